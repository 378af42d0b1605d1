"""How fast the planner finds routes, and how good they are, on TPCAP's cases and on Nav2 maps.

Times are CPU time. Contact is judged by Shapely. With --ompl, OMPL plans for the car alone.
"""

import argparse
import functools
import math
import resource
import sys
import time
from pathlib import Path

import numpy as np
from routes import tpcap
from routes.reachable import reachable_poses

from bayes_mpc.cli.guard import guarded
from bayes_mpc.vehicle.geometry.occupancy import read_map
from bayes_mpc.vehicle.planning.library import library
from bayes_mpc.vehicle.planning.search import Limits, NoRoute, plan
from bayes_mpc.vehicle.planning.world import Footprint, World
from bayes_mpc.vehicle.yard import MAP

sys.path.append(str(Path(__file__).parents[1] / "test" / "support"))
from exact_contact import solid_of, swept_gap

CAR = Footprint(tpcap.NOSE, tpcap.REAR, tpcap.WIDTH)
CAR_LIMITS = Limits(0.95 * math.tan(tpcap.MAX_STEERING) / tpcap.WHEELBASE, 0.01, 0.3)
RIG = Footprint(0.45, 0.12, 0.3, 0.12, 0.75, 0.3)  # that of f1tenth_dock
RIG_LIMITS = Limits(0.9 * math.tan(0.26) / 0.33, 0.02, 0.15, 0.5, 0.8 * 0.27)


def ours(*task):
    try:
        return plan(*task).states
    except NoRoute:
        return None


def measure(name, planner, body, limits, errands):
    seconds, routes = [], []
    for world, solid, start, goal in errands:
        began = time.process_time()
        states = planner(world, body, limits, start, goal)
        seconds.append(time.process_time() - began)
        if states is not None:
            states[:, 2:] = np.unwrap(states[:, 2:], axis=0)
            steps = np.diff(states[:, 0] + 1j * states[:, 1]) * np.exp(-1j * states[:-1, 2])
            cusps = np.count_nonzero(np.diff(np.sign(steps.real[abs(steps) > 1e-7])))
            routes.append((abs(steps).sum(), cusps, swept_gap(solid, body, states, 0.1, 2)))
    length, cusps, gap = np.reshape(routes or [np.nan] * 3, (-1, 3)).T
    print(
        f"{name}: {len(routes)} of {len(seconds)}, in {np.median(seconds):.3f} s at the median and "
        f"{max(seconds):.2f} s at most; median length {np.median(length):.1f} m and "
        f"{np.median(cusps):g} cusps; least gap {gap.min():.3f} m, {(gap == 0).sum()} touch",
        flush=True,
    )


def errands_on(path, count, seed):
    began = time.process_time()
    world = World().with_map(cells := read_map(path))
    print(f"{path.stem} is ready in {time.process_time() - began:.2f} s")
    limits = RIG_LIMITS
    poses = reachable_poses(cells, RIG, limits.curvature, limits.trailer_length, 0.2, 0.02)
    ends = poses[np.random.default_rng(seed).integers(len(poses), size=(count, 2))]
    solid = solid_of(occupancy=cells)
    return [(world, solid, *pair) for pair in ends]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tpcap", type=Path, metavar="DIR", help="with Case1.csv and so on")
    parser.add_argument("--maps", type=Path, nargs="*", help="YAML files; or the shipped yard")
    parser.add_argument("--errands", type=int, default=100, help="on each map")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--ompl", type=float, metavar="SECONDS", help="its time for each")
    arguments = parser.parse_args()
    planners = {"bayes_mpc": ours}
    if arguments.ompl:
        from routes.peer import reeds_shepp_route

        planners["OMPL"] = functools.partial(reeds_shepp_route, seconds=arguments.ompl)
    library()
    if arguments.tpcap:
        cases = [
            (World().with_obstacles(polygons), solid_of(polygons), start, goal)
            for _, start, goal, polygons in tpcap.read_cases(arguments.tpcap)
        ]
        for name, planner in planners.items():
            measure(f"TPCAP, {name}", planner, CAR, CAR_LIMITS, cases)
    for path in arguments.maps or ([] if arguments.tpcap else [MAP]):
        errands = errands_on(path, arguments.errands, arguments.seed)
        measure(f"{path.stem}, with the trailer", ours, RIG, RIG_LIMITS, errands)
        for name, planner in planners.items() if arguments.ompl else ():
            measure(
                f"{path.stem}, car alone, {name}", planner, Footprint(*RIG[:3]), RIG_LIMITS, errands
            )
    print(f"at most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    return 0


if __name__ == "__main__":
    raise SystemExit(guarded("planning", main))
