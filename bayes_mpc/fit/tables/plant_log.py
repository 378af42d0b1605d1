"""Puts a table of any problem's outputs or states, inputs and signals on the problem's steps."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayes_mpc.arrays import Array, is_usable
from bayes_mpc.errors import DataError
from bayes_mpc.fit.account import Account
from bayes_mpc.fit.signal import SLACK, Signal, parts_apart
from bayes_mpc.fit.tables.plant_pieces import Pieces, signals_of_the_cost
from bayes_mpc.fit.tables.table import Columns
from bayes_mpc.learning.episode import Observation
from bayes_mpc.model.scenario import Scenario

_JITTER = 0.1  # of dt, by which a row may be early or late and still be on its step


def names_in(columns: Columns, scenario: Scenario) -> tuple[tuple[str, ...], list[str]]:
    """Whether states or outputs are read, by their names, and the columns that this lacks."""
    optional = [*(scenario.settings["fit.unmeasured"] or []), *signals_of_the_cost(scenario)]
    needed = [*scenario.input_names, *scenario.signals.names]
    choices = [
        (names, [n for n in (*names, *needed) if n not in columns and n not in optional])
        for names in (scenario.sensors.output_names, scenario.state_names)
    ]
    return choices[bool(choices[0][1]) and not choices[1][1]]


class PlantLog:
    """A row's inputs act from its time on. An empty cell is no sample."""

    def __init__(self, columns: Columns, scenario: Scenario, account: Account) -> None:
        self._scenario, self._account, self._dt = scenario, account, scenario.dt
        self._names, _ = names_in(columns, scenario)
        if (rows := len(columns[scenario.input_names[0]])) < 2:
            raise DataError("the log has one row, and a step needs two")
        if "time" not in columns:
            account.notes.append(f"there is no time, so each row is one step of {self._dt:g} s")
        self._absent = {n: np.zeros(rows) for n in scenario.signals.names if n not in columns}
        steps = np.arange(rows, dtype=np.float64)
        self._columns: Columns = {"time": self._dt * steps, **self._absent, **columns}
        self._pieces = Pieces(scenario, self._names, account)

    def observations(self) -> list[Observation]:
        t = self._columns["time"]
        parts = parts_apart(t, self._columns.get("episode"), restart=self._dt / 2)
        episodes = np.split(np.arange(len(t)), np.flatnonzero(np.diff(parts)) + 1)
        found = [observation for rows in episodes for observation in self._episode(rows)]
        if not found:
            raise DataError(
                f"no step is whole. The rows are {Signal(t, 0 * t).period:g} s apart, and dt is "
                f"{self._dt:g} s. Set dt or fit.max_gap; if the times are not in seconds, name "
                "their unit, as in 'time (ms)'."
            )
        return found

    def _episode(self, rows: np.ndarray) -> Iterator[Observation]:
        scenario, t = self._scenario, self._columns["time"][rows]
        columns = {name: column[rows] for name, column in self._columns.items()}
        if not (clock := Signal(t, np.zeros(len(t)))):
            self._account.drop(len(t), "row", "alone in their episode")
            return
        gap = clock.max_gap(scenario)
        runs = np.split(clock.times, np.flatnonzero(np.diff(clock.times) > gap) + 1)
        self._account.drop(len(runs) - 1, "gap", f"no row for more than {gap:.2g} s")
        if self._is_step_by_step(clock):
            t = self._on_steps(t, runs)
            runs = np.split(np.unique(t), np.flatnonzero(np.diff(np.unique(t)) > gap) + 1)
        elif clock.period < gap:
            self._account.notes.append(f"the rows are resampled to steps of {self._dt:g} s")
        empty = np.full(len(t), np.nan)
        sensed = [
            Signal(t, columns.get(name, empty), wraps)
            for name, wraps in zip(self._names, self._pieces.wrapping, strict=True)
        ]
        known = [Signal(t, columns[n]) for n in (*scenario.input_names, *scenario.signals.names)]
        grids = [r[0] + self._dt * np.arange((r[-1] - r[0] + SLACK) // self._dt + 1) for r in runs]
        grid = np.concatenate(grids)
        y = np.column_stack([self._sampled(signal, grid, gap) for signal in sensed])
        w = np.column_stack([self._held(signal, grid, t) for signal in known])
        usable = np.asarray(np.isfinite(w[:-1]).all(axis=1))
        self._account.drop(int(np.sum(~usable)), "step", "a value is missing")
        usable[np.cumsum([len(g) for g in grids[:-1]], dtype=int) - 1] = False
        pieces = list(self._pieces.of(y, w, usable))
        whole = len(pieces) == 1 and pieces[0].steps + 1 == len(grid) <= scenario.episode_length
        scores = self._scores(columns.get("feedback", empty), len(grid) * whole)
        yield from (Observation(trajectory, scores) for trajectory in pieces)

    def _is_step_by_step(self, clock: Signal) -> bool:
        steps = np.diff(clock.times) / self._dt
        whole = np.abs(steps - np.maximum(np.round(steps), 1)) < _JITTER
        return bool(clock and whole.mean() > 0.9 and abs(clock.period / self._dt - 1) < _JITTER / 5)

    def _on_steps(self, t: Array, runs: Sequence[Array]) -> Array:
        """A controller's own log has a row for each step, whatever the jitter in its times."""
        times = np.concatenate(runs)
        steps = np.append(0, np.cumsum(np.round(np.diff(times) / self._dt)))
        return np.asarray(self._dt * np.interp(t, times, steps))

    def _sampled(self, signal: Signal, grid: Array, gap: float) -> Array:
        """A step has a value only if a sample is nearest to it, so that none counts twice."""
        if not len(times := signal.times):
            return np.full(len(grid), np.nan)
        middles = (times[1:] + times[:-1]) / 2
        away = np.abs(times[np.searchsorted(middles, grid)] - grid) / self._dt
        between = signal.covers(grid, grid, max(gap, signal.max_gap(self._scenario)))
        return np.where((away < _JITTER) | (between & (away <= 0.5)), signal.at(grid), np.nan)

    def _held(self, signal: Signal, grid: Array, rows: Array) -> Array:
        """Its mean over each step. In a column that is mostly filled, an empty cell is unknown."""
        if not len(signal.times):
            return np.full(len(grid), np.nan)
        first, last = signal.held(grid), signal.held(grid + self._dt - 2 * SLACK)
        means = signal.held_mean(grid, grid + self._dt)
        means = np.where((first == last) & np.isclose(means, first), first, means)  # no rounding
        if len(holes := np.setdiff1d(rows, signal.times)) > 0.3 * len(rows):
            holes = holes[:0]
        holed = np.diff(np.searchsorted(holes, [grid - SLACK, grid + self._dt - SLACK]), axis=0)[0]
        return np.where((holed > 0) | (grid < signal.times[0] - self._dt * _JITTER), np.nan, means)

    def _scores(self, column: Array, rows: int) -> Array | None:
        """`rows` is 0 unless they are one whole episode."""
        scores = column[np.isfinite(column)]
        if self._absent:
            self._account.drop(len(scores), "feedback value", f"it needs {', '.join(self._absent)}")
            return None
        if not (rows and len(scores) in (1, rows) and is_usable(scores)):
            why = "not one for a whole episode at steps of dt, nor one for each of its rows"
            self._account.drop(len(scores), "feedback value", why)
            return None
        if self._scenario.settings["feedback"] == "step":
            return scores
        if np.ptp(scores) > 0:
            raise DataError("feedback differs within an episode; if it should, set feedback=step")
        return scores[:1]
