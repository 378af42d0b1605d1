"""Two vehicles for all the pilot's tests, as each size is a C build. The rig is the benchmark's."""

import functools
import sys
from pathlib import Path

from bayes_mpc import Pilot, load_scenario

sys.path.append(str(Path(__file__).resolve().parents[3]))
try:
    from benchmark.pilot.rig import FULL_SIZE, ONE_TENTH, KinematicCar, box, drive
finally:
    sys.path.pop()  # or the folder launch/ would pass for ROS 2's package of that name

__all__ = ["FLAWS", "FULL_SIZE", "ONE_TENTH", "KinematicCar", "box", "drive", "pair", "wall"]

FLAWS = {
    "gain": 0.8,
    "offset": 0.02,
    "speed_gain": 1.08,
    "delay": 0.16,
    "steering_lag": 0.15,
    "motor_lag": 0.2,
    "position_noise": 0.008,
    "angle_noise": 0.004,
}


@functools.cache
def _scenario(keys):
    return load_scenario("vehicle", dict(keys))


def pair(keys, obstacles=(), start=(0, 0, 0), background=None, **flaws):
    pilot = Pilot(_scenario(tuple(keys.items())), background)
    pilot.set_obstacles(obstacles)
    return pilot, KinematicCar(keys, [*start, start[2]], **flaws)


def wall(opening, x=14.0):
    """A room for the full-size car, parted by a wall with an opening this wide."""
    room = [
        box(-13, 31, 12, 13),
        box(-13, 31, -13, -12),
        box(-13, -12, -12, 12),
        box(30, 31, -12, 12),
    ]
    return [*room, box(x, x + 1, opening / 2, 12), box(x, x + 1, -12, -opening / 2)]
