"""The signals of an unbroken run, from the present step on."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_mpc.arrays import MAX_MAGNITUDE, UNUSABLE, Array, as_floats, is_usable
from bayes_mpc.errors import DataError, nearest
from bayes_mpc.learning.streams import Purpose, stream
from bayes_mpc.model.scenario import Scenario

_AT_ONCE = 512  # steps that are worked out together


class Forecast:
    """A signal is as it was last given, and holds its last value. Until then it is as stated."""

    def __init__(self, scenario: Scenario, system: int) -> None:
        self._signals, self._horizon = scenario.signals, scenario.horizon
        self._seed, self._system = scenario.settings["seed"], system
        self._columns = {name: i for i, name in enumerate(scenario.signals.names)}
        self.given: dict[str, tuple[int, Any]] = {}  # at which step, and the number or series
        self._first, self._table = -math.inf, np.zeros((0, len(self._columns)))

    def give(self, step: int, signals: Any) -> bool:
        """Numbers or series from `step` on, by name. True if the horizon now looks different."""
        if not isinstance(signals, Mapping):
            names = ", ".join(self._columns) or "this problem has none"
            raise DataError(f"signals must be a dict of numbers or series, by name: {names}")
        news = {}
        for name, value in signals.items():
            held = self.given.get(name)
            if not (held and type(value) is type(held[1]) is float and value == held[1]):
                news[name] = step, self._checked(name, value)
        if not news:
            return False
        window = self.window(step)
        before, rest = window.tobytes(), self._table[step - int(self._first) :]
        for name, given in news.items():
            _fill(rest[:, self._columns[name]], given[1], 0)
        self.given |= news
        return window.tobytes() != before

    def window(self, step: int) -> Array:
        """A row for each state of a plan. It is a view, which holds until the next call."""
        if not 0 <= (row := step - self._first) < _AT_ONCE:
            self._first, self._table, row = step, self.rows(step, _AT_ONCE + self._horizon), 0
        return self._table[row : row + self._horizon]  # type: ignore[misc]

    def rows(self, first: int, count: int) -> Array:
        if not self._columns:
            return np.zeros((count, 0))
        table = self._signals.span(first, count, self._stream)
        for name, (step, value) in self.given.items():
            _fill(table[:, self._columns[name]], value, first - step)
        return table

    def shift(self, steps: int) -> None:
        """The steps are numbered anew, and what was given keeps its place in time."""
        if steps and self.given:
            self.given = {name: (at + steps, value) for name, (at, value) in self.given.items()}
            self._first = -math.inf

    def held(self, step: int) -> dict[str, Any]:
        """What to `give` a new forecast at this step, as plain numbers."""
        return {
            name: np.atleast_1d(value)[min(step - first, np.size(value) - 1) :].tolist()
            for name, (first, value) in self.given.items()
        }

    def _stream(self, episode: int) -> np.random.Generator:
        return stream(self._seed, self._system, episode, Purpose.SIGNALS)

    def _checked(self, name: str, value: Any) -> Any:
        if name not in self._columns:
            raise DataError(f"there is no signal '{name}'. {nearest(str(name), self._columns)}")
        if type(value) in (int, float) and abs(value) < MAX_MAGNITUDE:
            return float(value)
        series = as_floats(f"the signal '{name}'", value)
        if series.ndim > 1 or not series.size:
            raise DataError(
                f"the signal '{name}' must be a number, or a series from this step on, "
                f"but has the shape {series.shape}"
            )
        if not is_usable(series):
            raise DataError(f"the signal '{name}' {UNUSABLE}")
        return series if series.size > 1 else series.item()


def _fill(column: Array, value: Any, passed: int) -> None:
    if type(value) is float:
        column[...] = value
    else:
        ahead = value[max(passed, 0) :][: len(column)]
        column[: len(ahead)], column[len(ahead) :] = ahead, value[-1]
