"""The timed log: named columns of samples, as one table or one topic gave them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.data.account import Account
from bayes_mpc.data.faults import input_faults, output_faults

PAUSE = 1e6  # s, put between the parts of a recording whose time starts again
_CLOCKS = ("time", "stamp", "episode", "pause")
_SINCE_1970 = 1e8  # s; later times are told from the log's start


@dataclass(eq=False)
class Log:
    """NaN is no sample, and inf a sample that is not known. Units are SI.

    The column `time` is when each row was logged, and `stamp` what its message says of that.
    """

    name: str  # of the topic, or else of the file
    source: Path
    columns: dict[str, Array]
    rows: Array  # their numbers in the file, or among the topic's messages
    frames: set[str] = field(default_factory=set)
    zero: float = np.nan  # from which times are told to people

    def __post_init__(self) -> None:
        if np.isnan(self.zero):
            first = np.fmin.reduce(self.get("time"), initial=np.inf)
            self.zero = first if _SINCE_1970 < first < np.inf else 0.0

    def __str__(self) -> str:
        return self.name if self.name != self.source.name else str(self.source)

    @property
    def times(self) -> Array:
        return self.columns["time"]

    def has(self, *names: str) -> bool:
        return self.columns.keys() >= {*names}

    def get(self, name: str) -> Array:
        return self.columns[name] if name in self.columns else np.full(len(self.rows), np.nan)

    def at(self, rows: Mask | np.ndarray | slice) -> "Log":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[rows])

    def only(self, **columns: Array) -> "Log":
        """These columns on the log's clocks, in the rows where any of them has a sample."""
        there = np.asarray(~np.isnan([*columns.values()]).all(axis=0))
        log = replace(self, columns={n: self.columns[n] for n in _CLOCKS if self.has(n)} | columns)
        return log if there.all() else log.at(there)

    def where(self, first: int, last: int) -> str:
        """Words for a stretch, by which a person can find it in the file."""
        rows = span(self.rows[first], self.rows[last])
        place = f"{'row' if first == last else 'rows'} {rows} of {self.name}"
        if not self.has("time"):
            return place
        ends = self.at(np.array([first, last]))
        times = ends.times - np.nan_to_num(ends.get("pause")) - self.zero
        return (
            f"{span(*(np.round(times, 3) if times.max() > 1 or self.zero else times))} s ({place})"
        )

    def screen(
        self, outputs: Sequence[str], inputs: Mapping[str, tuple[float, float]], account: Account
    ) -> None:
        """Leaves out filler values and frozen readings. The `inputs` have their limits."""
        faults = [f for n in outputs if self.has(n) for f in output_faults(n, self.columns[n])]
        for name in filter(self.has, inputs):
            faults += input_faults(name, self.columns[name], *inputs[name])
        for fault in faults:
            self.columns[fault.column][fault.rows] = np.inf if fault.column in inputs else np.nan
            why = "a filler value" if fault.cause == "filler" else "frozen"
            account.drop(len(fault.rows), "sample", f"{fault.column} is {why}")
            account.findings.append(fault.text(self.where))

    def pauses(self, restart: float) -> Array:
        """What to add to the times, for a pause where they go back or the episode changes."""
        labels = self.get("episode")  # one that is only in a part's first row holds for the rest
        last = np.maximum.accumulate(np.where(np.isnan(labels), 0, np.arange(len(labels))))
        begins = (np.diff(self.times) < -restart) | (np.diff(np.nan_to_num(labels[last])) != 0)
        return PAUSE * np.append(0, np.cumsum(begins))


@dataclass(frozen=True, eq=False)
class Origin:
    """Where in a log the steps of a trajectory came from."""

    log: Log
    clock: Array  # a rising time for each row of the log
    times: Array  # of the steps, on that clock

    def describe(self, step: int, last: int | None = None) -> str:
        steps = np.clip([step, step if last is None else last], 0, len(self.times) - 1)
        rows = np.interp(self.times[steps], self.clock, np.arange(len(self.clock)))
        return self.log.where(*np.rint(rows).astype(int))

    def at(self, steps: slice) -> "Origin":
        return replace(self, times=self.times[steps])


def merged(logs: Sequence[Log]) -> Log:
    """One log in the order of time. It is named for the first, and rows keep their numbers."""
    names = {name for log in logs for name in log.columns}
    columns = {name: np.concatenate([log.get(name) for log in logs]) for name in names}
    log = replace(logs[0], columns=columns, rows=np.concatenate([log.rows for log in logs]))
    return log.at(np.argsort(log.times, kind="stable"))


def span(first: float, last: float) -> str:
    return f"{first:.10g}" + f" to {last:.10g}" * bool(first != last)
