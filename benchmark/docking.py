"""How safely, how well and how fast `dock` learns: on its own model, or in MuJoCo with solid walls.

Contact is judged by Shapely, on the exact outline and obstacles, and in MuJoCo by its own forces.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.car.standin.offline import OfflineRehearsal
from bayes_mpc.cli.guard import guarded
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.loop import run_episodes
from bayes_mpc.learning.plant import SimulatedPlant
from bayes_mpc.settings.parameter_file import read_assignments

sys.path.append(str(Path(__file__).parents[1] / "test" / "support"))
from exact_outline import least_gap, parking_error


class TimedMpc(Mpc):
    def __init__(self, scenario):
        super().__init__(scenario)
        self.first, self.later, self.fallbacks, self.failures = [], [], 0, 0

    def solve(self, k, *arguments, **more):
        plan = super().solve(k, *arguments, **more)
        (self.later if k else self.first).append(plan.solve_time)
        self.fallbacks, self.failures = (
            self.fallbacks + plan.fallback,
            self.failures + (not plan.ok),
        )
        return plan


def simulate(config, keys, systems, episodes):
    scenario = load_scenario(config, keys)
    mpc, v, rows = TimedMpc(scenario), scenario.state_names.index("v"), []
    for system in range(systems):
        plant = SimulatedPlant(scenario, mpc, system)
        for episode in run_episodes(Agent(scenario, system), mpc, plant, range(episodes)):
            x = episode.trajectory.states
            forwards = scenario.dt * x[:, v].clip(0).sum() > scenario.vehicle.wheelbase / 2
            errors = parking_error(scenario, x[-1], plant.truth)
            rows.append([least_gap(scenario, x), forwards, episode.outcome.violation > 0, *errors])
    gap, forwards, broke, metres, degrees = np.array(rows).T.reshape(5, systems, episodes)
    print(f"contact in {(gap == 0).sum()} of {gap.size} episodes, {(gap[:, 0] == 0).sum()} first")
    print(f"least gap {gap.min():.3f} m; a limit broken in {broke.sum():.0f} episodes")
    print(f"the car also drove forwards in {forwards.mean():.0%}")
    for episode in sorted({1, min(5, episodes), min(10, episodes), episodes}):
        cm, off = (np.percentile(e[:, episode - 1], [50, 90, 100]) for e in (100 * metres, degrees))
        print(f"episode {episode}: {cm.round(1)} cm, {off.round(1)} degrees (median, 90 %, worst)")
    for name, times in ("first plans", mpc.first), ("other plans", mpc.later):
        ms = 1e3 * np.percentile(times, [50, 99, 100])
        print(f"{name}: {ms.round(2)} ms (median, 99 %, worst)")
    print(f"{mpc.fallbacks} fallbacks and {mpc.failures} failures in {len(mpc.later)} solves")


def rehearse(config, keys, systems, episodes):
    for system in range(systems):
        given = {"car.drive_back": True, "solve_time_limit": 0, **keys, "system": system}
        run = OfflineRehearsal(load_scenario(config, given))
        cm = np.round([100 * run.run_episode(episode).error for episode in range(episodes)], 1)
        print(
            f"system {system}: {run.car.physics.contacts} contacts, carried {run.times_carried} "
            f"times, tail {cm.tolist()} cm off",
            *run.warnings,
            sep="\n  ",
            flush=True,
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mujoco", action="store_true", help="with the drive back")
    parser.add_argument("--config", help="dock, or with --mujoco f1tenth_dock")
    parser.add_argument("--systems", type=int, help="10, or with --mujoco 2")
    parser.add_argument("--episodes", type=int, help="20, or with --mujoco 5")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    run, config, systems, episodes = (
        (rehearse, "f1tenth_dock", 2, 5) if arguments.mujoco else (simulate, "dock.yaml", 10, 20)
    )
    keys = read_assignments(arguments.set)
    run(
        arguments.config or config,
        keys,
        arguments.systems or systems,
        arguments.episodes or episodes,
    )
    return 0


if __name__ == "__main__":
    raise SystemExit(guarded("docking", main))
