"""What the planner hands to whatever drives."""

from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array


class Route(NamedTuple):
    """Row i of `curvature` and `direction` leads from state i to the next; the last repeats."""

    states: Array  # (n, 4): x and y of the rear axle, phi, kappa
    curvature: Array  # 1/m, positive with the wheels turned left
    direction: Array  # 1, or -1 in reverse
    distance: Array  # m that the rear axle has rolled, either way
    gaps: Array  # m from the outline to the nearest obstacle, up to a width past the wanted gap

    @property
    def length(self) -> float:
        return float(self.distance[-1])

    @property
    def cusps(self) -> int:
        """Changes of direction."""
        return int(np.count_nonzero(np.diff(self.direction)))

    def legs(self) -> list[slice]:
        """The states from one cusp to the next, with both ends."""
        ends = [0, *(np.flatnonzero(np.diff(self.direction)) + 1).tolist(), len(self.states) - 1]
        return [slice(a, b + 1) for a, b in zip(ends, ends[1:], strict=False) if b > a]
