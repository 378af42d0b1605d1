"""Finds the samples that are no readings, with no model: filler values and frozen sensors.

Both repeat one exact value. A lone wild reading is left to the likelihood's heavy tail.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from bayes_mpc.arrays import Array, Mask

_CUSTOMARY = re.compile(r"-?(9{2,}(\.\d{1,4})?|3276[78]|65535|214748364[78]|\S+e\+[2-9]\d)")
_JUMP = 6  # times a column's ordinary change
_SHORTEST_FREEZE = 6  # equal samples
_NEIGHBOURS = 10  # samples on each side of a run, which show how the sensor behaves there
_SLOWEST = 20  # rows from one of its readings to the next
_PLACES_NAMED = 3


class Fault(NamedTuple):
    cause: Literal["filler", "frozen"]
    column: str
    rows: np.ndarray
    stretches: np.ndarray  # the first and last row of each
    value: float  # of the first

    @classmethod
    def of(cls, cause: Literal["filler", "frozen"], name: str, column: Array, bad: Mask) -> "Fault":
        """`bad` has an entry for each of the column's samples."""
        rows = np.flatnonzero(~np.isnan(column))
        return cls(cause, name, rows[bad], rows[runs_of(bad) - [0, 1]], float(column[rows[bad][0]]))

    def text(self, where: Callable[[int, int], str] | None = None) -> str:
        """`where` words the rows from a first to a last; by default they are steps."""
        what = f"The sensor of {self.column} is frozen"
        if self.cause == "filler":
            what = f"{self.column} holds the filler value {self.value:.10g}"
        count = "That sample is" if len(self.rows) == 1 else f"Those {len(self.rows)} samples are"
        return f"{what}, at {places(self.stretches, where or _steps)}. {count} left out."


def output_faults(name: str, column: Array) -> list[Fault]:
    """NaN is no sample."""
    found = list(_fillers(name, column, _is_jumped_to))
    rest = np.where(left_out(found, len(column)), np.nan, column)
    frozen = np.zeros(np.count_nonzero(~np.isnan(rest)), dtype=np.bool_)
    for first, end in _freezes(rest[~np.isnan(rest)]):
        frozen[first:end] = True
    return found + ([Fault.of("frozen", name, rest, frozen)] if frozen.any() else [])


def input_faults(
    name: str, column: Array, lower: float = -np.inf, upper: float = np.inf
) -> list[Fault]:
    """An input may jump and rest as it likes, so only a value far beyond its limits is doubted."""

    def is_impossible(y: Array, at: Mask) -> bool:
        value, rest, width = y[at][0], y[~at], upper - lower
        is_far = max(lower - value, value - upper) > width > 0
        return bool(is_far and _stands_apart(value, rest))

    within = (lower <= column) & (column <= upper) & np.isfinite(upper - lower)
    fillers = _fillers(name, column, is_impossible)
    return [fault for fault in fillers if not within[fault.rows[0]]]


def episode_faults(names: Sequence[str], outputs: Array, inputs: Array) -> list[Fault]:
    """Also, outputs that all stand still from first to last, while the inputs move."""
    rows, columns = len(outputs), list(zip(names, outputs.T, strict=True))
    if rows > _SHORTEST_FREEZE and (outputs == outputs[0]).all() and np.ptp(inputs, axis=0).any():
        return [Fault.of("frozen", name, y, np.ones(rows, dtype=np.bool_)) for name, y in columns]
    return [f for name, y in columns for f in output_faults(name, y)]


def runs_of(mask: Mask) -> np.ndarray:
    """Where each run of True begins, and where the next False is."""
    return np.flatnonzero(np.diff(mask, prepend=0, append=0)).reshape(-1, 2)


def places(stretches: np.ndarray, where: Callable[[int, int], str]) -> str:
    named = [where(*stretch) for stretch in stretches[:_PLACES_NAMED]]
    more = len(stretches) - len(named)
    return "; ".join(named + [f"and at {more} more"] * (more > 0))


