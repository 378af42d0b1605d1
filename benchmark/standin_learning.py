"""How well the robot stack learns on the MuJoCo stand-in, from priors that are 25 % wrong.

It runs the bridge's own supervisor, guards included, with no ROS and faster than real time.
"""

import argparse
import functools
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from bayes_mpc import load_scenario
from bayes_mpc.cli.guard import guarded
from bayes_mpc.settings.parameter_file import read_assignments
from bayes_mpc.vehicle.keys.standin import FLAWS
from bayes_mpc.vehicle.standin.offline import OfflineRehearsal
from bayes_mpc.vehicle.standin.truth import true_parameters

JUDGED = 6  # the last episodes, over which the parking error is taken
SWAP = 15
CASES = {flaws: {"standin.flaws": flaws} for flaws in FLAWS}
CASES["swap"] = {"standin.swap_episode": SWAP}


class Result(NamedTuple):
    """One seed's. Each array has a row for each episode."""

    parking: np.ndarray
    errors: dict[str, np.ndarray]  # of the posterior mean, as a share of the truth
    covered: dict[str, bool]  # by the last 90 % interval
    findings: list[tuple[str, ...]]
    stops: list[str]  # by any guard, on the way back too
    hitch: float
    seconds: float


def run_seed(config: str, keys: dict[str, object], episodes: int, seed: int) -> Result:
    began, scenario = time.process_time(), load_scenario(config, {**keys, "seed": seed})
    rehearsal = OfflineRehearsal(scenario)
    parked = [rehearsal.run_episode(episode) for episode in range(episodes)]
    truths = [true_parameters(scenario, episode) for episode in range(episodes)]
    errors, covered, last = {}, {}, parked[-1].belief
    for i, name in enumerate(last.names):
        if name in ("steering_gain", "trailer_length"):
            means = np.array([episode.belief.mean[i] for episode in parked])
            errors[name] = means / [truth[name] for truth in truths] - 1
            covered[name] = last.lower[i] <= truths[-1][name] <= last.upper[i]
    return Result(
        np.array([episode.error for episode in parked]),
        errors,
        covered,
        [episode.check.findings for episode in parked],
        rehearsal.warnings,
        max(episode.largest_hitch_angle for episode in parked),
        time.process_time() - began,
    )


def report(results: list[Result], swap: int | None) -> None:
    for name in results[0].errors:
        errors = [result.errors[name][-1] for result in results]
        covered = sum(result.covered[name] for result in results)
        print(
            f"  {name}: error from {min(errors):+.1%} to {max(errors):+.1%}, mean"
            f" {np.mean(errors):+.2%}; the 90 % interval covers in {covered} of {len(results)}"
        )
    cm = 100 * np.array([result.parking[-JUDGED:] for result in results])
    print(
        f"  parking error in the last {JUDGED} episodes: median {np.median(cm):.1f} cm,"
        f" worst seed {np.median(cm, axis=1).max():.1f} cm, worst episode {cm.max():.1f} cm"
    )
    flagged = np.array([list(map(bool, result.findings)) for result in results])
    print(f"  findings in {flagged[:, :swap].mean():.1%} of episodes" + " before it" * bool(swap))
    said = Counter(f for result in results for fs in result.findings[:swap] for f in fs)
    for finding, count in said.most_common(3):
        print(f"    {count} times: {finding}")
    if swap and flagged.shape[1] >= swap + 5:
        named = [any("trailer" in f for fs in r.findings[swap:][:2] for f in fs) for r in results]
        worst = max(abs(result.errors["trailer_length"][swap + 4]) for result in results)
        print(f"  swap: named within 2 episodes in {sum(named)}; after 5, at most {worst:.1%} off")
    stops = [stop for result in results for stop in result.stops]
    hitch, seconds = max(r.hitch for r in results), sum(r.seconds for r in results)
    print(f"  largest hitch angle {hitch:.2f} rad; {seconds:.0f} s of CPU time")
    print(f"  {len(stops)} stops by a guard", *stops[:5], sep="\n    ", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["none", "all"], help=", ".join(CASES))
    parser.add_argument("--config", default="f1tenth_trailer")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--episodes", type=int, default=30)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}; choose from {', '.join(CASES)}")
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with ProcessPoolExecutor(arguments.workers) as pool:
        for case in arguments.cases:
            print(f"{case}: {len(seeds)} seeds of {arguments.episodes} episodes", flush=True)
            keys = {**CASES[case], "solve_time_limit": 0, **read_assignments(arguments.set)}
            run = functools.partial(run_seed, arguments.config, keys, arguments.episodes)
            report(list(pool.map(run, seeds)), SWAP if case == "swap" else None)
    return 0


if __name__ == "__main__":
    raise SystemExit(guarded("standin_learning", main))
