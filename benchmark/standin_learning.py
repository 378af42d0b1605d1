"""How well the robot stack learns on the MuJoCo stand-in, from priors that are 25 % wrong.

It runs the bridge's own driver, guards included, with no ROS and faster than real time.
"""

import argparse
import functools
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from bayes_mpc import load_scenario
from bayes_mpc.car.standin.offline import OfflineRehearsal, Parked
from bayes_mpc.cli.guard import guarded
from bayes_mpc.settings.parameter_file import read_assignments

JUDGED = 6  # the last episodes, over which the parking error is taken


class Result(NamedTuple):
    learning: list[Parked]
    no_learning: list[Parked]  # the judged episodes alone, since it never changes
    errors: dict[str, float]  # posterior mean less the truth
    truth: dict[str, float]
    stops: list[str]  # by any guard, on the way back too


def run_seed(config: str, keys: dict[str, object], episodes: int, seed: int) -> Result:
    keys = {"car.drive_back": True, "solve_time_limit": 0, **keys, "seed": seed}
    learner = OfflineRehearsal(load_scenario(config, keys))
    learning = [learner.run_episode(episode) for episode in range(episodes)]
    baseline = OfflineRehearsal(load_scenario(config, {**keys, "strategy": "prior"}))
    no_learning = [baseline.run_episode(episode) for episode in range(episodes)[-JUDGED:]]
    truth, mean = learner.judge.truth, learner.agent.posterior.mean()
    errors = {name: value - truth[name] for name, value in zip(truth, mean, strict=True)}
    return Result(learning, no_learning, errors, truth, learner.warnings + baseline.warnings)


def report(results: list[Result]) -> None:
    for name in results[0].truth:
        relative = name in ("steering_gain", "trailer_length")
        errors = np.array([r.errors[name] / (r.truth[name] if relative else 1) for r in results])
        shown = "{:+.1%}".format if relative else "{:+.4f}".format
        print(f"  {name}: error from {shown(errors.min())} to {shown(errors.max())}")
    for label, runs in (
        ("learning", [result.learning for result in results]),
        ("no learning", [result.no_learning for result in results]),
    ):
        cm = 100 * np.array([[parked.error for parked in run[-JUDGED:]] for run in runs])
        print(
            f"  {label}: median parking error {np.median(cm):.1f} cm in the last {JUDGED} episodes;"
            f" worst seed {np.median(cm, axis=1).max():.1f} cm, worst episode {cm.max():.1f} cm"
        )
        everything = [parked for run in runs for parked in run]
        hitch = max(parked.largest_hitch_angle for parked in everything)
        fallbacks = sum(parked.outcome.fallbacks for parked in everything)
        print(f"    largest hitch angle {hitch:.2f} rad; {fallbacks} solver fallbacks")
    stops = [stop for result in results for stop in result.stops]
    print(f"  {len(stops)} stops by a guard", *stops, sep="\n    ", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("configs", nargs="*", default=["f1tenth_trailer", "f1tenth"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--episodes", type=int, default=30)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    keys = read_assignments(arguments.set)
    with ProcessPoolExecutor(arguments.workers) as pool:
        for config in arguments.configs:
            print(f"{config}: {len(seeds)} seeds of {arguments.episodes} episodes", flush=True)
            run = functools.partial(run_seed, config, keys, arguments.episodes)
            report(list(pool.map(run, seeds)))
    return 0


if __name__ == "__main__":
    raise SystemExit(guarded("standin_learning", main))
