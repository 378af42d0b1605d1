"""Whether a `Controller`'s memory and step stay flat, and how long `save` and `load` take.

The plant is the heater's own model, with a target that changes every 2,000 steps. Times are the
processor's, in this thread, but for the medians, which are too short for that clock.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.linalg import expm

from bayes_mpc import Controller, load_scenario
from bayes_mpc.settings.parameter_file import read_assignments

HEATER = Path(__file__).parents[1] / "examples" / "heater.py"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    keys = {"offset_free": True, **read_assignments(arguments.set)}
    controller, rng = Controller(load_scenario(HEATER, keys)), np.random.default_rng(0)
    rates = [[-1 / 20, 0, 0.6 / 20], [1 / 140, -1 / 140, 0], [0, 0, 0]]
    move, x, pipe = expm(5 * np.array(rates)), np.zeros(3), [0.0] * 6
    plan, solves = controller._mpc.plan, []

    def timed(now):
        solves.append((found := plan(now)).solve_time)
        return found

    controller._mpc.plan, part = timed, arguments.steps // 10
    print("steps      median step, us   over its solve   mean step, us   slowest, ms   peak MB")
    for first in range(0, arguments.steps, part):
        wall, began, slowest = np.empty(part), time.thread_time(), 0.0
        for i, noise in enumerate(rng.normal(0, 1, (part, 3))):
            y = np.array([21 + x[1] + 0.1 * noise[2]])
            signals = {"target": (50.0, 40.0, 60.0)[(first + i) // 2000 % 3]}
            cpu, at = time.thread_time(), time.perf_counter()
            pipe.append(controller.step(y, signals)[0])
            wall[i] = time.perf_counter() - at
            slowest = max(slowest, time.thread_time() - cpu)
            x[2] = pipe.pop(0)
            x = move @ x + 0.01 * noise
        mean, peak = (time.thread_time() - began) / part, resource.getrusage(0).ru_maxrss / 1024
        step, ratio = np.median(wall), np.median(wall) / np.median(solves)
        print(
            f"{first + part:<10} {1e6 * step:<17.1f} {ratio:<16.2f} {1e6 * mean:<15.0f} "
            f"{1e3 * slowest:<13.0f} {peak:.0f}",
            flush=True,
        )
        solves.clear()
    print(controller.belief(), *controller.findings, sep="\n")
    with tempfile.TemporaryDirectory() as folder:
        began = time.thread_time()
        controller.save(folder)
        saved, size = time.thread_time(), Path(folder, "journal.jsonl").stat().st_size
        loaded = Controller.load(folder)
        print(
            f"{size / arguments.steps:.0f} bytes a step; saved in {saved - began:.1f} s, "
            f"loaded in {time.thread_time() - saved:.1f} s, with\n{loaded.belief()}"
        )


if __name__ == "__main__":
    main()
