"""A pilot with a trailer runs random errands on Nav2 maps, in closed loop, after `calibrate`.

The vehicle is f1tenth_dock's, and as wrong as the `standin.*` keys say. A separate search has found
each errand possible for the true vehicle. Shapely judges contact, and times are CPU time.
"""

import argparse
import math
import resource
import sys
import time
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np
from routes.reachable import reachable_poses

from bayes_mpc import load_scenario
from bayes_mpc.cli.guard import guarded
from bayes_mpc.pilot import Pilot
from bayes_mpc.settings.parameter_file import read_assignments
from bayes_mpc.vehicle.errands.listing import Errand
from bayes_mpc.vehicle.errands.running import run_errand
from bayes_mpc.vehicle.errands.simulated_car import SimulatedCar, Truth
from bayes_mpc.vehicle.geometry.occupancy import read_map
from bayes_mpc.vehicle.planning.world import Footprint, World
from bayes_mpc.vehicle.yard import MAP

sys.path.append(str(Path(__file__).parents[1] / "test" / "support"))
from exact_contact import solid_of, swept_gap

VEHICLE = {
    "model": {"wheelbase": 0.33, "nose": 0.45, "rear": 0.12, "width": 0.3, "hitch_offset": 0.12}
    | {"tail": 0.75, "max_steering": 0.26, "max_hitch_angle": 0.27, "max_steering_rate": 1.0}
    | {"max_accel": 1.0, "max_speed": 0.8},
    "prior": {"trailer_length": {"mean": 0.5, "std": 0.1}},
    "car": {"min_speed": 0.21, "delay": 0.12},
}
GAP = 0.03  # m that the separate search keeps


class TimedPilot(Pilot, Executor):
    """It is its own background: each search and fit is done at once, off the step's clock."""

    def __init__(self, scenario):
        self.steps, self.searches, self.aside = [], [], 0.0
        super().__init__(scenario, self)

    def submit(self, work):
        future, began = Future(), time.thread_time()
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)
        self.aside += (seconds := time.thread_time() - began)
        if future.exception() or hasattr(future.result(), "states"):
            self.searches.append(seconds)
        return future

    def step(self, *arguments):
        began, self.aside = time.thread_time(), 0.0
        command = super().step(*arguments)
        self.steps.append(time.thread_time() - began - self.aside)
        return command


def run_map(path, keys, count):
    """Each errand begins where the last one ended."""
    scenario = load_scenario("vehicle", {**VEHICLE, **keys})
    vehicle, truth, pilot = scenario.vehicle, Truth.of(scenario), TimedPilot(scenario)
    began = time.process_time()
    pilot.set_map(path)
    print(f"{path.stem} is ready in {time.process_time() - began:.2f} s", flush=True)
    cells, body = read_map(path), Footprint.of(vehicle)
    world, solid = World().with_map(cells), solid_of(occupancy=cells)
    lock = truth.steering_gain * vehicle.max_steering - abs(truth.steering_offset)
    curvature, hitch = 0.9 * math.tan(lock) / vehicle.wheelbase, 0.75 * vehicle.max_hitch_angle
    poses = reachable_poses(cells, body, curvature, truth.trailer_length, hitch, GAP)
    goals = poses[np.random.default_rng(scenario.settings["seed"]).integers(len(poses), size=count)]
    car, rows = SimulatedCar(scenario, truth, poses[0]), []
    run_errand(pilot, car, Errand("calibrate", np.empty((0, 3))), world, body)
    for goal in goals:
        record = run_errand(pilot, car, Errand("go_to", goal[None, :3]), world, body)
        metres, radians = record.miss(body)
        gap = swept_gap(solid, body, record.states, 0.1, 2)
        rows.append([record.status == "arrived", metres, math.degrees(radians), gap])
        if record.status != "arrived" or not gap:
            ends = record.states[0].round(3).tolist(), goal.round(3).tolist()
            print(f"  {ends}: {record.status}, gap {gap:.3f} m; {record.reason}", flush=True)
    return rows, pilot.searches, pilot.steps


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", type=Path, nargs="*", default=[MAP], help="their YAML files")
    parser.add_argument("--errands", type=int, default=100, help="on each map")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    keys = read_assignments(arguments.set)
    results = [run_map(path, keys, arguments.errands) for path in arguments.maps]
    rows, searches, steps = map(np.concatenate, zip(*results, strict=True))
    arrived, gaps = rows[rows[:, 0] > 0], rows[:, 3]
    print(f"{len(arrived)} of {len(rows)} arrived; {(gaps == 0).sum()} touched", end=", ")
    print(f"and the least gap was {gaps.min():.3f} m")
    for name, values in (
        ("cm from the goal", 100 * arrived[:, 1]),
        ("degrees from it", arrived[:, 2]),
        (f"s for each of {len(searches)} plans", searches),
        (f"ms for each of {len(steps)} steps", 1e3 * steps),
    ):
        print(np.percentile(values, [50, 99, 100]).round(2), name, "(median, 99 %, worst)")
    print(f"at most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    return 0


if __name__ == "__main__":
    raise SystemExit(guarded("errands", main))
