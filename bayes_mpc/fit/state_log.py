"""Steps from a table that has a column for each of a problem's states and inputs."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayes_mpc.arrays import Array, is_usable
from bayes_mpc.car.geometry.vehicle import vehicle_of
from bayes_mpc.errors import DataError
from bayes_mpc.fit.account import Account
from bayes_mpc.fit.car_checks import check_heading, check_steering
from bayes_mpc.fit.signal import Signal, max_gap, step_times
from bayes_mpc.learning.episode import Observation
from bayes_mpc.model.scenario import Scenario

_JITTER = 0.1  # of dt, by which a row may be early or late and still be one step


class StateLog:
    """A row's inputs act from its time on."""

    def __init__(self, columns: Mapping[str, Array], scenario: Scenario, account: Account) -> None:
        self._scenario, self._account = scenario, account
        columns, dt = dict(columns), scenario.dt
        rows = len(columns[scenario.state_names[0]])
        if rows < 2:
            raise DataError("the log has one row, and a step needs two")
        if "time" not in columns:
            account.notes.append(f"there is no time column, so each row is one step of {dt:g} s")
        self._t: Array = columns.get("time", dt * np.arange(rows, dtype=np.float64))
        if vehicle := vehicle_of(scenario):
            columns["phi"] = _unwrapped(columns["phi"])
            if vehicle.has_trailer:
                hitch = columns["kappa"] - columns["phi"]
                columns["kappa"] = columns["kappa"] - 2 * np.pi * np.round(hitch / (2 * np.pi))
            check_steering("steering angle", columns["delta"])
            poses = np.array([columns[name] for name in ("x", "y", "phi")])
            check_heading(poses, self._t, np.nanmedian(np.diff(self._t)), vehicle.wheelbase)
        self._x = np.column_stack([columns[name] for name in scenario.state_names])
        self._u = np.column_stack([columns[name] for name in scenario.input_names])
        self._feedback = columns.get("feedback", np.full(rows, np.nan))
        self._episode = columns.get("episode")

    def observations(self) -> list[Observation]:
        dt, episodes = self._scenario.dt, list(self._episodes())
        intervals = np.concatenate([np.diff(self._t[rows]) for rows in episodes]) / dt
        if not intervals.size:
            raise DataError("no two rows follow each other in time")
        whole_steps = np.abs(intervals - np.maximum(np.round(intervals), 1)) < _JITTER
        if whole_steps.mean() > 0.9 and abs(np.median(intervals) - 1) < _JITTER / 5:
            return [found for rows in episodes for found in self._row_by_row(rows)]
        period, gap = np.median(intervals) * dt, max_gap(self._scenario)
        if period > gap:
            raise DataError(
                f"the rows are {period:g} s apart, but dt is {dt:g} s. Set dt or fit.max_gap; if "
                "the times are not in seconds, name their unit, as in 'time (ms)'."
            )
        self._account.notes.append(f"rows about {period:.3g} s apart are resampled to {dt:g} s")
        self._drop_feedback(self._feedback)
        return [found for rows in episodes for found in self._resampled(rows, gap)]

    def _episodes(self) -> Iterator[np.ndarray]:
        """The rows of each. A new one begins where its label changes or the time starts again."""
        rows = np.flatnonzero(np.isfinite(self._t))
        begins = np.diff(self._t[rows]) < 0
        if self._episode is not None:
            labels = np.nan_to_num(self._episode[rows])
            # A label that is only in an episode's first row holds for the rest.
            last_labelled = np.maximum.accumulate(np.where(labels, np.arange(len(rows)), 0))
            begins |= np.diff(labels[last_labelled]) != 0
        yield from np.split(rows, np.flatnonzero(begins) + 1)

    def _row_by_row(self, rows: np.ndarray) -> Iterator[Observation]:
        rows = rows[np.append(np.diff(self._t[rows]) > 0, True)]  # of a repeated row, the last
        x, u, feedback = self._x[rows], self._u[rows], self._feedback[rows]
        known = np.isfinite(x).all(axis=1)
        timely = np.abs(np.diff(self._t[rows]) / self._scenario.dt - 1) < 3 * _JITTER
        filled = known[:-1] & known[1:] & np.isfinite(u[:-1]).all(axis=1)
        self._account.drop(int(np.sum(~timely)), "gap", "rows that are not one dt apart")
        self._account.drop(int(np.sum(timely & ~filled)), "step", "a value is missing")
        breaks = np.flatnonzero(~(timely & filled))
        scores = feedback[np.isfinite(feedback)]
        whole = not breaks.size and len(rows) <= self._scenario.episode_length
        if not (whole and len(scores) in (1, len(rows))):
            self._drop_feedback(scores)
            scores = scores[:0]
        elif len(scores) > 1 and self._scenario.settings["feedback"] != "step":
            if np.ptp(scores) > 0:
                raise DataError(
                    "feedback differs within an episode; if it should, set feedback=step"
                )
            scores = scores[:1]
        for first, last in zip([0, *(breaks + 1)], [*breaks, len(rows) - 1], strict=True):
            if last > first:
                yield self._observation(x[first : last + 1], u[first:last], scores)

    def _resampled(self, rows: np.ndarray, gap: float) -> Iterator[Observation]:
        t, dt = self._t[rows], self._scenario.dt
        states, inputs = ([Signal(t, column) for column in a[rows].T] for a in (self._x, self._u))
        if not all(states + inputs):
            self._account.drop(len(rows), "row", "a column is empty in their episode")
            return
        stretches = states[0].stretches(gap)
        self._account.drop(len(stretches) - 1, "gap", f"no row for more than {gap:g} s")
        for begin, end in stretches:
            if len(times := step_times(begin, end, dt)) > 1:
                seen = np.all([s.covers(times[:-1], times[1:], gap) for s in states + inputs], 0)
                self._account.drop(int(np.sum(~seen)), "step", "a value is missing")
                x = np.column_stack([state.mean(times, 0.0) for state in states])
                u = np.column_stack([signal.held_mean(times[:-1], dt) for signal in inputs])
                yield self._observation(x, u, np.zeros(0), seen[:, None])

    def _observation(
        self, x: Array, u: Array, scores: Array, measured: np.ndarray | None = None
    ) -> Observation:
        trajectory = self._scenario.checked_trajectory(x, u, measured)
        return Observation(trajectory, scores if scores.size and is_usable(scores) else None)

    def _drop_feedback(self, values: Array) -> None:
        why = "not one for a whole episode at steps of dt, nor one for each of its rows"
        self._account.drop(int(np.isfinite(values).sum()), "feedback value", why)


def _unwrapped(angles: Array) -> Array:
    known, result = np.isfinite(angles), angles.copy()
    result[known] = np.unwrap(angles[known])
    return result
