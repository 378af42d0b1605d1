"""Tells the pilot of what the laser sees, and the map lacks."""

import math
from collections import deque

import numpy as np

from bayes_mpc.arrays import Mask
from bayes_mpc.pilot import Pilot
from bayes_mpc.vehicle.geometry.occupancy import Occupancy
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.geometry.yard import Points
from bayes_mpc.vehicle.planning.world import World
from bayes_mpc.vehicle.plant import Car
from bayes_mpc.vehicle.sensing.samples import PoseSample, Sample, ScanSample
from bayes_mpc.vehicle.sensing.scan_memory import ScanMemory

# In wheelbases.
_CELL = 0.15
_REACH = 10.0  # further off, an error of the heading would misplace a point
_ON_THE_MAP = 0.4  # a point this near a wall is the wall, seen from a pose that is a little off
_PERIOD = 0.19  # s


class Sightings:
    def __init__(self, car: Car, pilot: Pilot) -> None:
        self._car, self._pilot, self._size = car, pilot, car.scenario.settings["model.wheelbase"]
        self.seen, self._walls = ScanMemory(_CELL * self._size), World()
        self._poses: deque[PoseSample] = deque(maxlen=50)
        self._scan: ScanSample | None = None
        self._scanned = -math.inf
        car.listeners.append(self._hear)
        car.obstacles.is_mapped = self._is_mapped

    def set_map(self, found: Occupancy) -> None:
        self._walls = World().with_map(found)

    def forget(self) -> None:
        self.seen.clear()
        self._pilot.set_points(self.seen.points)

    def update(self) -> None:
        scan, car = self._scan, self._car
        if not (scan and self._poses) or scan.time - self._scanned < _PERIOD:
            return
        self._scanned = scan.time
        near = scan.ranges < _REACH * self._size
        ends = scan.origin + scan.beams[near] * scan.ranges[near]
        ends = ends[~car.obstacles.own(ends, car.sensors.hitch) & ~self._is_mapped(ends, scan.time)]
        if self.seen.update(scan, self._pose(scan.time), self._placed(ends, scan.time)):
            self._pilot.set_points(self.seen.points)

    def _pose(self, time: float) -> Pose:
        poses = self._poses or [self._car.sensors.pose]
        return Pose(*min(poses, key=lambda sample: abs(sample.time - time))[1:4])

    def _placed(self, points: Points, time: float) -> Points:
        """They are seen from where the rear axle was then."""
        x, y, heading = self._pose(time)
        return np.asarray(complex(x, y) + points * np.exp(1j * heading))

    def _is_mapped(self, points: Points, time: float) -> Mask:
        at, tolerance = self._placed(points, time), _ON_THE_MAP * self._size
        return self._walls.distances(np.column_stack([at.real, at.imag]), 2 * tolerance) < tolerance

    def _hear(self, sample: Sample) -> None:
        if isinstance(sample, PoseSample):
            self._poses.append(sample)
        elif isinstance(sample, ScanSample):
            self._scan = sample
