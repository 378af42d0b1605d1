"""Puts logs of any problem's outputs or states, inputs and signals on the problem's steps."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayes_mpc.arrays import Array, is_usable
from bayes_mpc.data.account import Account
from bayes_mpc.data.car.checks import check_states
from bayes_mpc.data.log import Log, Origin, merged
from bayes_mpc.data.readers.headings import Headings
from bayes_mpc.data.readers.table import WORD, Table, what_to_map
from bayes_mpc.data.signal import JITTER, SLACK, Signal, held_means
from bayes_mpc.errors import DataError
from bayes_mpc.fit.pieces import Pieces, signals_of_the_cost
from bayes_mpc.learning.episode import Observation
from bayes_mpc.learning.person.words import COMPARISONS, WORDS
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.vehicle.geometry.vehicle import vehicle_of

_SPARSE = 0.3  # of a column's cells; if more are empty, an input holds through them


def plant_observations(
    tables: Sequence[Table], headings: Headings, scenario: Scenario, account: Account
) -> list[Observation]:
    found: list[Observation] = []
    follows = False  # whether the last of them is the whole episode before
    for log in list(_whole_logs(tables, headings, scenario, account)):
        if len(log.rows) < 2:
            raise DataError("the log has one row, and a step needs two")
        if not log.has("time"):
            account.notes.append(f"there is no time, so each row is one step of {scenario.dt:g} s")
            log.columns["time"] = scenario.dt * np.arange(len(log.rows), dtype=np.float64)
        if vehicle := vehicle_of(scenario):
            check_states(log, vehicle.wheelbase)
        pieces = Pieces(scenario, _names_in(log, scenario)[0], account)
        begins = np.flatnonzero(np.diff(log.pauses(restart=scenario.dt / 2))) + 1
        before = len(found)
        for episode in map(log.at, np.split(np.arange(len(log.rows)), begins)):
            parts, rows = _episode(episode, pieces, scenario, account)
            scores = _scores(episode, rows, scenario, account)
            word = _word(episode, bool(rows), follows, account)
            found += [Observation(part, scores, word=word) for part in parts]
            follows = bool(rows)
        if len(found) == before:
            raise DataError(
                f"no step is whole. The rows are {Signal(log.times, log.times).period:g} s apart, "
                f"and dt is {scenario.dt:g} s. Set dt or fit.max_gap; if the times are not in "
                "seconds, name their unit, as in 'time (ms)'."
            )
    return found


def _names_in(log: Log, scenario: Scenario) -> tuple[tuple[str, ...], list[str]]:
    """Whether outputs or states are read, by their names, and the columns that this lacks."""
    optional = [*(scenario.settings["fit.unmeasured"] or []), *signals_of_the_cost(scenario)]
    needed = [*scenario.input_names, *scenario.signals.names]
    choices = [
        (names, [n for n in (*names, *needed) if not log.has(n) and n not in optional])
        for names in (scenario.sensors.output_names, scenario.state_names)
    ]
    return choices[bool(choices[0][1]) and not choices[1][1]]


def _whole_logs(
    tables: Sequence[Table], headings: Headings, scenario: Scenario, account: Account
) -> Iterator[Log]:
    """Each table that has every column is a log, and the rest of a folder are one together."""
    inputs = dict.fromkeys(scenario.signals.names, (-np.inf, np.inf))
    limits = zip(scenario.input_lower, scenario.input_upper, strict=True)
    inputs |= dict(zip(scenario.input_names, limits, strict=True))
    outputs = [*dict.fromkeys((*scenario.sensors.output_names, *scenario.state_names))]
    partial, any_whole = defaultdict[Path, list[tuple[Table, Log]]](list), False
    for table in tables:
        (log := table.as_one()).screen(outputs, inputs, account)
        if _names_in(log, scenario)[1]:
            partial[table.path.parent].append((table, log))
        else:
            any_whole = True
            yield log
    for group in partial.values():
        parts = [log for _, log in group if log.columns.keys() - {"time"}]
        together = replace(group[0][1], columns={n: c for p in parts for n, c in p.columns.items()})
        lacking = _names_in(together, scenario)[1]
        if not (lacking := lacking + ["time"] * any(not log.has("time") for log in parts)):
            yield _side_by_side(parts)
        elif any_whole and not parts:
            account.drop(len(group), "file", "none of the problem's columns", str(group[0][0].path))
        else:
            lacking = [name for name in lacking if name != "time" or len(parts) > 1]
            raise DataError(
                f"the log has no values for {', '.join(lacking)}. List a state that nothing "
                "measured in fit.unmeasured.\n"
                + what_to_map([table for table, _ in group], lacking, headings)
            )


def _side_by_side(parts: Sequence[Log]) -> Log:
    for i, a in enumerate(parts):
        for b in parts[:i]:
            at_once = a.times.min() < b.times.max() and b.times.min() < a.times.max()
            if at_once and (twice := a.columns.keys() & b.columns.keys() - {"time", "episode"}):
                raise DataError(
                    f"two files have {min(twice)} for the same time. Give each log its own folder."
                )
        if np.diff(a.times).min(initial=0) < -1:
            raise DataError("the time starts again in a file that is only a part of the log")
    return merged(parts)


def _episode(
    log: Log, pieces: Pieces, scenario: Scenario, account: Account
) -> tuple[list[Trajectory], int]:
    """Its trajectories, and their rows if they can be scored. Inputs act from their row's time."""
    unit = min(scenario.dt / (1000 * SLACK), 1.0)  # s, so that a fast plant's step dwarfs the slack
    t, dt = log.times / unit, scenario.dt / unit
    set_gap = (scenario.settings["fit.max_gap"] or 0) / unit
    if not (clock := Signal(t, np.zeros(len(t)))):
        account.drop(len(t), "row", "alone in their episode")
        return [], 0
    gap, times, steps = set_gap or clock.max_gap(dt), clock.times, np.diff(clock.times) / dt
    account.drop(int(np.sum(steps * dt > gap)), "gap", f"no row for more than {gap * unit:.2g} s")
    on_steps = np.abs(steps - np.maximum(np.round(steps), 1)) < JITTER
    if on_steps.mean() > 0.9 and abs(clock.period / dt - 1) < JITTER / 5:
        # A controller's own log has a row for each step, whatever the jitter in its times.
        t = dt * np.interp(t, times, np.append(0, np.cumsum(np.round(steps))))
        times = np.unique(t)
    elif clock.period < gap:
        account.notes.append(f"the rows are resampled to steps of {scenario.dt:g} s")
    runs = np.split(times, np.flatnonzero(np.diff(times) > gap) + 1)
    grids = [run[0] + dt * np.arange((run[-1] - run[0] + SLACK) // dt + 1) for run in runs]
    grid = np.concatenate(grids)
    sensed = [Signal(t, log.get(name), wraps) for name, wraps in pieces.wrapping.items()]
    y = np.array([s.sampled(grid, dt, set_gap or max(gap, s.max_gap(dt))) for s in sensed]).T
    w = np.zeros((len(grid), len(names := (*scenario.input_names, *scenario.signals.names))))
    absent = [name for name in signals_of_the_cost(scenario) if not log.has(name)]
    for column, name in zip(w.T, names, strict=True):
        column[:] = 0.0 if name in absent else _held(t, log.get(name), grid, dt)
    usable = np.asarray(np.isfinite(w[:-1]).all(axis=1))
    account.drop(int(np.sum(~usable)), "step", "a value is missing")
    usable[np.cumsum([len(g) for g in grids[:-1]], dtype=int) - 1] = False
    found = list(pieces.of(y, w, usable, Origin(log, t, grid)))
    whole = len(found) == 1 and found[0].steps + 1 == len(grid) <= scenario.episode_length
    if absent and np.isfinite([log.get("feedback"), log.get(WORD)]).any():
        account.notes.append(f"feedback needs the columns {', '.join(absent)}")
    return found, len(grid) * (whole and not absent)


def _held(t: Array, column: Array, grid: Array, dt: float) -> Array:
    """Each step's mean. In a column that is mostly filled, an empty cell is unknown."""
    filled = ~np.isnan(column)
    holes = ~np.isin(t, t[filled])
    rows = filled | holes & (holes.mean() <= _SPARSE)
    t, column = t[rows], column[rows]
    t[:1] -= JITTER * dt
    means, unknown = held_means(t, column, grid, grid + dt)
    return np.where(unknown > 1e-3, np.nan, means)


def _word(log: Log, is_whole: bool, follows: bool, account: Account) -> str | None:
    rows = np.flatnonzero(np.isfinite(log.get(WORD)))
    words = [*dict.fromkeys(WORDS[int(place)] for place in log.get(WORD)[rows])]
    if len(words) > 1:
        raise DataError(
            f"one episode has both {' and '.join(words)}, at {log.where(*rows[[0, -1]])}"
        )
    if words and not (is_whole and (follows or words[0] not in COMPARISONS)):
        why = f"{'the episode before' if is_whole else 'its episode'} is missing or not whole"
        account.drop(1, "word", why, log.where(rows[0], rows[0]))
        return None
    return words[0] if words else None


def _scores(log: Log, rows: int, scenario: Scenario, account: Account) -> Array | None:
    scores = log.get("feedback")[np.isfinite(log.get("feedback"))]
    if not (rows and len(scores) in (1, rows) and is_usable(scores)):
        why = "not one for a whole episode at steps of dt, nor one for each of its rows"
        account.drop(len(scores), "feedback value", why)
        return None
    if scenario.settings["feedback"] == "step":
        return scores
    if np.ptp(scores) > 0:
        raise DataError("feedback differs within an episode; if it should, set feedback=step")
    return scores[:1]
