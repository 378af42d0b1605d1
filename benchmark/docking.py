"""How safely, how well and how fast `dock` learns: on its own model, or in MuJoCo with solid walls.

Contact is judged by Shapely, on the exact outline and obstacles, and in MuJoCo by its own forces.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.cli.guard import guarded
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.plants.simulated import Course, SimulatedPlant
from bayes_mpc.settings.parameter_file import read_assignments
from bayes_mpc.vehicle.standin.offline import OfflineRehearsal

sys.path.append(str(Path(__file__).parents[1] / "test" / "support"))
from exact_outline import least_gap, parking_error


def simulate(config, keys, systems, episodes):
    """The loop of `learn`, less the second episode that measures regret."""
    scenario = load_scenario(config, keys)
    mpc, v, rows, solves = Mpc(scenario), scenario.state_names.index("v"), [], []
    for system in range(systems):
        plant, agent = SimulatedPlant(scenario, mpc, system), Agent(scenario, system)
        for episode in range(episodes):
            (theta, margins), trial = agent.decide(episode), plant.trial(episode)
            mpc.set_margins(margins)
            course = Course(plant, trial, theta)
            for k in range(trial.steps):
                began = time.thread_time()
                plan = mpc.solve(k, course.state, theta)
                solves.append((time.thread_time() - began, plan.fallback, not plan.ok))
                course.apply(plan.inputs[0])
            true = course.true_trajectory()
            x, score = true.states, plant.score(true)
            agent.learn(course.seen.trajectory(), plant.feedback(trial, score))
            travelled = scenario.dt * x[:, v].cumsum()
            forwards = travelled.max() > scenario.vehicle.wheelbase / 2
            errors = parking_error(scenario, x[-1], plant.truth)
            missed = bool(scenario.shortfall(x[-1], theta))
            rows.append([least_gap(scenario, x), forwards, score.violation > 0, missed, *errors])
    gap, forwards, broke, missed, metres, degrees = np.array(rows).T.reshape(6, systems, episodes)
    seconds, fallbacks, failures = np.array(solves).T.reshape(3, -1, scenario.steps)
    print(f"contact in {(gap == 0).sum()} of {gap.size} episodes, {(gap[:, 0] == 0).sum()} first")
    print(f"least gap {gap.min():.3f} m; a limit broken in {broke.sum():.0f} episodes", end=", ")
    print(f"{broke[:, 0].sum():.0f} first")
    print(f"the car pulled forward first in {forwards.mean():.0%}; {missed.sum():.0f} did not dock")
    for episode in sorted({1, min(5, episodes), min(10, episodes), episodes}):
        cm, off = (np.percentile(e[:, episode - 1], [50, 90, 100]) for e in (100 * metres, degrees))
        print(f"episode {episode}: {cm.round(1)} cm, {off.round(1)} deg (median, 90 %, worst)")
    for name, times in ("first plans", seconds[:, 0]), ("other plans", seconds[:, 1:]):
        ms = 1e3 * np.percentile(times, [50, 99, 100])
        print(f"{name}: {ms.round(2)} ms of CPU time (median, 99 %, worst)")
    print(f"{fallbacks.sum():.0f} fallbacks and {failures.sum():.0f} failures in {seconds.size}")


def rehearse(config, keys, systems, episodes):
    for system in range(systems):
        given = {"car.drive_back": True, "solve_time_limit": 0, **keys, "system": system}
        run = OfflineRehearsal(load_scenario(config, given))
        began, parked = time.process_time(), [run.run_episode(e) for e in range(episodes)]
        cm = [round(100 * episode.error, 1) for episode in parked]
        hitch = max(episode.largest_hitch_angle for episode in parked)
        print(
            f"system {system}: {run.car.physics.contacts} contacts, carried {run.times_carried} "
            f"times, tail {cm} cm off, hitch up to {hitch:.2f} rad, "
            f"{time.process_time() - began:.0f} s of CPU time",
            *(finding for episode in parked for finding in episode.check.findings),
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
