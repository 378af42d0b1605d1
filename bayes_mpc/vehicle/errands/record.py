"""What came of each errand, as a run folder keeps it."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import StorageError
from bayes_mpc.storage.files import require_known_format, write_atomically
from bayes_mpc.vehicle.planning.world import Footprint

FILE = "errands.json"
_FORMAT = 1
_SHAPES = {"goal": (-1, 3), "times": (-1,), "states": (-1, 4), "route": (-1, 3)}


class ErrandRecord(NamedTuple):
    kind: str  # calibrate, go_to, dock or follow
    goal: Array  # rows of x, y and heading: none, one, or a path. A heading may be NaN
    status: str  # arrived, failed or cancelled
    cause: str
    reason: str
    times: Array
    states: Array  # x, y, phi and kappa at each time
    route: Array  # x, y and heading, as last planned

    @property
    def duration(self) -> float:
        return float(np.ptp(self.times)) if len(self.times) else 0.0

    @property
    def distance(self) -> float:
        return float(np.hypot(*np.diff(self.states[:, :2], axis=0).T).sum())

    def miss(self, body: Footprint) -> tuple[float, float] | None:
        """How far from its goal it ended, in metres and radians. `dock` is judged at the tail."""
        if not (len(self.goal) and len(self.states)):
            return None
        (x, y, heading, kappa), goal = self.states[-1], self.goal[-1]
        if self.kind == "dock":
            x, y = body.corners(self.states[-1])[-1][[0, 3]].mean(axis=0)
            heading = kappa if body.tail else heading
        return math.hypot(x - goal[0], y - goal[1]), abs(
            math.remainder(heading - goal[2], math.tau)
        )


def write_records(folder: Path, records: Iterable[ErrandRecord]) -> None:
    errands = [{name: _plain(name, value) for name, value in r._asdict().items()} for r in records]
    write_atomically(folder / FILE, [json.dumps({"format": _FORMAT, "errands": errands}), "\n"])


def read_records(folder: Path) -> list[ErrandRecord]:
    """Empty if the folder has none."""
    path = folder / FILE
    if not path.exists():
        return []
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        require_known_format(path, stored["format"], _FORMAT)
        return [
            ErrandRecord._make(_typed(name, errand[name]) for name in ErrandRecord._fields)
            for errand in stored["errands"]
        ]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StorageError(f"{path} is damaged: {error}") from None


def _plain(name: str, value: object) -> object:
    """JSON has no NaN, so that is null."""
    typed = _typed(name, value)
    if name in _SHAPES:
        return np.where(np.isfinite(typed), typed.round(4), np.array(None)).tolist()
    return typed


def _typed(name: str, value: object) -> Any:
    return np.array(value, dtype=float).reshape(_SHAPES[name]) if name in _SHAPES else str(value)
