"""Quantities that are known, and change along an episode: references, forecasts, prices."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayes_mpc.arrays import UNUSABLE, Array, as_floats, is_usable
from bayes_mpc.errors import DataError, nearest
from bayes_mpc.model.compiling.tracing import call_on_numbers


class Signals:
    """A problem's signals. Their table has a row for each step of the episode, from step 0."""

    def __init__(
        self, stated: Mapping[str, Any], episode_length: int, log: Mapping[str, Array] | None = None
    ) -> None:
        """`log` has long series for some of the signals, which the episodes run through in turn."""
        self.names, self._log = tuple(stated), dict(log or {})
        self._stated, self._episode_length = dict(stated), episode_length

    def with_log(self, log: Mapping[str, Array]) -> "Signals":
        return Signals(self._stated, self._episode_length, log)

    def draw(
        self, rng: np.random.Generator, episode: int = 0, given: Mapping[str, Array] | None = None
    ) -> Array:
        """One episode's table: as `given`, else from the log, else as the problem states it."""
        drawn = {
            name: call_on_numbers(f"signals['{name}']", value, rng) if callable(value) else value
            for name, value in self._stated.items()
        }
        steps = episode * (self._episode_length - 1) + np.arange(self._episode_length)
        logged = {name: series.take(steps, mode="wrap") for name, series in self._log.items()}
        return self.table({**drawn, **logged, **(given or {})})

    @property
    def drawn(self) -> list[str]:
        """Those that only a simulator can know ahead."""
        return [n for n, value in self._stated.items() if callable(value) and n not in self._log]

    def span(self, first: int, rows: int, rng_of: Callable[[int], np.random.Generator]) -> Array:
        """Rows of an unbroken run, in which the episodes' tables follow each other.

        A series that is longer than an episode runs to its end before it begins again.
        """
        steps, numbers = self._episode_length - 1, first + np.arange(rows)
        episodes = range(first // steps, (first + rows - 1) // steps + 1)
        table = np.vstack([self.draw(rng_of(e), e)[:steps] for e in episodes])
        table = table[numbers - episodes[0] * steps]
        for i, (name, value) in enumerate(self._stated.items()):
            if name not in self._log and not callable(value) and np.size(value) > steps + 1:
                table[:, i] = _series(name, value, np.size(value)).take(numbers, mode="wrap")
        return table

    def table(self, given: Any = None, rows: int | None = None) -> Array:
        """From `{name: number or series}`, or from a table. Fixed signals may be left out.

        A series must reach the last input of the `rows` states; the last state may repeat it.
        """
        rows = rows or self._episode_length
        if given is not None and not isinstance(given, Mapping):
            given = self._by_name(as_floats("signals", given))
        for name in (given or {}).keys() - self._stated.keys():
            raise DataError(f"there is no signal '{name}'. {nearest(name, self.names)}")
        table = np.empty((rows, len(self.names)))
        for i, (name, value) in enumerate({**self._stated, **(given or {})}.items()):
            table[:, i] = _series(name, value, rows)
        return table

    def _by_name(self, table: Array) -> dict[str, Array]:
        if table.ndim != 2 or table.shape[1] != len(self.names):
            raise DataError(f"signals must be a dict of series, by name: {', '.join(self.names)}")
        return dict(zip(self.names, table.T, strict=True))


def _series(name: str, value: Any, rows: int) -> Array:
    if callable(value):
        raise DataError(
            f"the signal '{name}' differs from episode to episode, so give this episode's: "
            f"signals={{'{name}': series}}"
        )
    series = as_floats(f"the signal '{name}'", value)
    if series.ndim > 1 or (series.ndim == 1 and len(series) < max(rows - 1, 1)):
        raise DataError(
            f"the signal '{name}' must be a number, or a series with a value for each of {rows} "
            f"steps from step 0, but has the shape {series.shape}"
        )
    series = np.append(series, series.flat[-1])[:rows] if series.ndim else series
    if not is_usable(series):
        raise DataError(f"the signal '{name}' {UNUSABLE}")
    return series
