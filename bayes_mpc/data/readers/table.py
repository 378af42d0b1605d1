"""A CSV log's columns, under the problem's names, in SI units and in the order of time."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.data.account import Account, counted, listed
from bayes_mpc.data.log import Log
from bayes_mpc.data.readers.headings import Headings
from bayes_mpc.data.table.csv_file import LINE, CsvFile
from bayes_mpc.errors import ConfigError, DataError, nearest
from bayes_mpc.learning.person.words import WORDS, word_from

WORD = "feedback word"  # the column of what a person said
_SINCE_1970 = (3e8, 5e9)  # s: from 1979 to 2128
_MARKS = {"point": ".", "comma": ","}


class Table(NamedTuple):
    path: Path
    header: list[str]
    unread: list[str]
    logs: list[Log]  # one for each topic, with the `time` if the file has one

    def as_one(self) -> Log:
        """Its topics share their rows. A message's own stamp is left aside."""
        columns = {n: c for log in self.logs for n, c in log.columns.items() if n != "stamp"}
        rows = self.logs[0].rows if self.logs else np.zeros(0)
        return Log(self.path.name, self.path, columns, rows)


def read_table(path: Path, headings: Headings, mark: str, account: Account) -> Table:
    file = CsvFile(path, headings.recognised)
    header, places = file.header, headings.places(file.header)
    for names in places.values():
        if not {"sec", "nanosec"} <= names.keys():  # an s alone may be anything
            names.pop("sec", None), names.pop("nanosec", None)
    named = sorted(
        (pair for names in places.values() for pair in names.items()), key=lambda p: p[1]
    )
    read = {i for _, i in named}
    unread = [cell for i, cell in enumerate(header) if cell and i not in read]
    if not named:
        account.notes.append(f"no column of {path.name} is read")
        return Table(path, header, unread, [])
    kinds = ("time", "stamp"), ("episode",), ("feedback",)
    times, labels, worded = ([i for name, i in named if name in kind] for kind in kinds)
    values = file.read(read, _MARKS.get(mark, ""), times, labels, worded)
    account.drop(len(file.faults), "row", "not numbers", "".join(file.faults[:1]))
    origins = [name if header[i] == name else f"{name} from '{header[i]}'" for name, i in named]
    rows = counted(len(values[LINE]), "row")
    account.used.append(f"{path.name}, {rows}: {listed(origins)}")
    if unread:
        account.notes.append(f"columns of {path.name} that are not read: {listed(unread, 12)}")
    for name, i in named:
        scale = headings.scale(name, header[i], file.units[i])
        values[i] *= scale or (_unit_of_time(values[i], header[i]) if i in times else 1.0)
    topics = {topic: {n: values[i] for n, i in names.items()} for topic, names in places.items()}
    if file.words:
        topics[""][WORD] = _words(file.words, values)
    shared = {name: c for name, c in topics.get("", {}).items() if name in ("time", "episode")}
    logs = [Log(topic or path.name, path, shared | c, values[LINE]) for topic, c in topics.items()]
    return Table(path, header, unread, [_in_time_order(log, account) for log in logs])


def require_chosen_columns(tables: Sequence[Table], headings: Headings) -> None:
    """Each entry of the mapping applies to the files that have its column."""
    for _, heading in headings.chosen:
        if all(headings.position(heading, dict(enumerate(t.header))) is None for t in tables):
            hint = nearest(heading, [cell for table in tables for cell in table.header])
            raise ConfigError(f"{headings.key}: there is no column '{heading}'. {hint}")


def what_to_map(tables: Sequence[Table], lacking: Sequence[str], headings: Headings) -> str:
    """Sentences that list the columns, and give a mapping to paste."""
    free = [cell for table in tables for cell in table.unread]
    guesses: dict[str, str] = {}
    for name in sorted(lacking, key=lambda name: name == "time"):
        unused = [cell for cell in free if cell not in guesses.values()]
        guesses[name] = headings.likely(name, unused, [*guesses.values()]) or "COLUMN"
    pairs = [f"{name}={heading}" for name, heading in [*headings.chosen, *guesses.items()]]
    pairs = [f'"{pair}"' if {*",[]:#{}"} & {*pair} else pair for pair in pairs]
    return "\n".join(
        [
            *(f"The columns of {t.path} are {listed([*filter(None, t.header)])}." for t in tables),
            *["If the rest is in other files, give them all."] * ("COLUMN" in guesses.values()),
            "Say which column is which. This is a guess, so check it, and replace any COLUMN:",
            f"  --set {shlex.quote(headings.key + '=[' + ', '.join(pairs) + ']')}",
        ]
    )


def _words(texts: dict[int, str], values: dict[int, Array]) -> Array:
    """Each row's place in WORDS. A row with no number at all is a note, or the header again."""
    column = np.full(len(values[LINE]), np.nan)
    is_data = np.isfinite([*values.values()]).sum(axis=0) > 1
    for row in np.flatnonzero(is_data & np.isin(values[LINE], [*texts])):
        try:
            column[row] = WORDS.index(word_from(texts[line := int(values[LINE][row])]))
        except DataError as error:
            raise DataError(f"the feedback in row {line}: {error}") from None
    return column


def _unit_of_time(times: Array, heading: str) -> float:
    """A date since 1970 shows its unit by its size. rostopic counts nanoseconds from anywhere."""
    if len(known := np.unique(times[np.isfinite(times)])) < 2:
        return 1.0
    if heading.startswith(("%", "field.")) and np.median(np.diff(known)) > 1e5:
        return 1e-9
    dates = {unit: unit * np.median(known) for unit in (1e-3, 1e-6, 1e-9)}
    return next((u for u, date in dates.items() if _SINCE_1970[0] < date < _SINCE_1970[1]), 1.0)


def _in_time_order(log: Log, account: Account) -> Log:
    """With the columns that are not empty, and the earliest row first."""
    if log.has("sec"):
        log.columns["stamp"] = log.columns.pop("sec") + 1e-9 * log.columns.pop("nanosec")
    columns = {name: column for name, column in log.columns.items() if np.isfinite(column).any()}
    if "time" not in columns and "stamp" in columns:
        columns["time"] = columns.pop("stamp")
    if not (log := replace(log, columns=columns, zero=np.nan)).has("time"):
        return log
    timed = np.isfinite(columns["time"])
    filled = np.any([np.isfinite(column) for column in columns.values()], axis=0)
    account.drop(int(np.sum(filled & ~timed)), "row", "no time")
    intervals = np.diff(columns["time"][timed])
    backwards = np.mean(intervals[intervals != 0] < 0) if intervals.any() else 0
    if 1 / 3 < backwards < 0.9:
        raise DataError("the rows are not in the order of time; sort them")
    return (log if timed.all() else log.at(timed)).at(slice(None, None, 1 - 2 * (backwards >= 0.9)))
