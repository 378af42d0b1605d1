"""Reads the columns of a CSV log, as spreadsheets and loggers save it."""

import csv
import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.fit.account import Account, counted
from bayes_mpc.fit.csv_columns import Columns
from bayes_mpc.fit.csv_numbers import decimal_mark, number, seconds
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.settings.text_file import read_text

MAX_BYTES = 2**27
_DELIMITERS = ",;\t| "
_TITLE_ROWS = 100  # at most, above the header
_MOST_UNREADABLE = 0.2  # of the rows; more means that the format is misunderstood
_OTHER_FORMATS = {
    "PK\x03\x04": "a workbook or an archive; save the sheet as CSV",
    "#ROSBAG V": "a ROS 1 bag; convert it with rosbags-convert",
}

Row = tuple[int, list[str]]  # with its line


class Table(NamedTuple):
    columns: dict[str, Array]  # by the problem's names; NaN where a cell is empty or unreadable
    header: list[str]


def read_table(path: Path, scenario: Scenario, account: Account) -> Table:
    text, columns = read_text(path, MAX_BYTES).replace("\0", ""), Columns(scenario)
    if not text.strip():
        raise DataError(f"{path} is empty")
    for start, what in _OTHER_FORMATS.items():
        if text.startswith(start):
            raise DataError(f"{path} is {what}")
    delimiter, header_line, header = _find_header(text, columns, path)
    positions = columns.positions(header)
    rows = _body(text, delimiter, header_line, header, account)
    rows = [(line, [(cells[i:] or [""])[0] for i in positions.values()]) for line, cells in rows]
    beneath = rows.pop(0)[1] if rows and _is_units(rows[0][1]) else [""] * len(positions)
    if not rows:
        raise DataError(f"{path} has no rows of data")
    mark = {"point": ".", "comma": ","}.get(scenario.settings["fit.decimal_mark"])
    mark = mark or decimal_mark(((line, c) for line, cells in rows for c in cells), delimiter)
    values = _values(rows, list(positions), mark, account)
    named = [
        name if header[i] == name else f"{name} from '{header[i]}'" for name, i in positions.items()
    ]
    account.used.append(f"{counted(len(values), 'row')}: {', '.join(named)}")
    if unused := [cell for i, cell in enumerate(header) if cell and i not in positions.values()]:
        account.notes.append(f"columns that are not read: {', '.join(unused)}")
    return Table(
        {
            name: column * columns.scale(name, header[i], unit)
            for (name, i), column, unit in zip(positions.items(), values.T, beneath, strict=True)
        },
        header,
    )


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise DataError(f"line {reader.line_num} is not CSV: {error}") from None


def _find_header(text: str, columns: Columns, path: Path) -> tuple[str, int, list[str]]:
    """The delimiter and the row that give the most known names."""
    top = text[: 2**16]
    candidates = [
        (
            delimiter,
            line,
            [cell.strip() for cell in cells[delimiter == " " and cells[:1] == ["#"] :]],
        )
        for delimiter in _DELIMITERS
        for line, cells in itertools.islice(_rows(top, delimiter), _TITLE_ROWS)
    ]
    best = max(candidates, key=lambda row: columns.recognised(row[2]), default=None)
    if best is None or columns.recognised(best[2]) < 2:
        raise DataError(
            f"{path} is neither a bag nor a CSV log with a header of the names "
            f"{', '.join(columns.wanted)}. Give other names in fit.columns."
        )
    return best


def _body(
    text: str, delimiter: str, header_line: int, header: list[str], account: Account
) -> list[Row]:
    rows = [
        (line, cells)
        for line, cells in _rows(text, delimiter)
        if line > header_line and "".join(cells).strip(" \t\x1a") and cells[0][:1] != "#"
    ]
    for line, cells in rows:
        if "".join(cells[len(header) :]).strip() and not _is_units(cells):
            raise DataError(
                f"line {line} has {len(cells)} cells, but the header has {len(header)}. "
                "Decimal commas need quotes, or semicolons between the cells."
            )
    if rows and len(rows[-1][1]) < len(header) and not text.endswith("\n"):
        account.drop(1, "row", "cut short", f"line {rows.pop()[0]}")
    return rows


def _is_units(cells: list[str]) -> bool:
    """Words only. The 2 of m/s2 follows a letter."""
    words = [cell.strip(" +-\u2212.,'") for cell in cells]
    return any(words) and not any(w[:1].isdigit() and "/" not in w for w in words)


def _values(rows: list[Row], names: list[str], mark: str, account: Account) -> Array:
    parsers = [seconds if name == "time" else number for name in names]
    values, labels = np.full((len(rows), len(names)), np.nan), {"": np.nan}
    faults = []
    for row, (line, cells) in zip(values, rows, strict=True):
        for i, (name, parse, cell) in enumerate(zip(names, parsers, cells, strict=True)):
            try:
                is_label = name == "episode"
                row[i] = labels.setdefault(cell.strip(), line) if is_label else parse(cell, mark)
            except ValueError:
                faults.append(f"{name} is '{cell[:40]}' in line {line}")
                account.drop(1, "row", "not numbers", faults[-1])
                row[:] = np.nan
                break
    if len(faults) > max(_MOST_UNREADABLE * len(rows), 1):
        raise DataError(f"{len(faults)} of {len(rows)} rows are not numbers: {faults[0]}")
    values[np.isinf(values)] = np.nan
    return values