def left_out(faults: Sequence[Fault], rows: int) -> Mask:
    mask = np.zeros(rows, dtype=np.bool_)
    for fault in faults:
        mask[fault.rows] = True
    return mask


def _fillers(name: str, column: Array, is_odd: Callable[[Array, Mask], bool]) -> Iterator[Fault]:
    """The suspects are the two ends of the range, and 0."""
    rows = np.flatnonzero(~np.isnan(column))
    while len(y := column[rows]) > 3:
        low, high = sorted((y.min(), y.max()), key=abs)
        for value in dict.fromkeys((high, low, 0.0)):
            if (at := y == value).all() or not at.any():
                continue
            is_customary = _CUSTOMARY.fullmatch(f"{value:.10g}") and _stands_apart(value, y[~at])
            if is_customary or is_odd(y, at):
                yield Fault.of("filler", name, column, column[~np.isnan(column)] == value)
                rows = rows[~at]
                break
        else:
            return


def _stands_apart(value: float, rest: Array) -> bool:
    """Further from the bulk of the rest than that is wide. The rest may hold other fillers."""
    low, high = np.quantile(rest, [0.1, 0.9])
    is_alone = np.abs(rest - value).min() > high - low
    return bool(is_alone and max(low - value, value - high) > 3 * (high - low) + abs(value) / 10)


def _is_jumped_to(y: Array, at: Mask) -> bool:
    """More than once, and straight back each time, by a column that is otherwise smooth."""
    if not 1 < at.sum() < len(y) / 2:
        return False
    changes = np.abs(np.diff(y))
    edges, others = changes[at[1:] != at[:-1]], changes[~(at[1:] | at[:-1])]
    if len(edges) < 4 or len(others) < _NEIGHBOURS or not np.median(others):
        return False
    return bool(np.quantile(edges, 0.25) > _JUMP * np.quantile(others, 0.9))


def _freezes(y: Array) -> Iterator[tuple[int, int]]:
    """A run of equal samples may also be a plant at rest, or a sensor at the end of its range.

    It is frozen if it ends in a jump, or if the sensor is too noisy around it to ever repeat.
    """
    if len(y) < _SHORTEST_FREEZE:
        return
    ends = np.append(np.flatnonzero(np.diff(y)) + 1, len(y))
    lengths = np.diff(ends, prepend=0)
    usual, jumps = np.median(lengths), np.abs(np.diff(y[ends - 1]))
    is_regular = len(ends) > _NEIGHBOURS and np.mean(np.abs(lengths - usual) <= 1) > 0.8
    if is_regular and 1 < usual <= _SLOWEST and np.median(jumps) > 3 * _resolution(y):
        yield from zip(ends - lengths + 1, ends, strict=True)  # a slow sensor in a fast log
        return
    long = lengths >= max(_SHORTEST_FREEZE, 4 * np.quantile(lengths, 0.75))
    for first, end in zip((ends - lengths)[long], ends[long], strict=True):
        before = np.diff(y[max(first - _NEIGHBOURS, 0) : first + 1])
        after = np.diff(y[end : end + _NEIGHBOURS + 1])
        if len(around := np.append(before, after)) < 4 or np.mean(around == 0) > 0.5:
            continue
        ordinary = max(np.abs(after[:3]).max(initial=0), np.median(np.abs(around)))
        is_jump = end < len(y) and abs(y[end] - y[first]) > _JUMP * ordinary
        is_noisy = np.mean(around[1:] * around[:-1] < 0) > 0.2
        spacing = _resolution(y[max(first - 200, 0) : end + 200])
        is_fine = np.median(np.abs(np.diff(around))) > 3 * spacing
        if is_jump or (is_noisy and is_fine and y[first] not in (0, y.min(), y.max())):
            yield first + 1, end  # the first may still be true


def _resolution(y: Array) -> float:
    return float(np.diff(np.unique(y)).min())


def _steps(first: int, last: int) -> str:
    return f"step {first}" if first == last else f"steps {first} to {last}"
