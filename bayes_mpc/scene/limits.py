"""Which state limits a state is near, or past."""

import math
import re
from collections.abc import Mapping
from typing import TypeAlias

from bayes_mpc.arrays import Array
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.scene.shapes import NEAR_LIMIT, PAST_LIMIT, Color
from bayes_mpc.vehicle.geometry.vehicle import vehicle_of

Alerts: TypeAlias = Mapping[str, Color]  # by the limit's name, for those near or past

HITCH_LIMIT, STEERING_LIMIT, WALL_LIMIT = "hitch angle", "steering angle", "x"
_NEAR = 0.05  # of the room between a limit's two sides
_NEAR_WALL = 0.1  # wheelbases


class LimitWatch:
    def __init__(self, scenario: Scenario) -> None:
        self._excess = Evaluator(scenario.limit_excess) if scenario.limit_names else None
        self._sides: dict[str, list[int]] = {}
        for row, side in enumerate(scenario.limit_names):
            self._sides.setdefault(re.sub(r" [<>]= \S+$", "", side), []).append(row)
        vehicle = vehicle_of(scenario)
        self._near_one_sided = {WALL_LIMIT: _NEAR_WALL * vehicle.wheelbase} if vehicle else {}

    def __call__(self, x: Array) -> tuple[float, Alerts]:
        """The distance to the nearest limit, negative past it, and the alerts."""
        margins = (-self._excess(x)[0]).tolist() if self._excess else []
        alerts = {}
        for name, rows in self._sides.items():
            sides = [margins[row] for row in rows]
            near = _NEAR * sum(sides) if len(sides) == 2 else self._near_one_sided.get(name, 0.0)
            if min(sides) < near:
                alerts[name] = PAST_LIMIT if min(sides) < 0 else NEAR_LIMIT
        return min(margins, default=math.inf), alerts
