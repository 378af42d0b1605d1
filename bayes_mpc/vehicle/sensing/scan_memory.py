"""What the laser has seen that the map lacks. A point stays until a beam passes through it."""

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.geometry.yard import Points
from bayes_mpc.vehicle.sensing.samples import ScanSample

LIFETIME = 60.0  # s out of sight; a laser that cannot look behind would never clear a point there


class ScanMemory:
    """Marking and ray clearing, as in an occupancy grid, with one point in each `cell`."""

    def __init__(self, cell: float) -> None:
        self._cell = cell
        self.clear()

    def clear(self) -> None:
        self._points, self._times = np.zeros(0, complex), np.zeros(0)

    @property
    def points(self) -> Array:
        return np.column_stack([self._points.real, self._points.imag])

    def update(self, scan: ScanSample, pose: Pose, found: Points) -> bool:
        """Whether anything changed. `found` are those of the scan's ends that are obstacles."""
        local = (self._points - complex(*pose[:2])) * np.exp(-1j * pose.heading)
        kept = ~self._seen_through(scan, local) & (scan.time - self._times < LIFETIME)
        old, times = self._points[kept], self._times[kept]
        old_cells = self._cells(old)
        cells, first = np.unique(self._cells(found), return_index=True)
        times[np.isin(old_cells, cells)] = scan.time
        new = found[first[~np.isin(cells, old_cells)]]
        self._points = np.concatenate([old, new])
        self._times = np.concatenate([times, np.full(len(new), scan.time)])
        return bool(len(new)) or not kept.all()

    def _cells(self, points: Points) -> Points:
        return np.round(points / self._cell)

    def _seen_through(self, scan: ScanSample, points: Points) -> Mask:
        """The beams on both sides of a point must reach past it. A failed beam clears nothing."""
        bearings = np.angle(scan.beams)
        order = np.argsort(bearings)
        bearings, ranges = bearings[order], (scan.ranges * abs(scan.beams))[order]
        rays = points - scan.origin
        after = np.searchsorted(bearings, np.angle(rays)) % len(bearings)
        opening = (bearings[after] - bearings[after - 1]) % (2 * np.pi)
        in_view = opening < 3 * np.median(np.diff(bearings))
        reach = np.minimum(ranges[after], ranges[after - 1])
        return np.asarray(in_view & (reach > abs(rays) + self._cell))
