"""Measures the riccati solver's build, its cached start, and its growth with the horizon.

./run exec python -m benchmark.solver.scaling
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

import numpy as np

from bayes_mpc import Mpc, load_scenario
from benchmark.solver.problems import episodes

FIRST_SOLVE = """
from bayes_mpc import Mpc, load_scenario
scenario = load_scenario("car_trailer", {"solver": "riccati"})
assert Mpc(scenario).solve(0, [0.5, 0, 0, 0, 7, 0], scenario.parameters()).ok
"""


def starts() -> None:
    with tempfile.TemporaryDirectory() as cache:
        for name in ("first build", "cached start"):
            began, environment = time.perf_counter(), {**os.environ, "XDG_CACHE_HOME": cache}
            subprocess.run([sys.executable, "-c", FIRST_SOLVE], env=environment, check=True)
            print(f"{name}: {time.perf_counter() - began:.2f} s, from a new process to a plan")


def whole_episodes(count: int = 3000) -> None:
    scenario = load_scenario("car_trailer")
    mpc, chosen = Mpc(scenario), list(episodes(scenario, count, seed=1))
    began = time.perf_counter()
    for episode in chosen:
        mpc.rollout(*episode)
    micro = 1e6 * (time.perf_counter() - began) / (count * scenario.steps)
    print(f"Mpc.rollout: {micro:.1f} us a solve, the cold first solves included")


def growth(horizon: int) -> None:
    scenario = load_scenario("car_trailer", {"solver": "riccati", "horizon": horizon})
    tracemalloc.start()
    mpc = Mpc(scenario)
    memory = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    times, iterations = [], []
    for episode in episodes(scenario, 30, seed=1):
        states = mpc.rollout(*episode).states
        plans = [mpc.solve(k, states[k], episode.theta) for k in range(scenario.steps)]
        times += [1e6 * plan.solve_time for plan in plans]
        iterations += [plan.iterations for plan in plans]
    print(
        f"horizon {horizon:3}: median solve {np.median(times):5.1f} us, "
        f"{np.median(iterations):.0f} iterations, {memory / 1e3:4.0f} kB"
    )


if __name__ == "__main__":
    starts()
    whole_episodes()
    for horizon in (40, 100, 200, 400):
        growth(horizon)
