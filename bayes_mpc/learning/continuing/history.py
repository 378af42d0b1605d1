"""The rows that a filter has taken in lately, stretch by stretch."""

from collections import deque
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.filtering.running import RunningFilter
from bayes_mpc.model.trajectory import Samples

RECALLED = 200  # steps at least, which are filtered again under each new draw


class Columns(NamedTuple):
    """Those of `RunningFilter.row`."""

    outputs: Array
    before: Array
    now: Array
    states: Array


class History:
    """A *start* is the mean and the spread of each state, before a stretch's first row."""

    def __init__(self, running: RunningFilter, inputs: int, start: Array) -> None:
        m, w, self._width = len(running.outputs), len(running.now), len(running.row)
        self._edges, self._inputs = [m, m + w, m + 2 * w], inputs
        self.start, self.log = start, bytearray()  # of the present stretch; bytes grow quickest
        self.earlier: deque[tuple[Array, Array]] = deque()  # each one's start and rows

    def columns(self) -> Columns:
        """Of the present stretch."""
        return Columns(*np.hsplit(self._rows(), self._edges))

    def present(self) -> Samples:
        return self._samples(self.start, self._rows())

    def recent(self) -> Samples:
        """The earlier stretches and the present one, as one."""
        rows = np.vstack([*(rows for _, rows in self.earlier), self._rows()])
        return self._samples(self.earlier[0][0] if self.earlier else self.start, rows)

    def cut(self, start: Array) -> None:
        """The last row becomes the first of a new stretch."""
        rows = self._rows()
        self.earlier.append((self.start, rows[:-1]))
        while sum(len(rows) for _, rows in self.earlier) - len(self.earlier[0][1]) >= RECALLED:
            self.earlier.popleft()
        self.start, self.log = start, bytearray(rows[-1].tobytes())

    def correct(self, state: Array) -> None:
        """That of the last row, if there is one."""
        if self.log:
            self.log[-state.nbytes :] = state.tobytes()

    def disown(self, start: Array) -> None:
        """Keeps the count of the rows, but no sample before the last."""
        rows = self._rows()
        rows[:-1, : self._edges[0]] = np.nan
        self.start, self.log = start, bytearray(rows.tobytes())
        self.earlier.clear()

    def _rows(self) -> Array:
        return np.frombuffer(bytes(self.log)).reshape(-1, self._width).copy()

    def _samples(self, start: Array, rows: Array) -> Samples:
        outputs, before, known, _ = np.hsplit(rows, self._edges)
        known[:-1, : self._inputs] = before[1:, : self._inputs]  # those that followed each row
        return Samples(outputs, known, start)
