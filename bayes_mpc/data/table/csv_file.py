"""Reads the columns of a CSV file, a block of rows at a time, so that its size is no limit."""

import csv
import functools
import itertools
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.data.table.numbers import decimal_mark, is_month_first, is_number, number, seconds
from bayes_mpc.errors import DataError, nearest
from bayes_mpc.settings.text_file import read_lines

_DELIMITERS = ",;\t| "
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # and not a spreadsheet's #DIV/0!
_TITLE_ROWS = 100  # at most, above the header
_LOOK_AHEAD = 3  # rows beneath a header, within which its numbers begin
_LONGEST_RANKED = 2**14  # characters of each row, in the search for the header
_BLOCK = 2**16  # cells that are read at once
_MOST_UNREADABLE = 0.2  # of the rows; more means that the format is misunderstood

LINE = -1  # the position at which `read` gives each row's line in the file
Row = tuple[int, list[str]]  # with its line
Parsers = Mapping[int, Callable[[str, str], float]]  # by position


def read_columns(path: Path, names: Sequence[str]) -> dict[str, Array]:
    """The columns with these headings, in any letter case. An empty cell gives NaN."""
    wanted = {name.casefold() for name in names}
    file = CsvFile(path, lambda row: len(wanted & {cell.casefold() for cell in row}))
    positions = {}
    for name in names:
        alike = [i for i, cell in enumerate(file.header) if cell.casefold() == name.casefold()]
        if not alike:
            raise DataError(f"{path} has no column '{name}'. {nearest(name, file.header)}")
        positions[name] = file.header.index(name) if name in file.header else alike[0]
    columns = file.read(positions.values())
    for fault in file.faults:
        raise DataError(f"{path} has a cell that is not a number: {fault}")
    return {name: columns[i] for name, i in positions.items()}


class CsvFile:
    """`recognised` counts the expected headings in a row, which tells the header from a title.

    The columns of a file that has no header are called 'column 1' and so on.
    """

    def __init__(self, path: Path, recognised: Callable[[Sequence[str]], int]) -> None:
        self.path = path
        self.faults: list[str] = []  # one for each row that `read` left empty
        self.words: dict[int, str] = {}  # by line
        top = list(itertools.islice(read_lines(path), _TITLE_ROWS + _LOOK_AHEAD))
        if not "".join(top).strip():
            raise DataError(f"{path} is empty")
        if top[0].startswith("PK\x03\x04"):
            raise DataError(f"{path} is a workbook or an archive; save the sheet as CSV")
        self.header: list[str]
        _, self._delimiter, self._header_line, self.header = max(
            (found for delimiter in _DELIMITERS for found in _headers(top, delimiter, recognised)),
            key=lambda found: found[0],
            default=(0, "", 0, []),
        )
        if not self.header:
            raise DataError(f"{path} is neither a bag nor a CSV table of numbers")
        if len(top[max(self._header_line - 1, 0)]) > _LONGEST_RANKED:
            _, cells = next(_rows(top[max(self._header_line - 1, 0) :], self._delimiter))
            self.header = _header(cells, self._delimiter) if self._header_line else _numbered(cells)
        line, first = next(self._body(), (0, []))
        self.units = [""] * len(self.header)  # from a row beneath the header
        if _is_units(first):
            self._header_line, self.units[: len(first)] = line, first

    def read(
        self,
        positions: Iterable[int],
        mark: str = "",
        times: Collection[int] = (),
        labels: Collection[int] = (),
        worded: Collection[int] = (),
    ) -> dict[int, Array]:
        """By position. `times` may be dates, and each text in `labels` is given a number.

        A text in a `worded` column is no fault, and is kept in `words`.
        """
        wanted, codes, self._worded = sorted({*positions}), {"": math.nan}, worded
        cells = ((line, row[i]) for line, row in self._body() for i in wanted if i < len(row))
        mark = mark or decimal_mark(cells, self._delimiter)
        parsers: Parsers = {
            **dict.fromkeys(wanted, number),
            **{i: self._clock(i) for i in times},
            **dict.fromkeys(labels, lambda cell, _: codes.setdefault(cell.strip(), len(codes))),
        }
        blocks = list(self._blocks(parsers, mark, plain=mark == "." and not labels))
        if not (count := sum(block.shape[1] for block in blocks)):
            raise DataError(f"{self.path} has no rows of data")
        if len(self.faults) > max(_MOST_UNREADABLE * count, 1):
            raise DataError(f"{len(self.faults)} of {count} rows are not numbers: {self.faults[0]}")
        return {i: np.concatenate([b[k] for b in blocks]) for k, i in enumerate([*parsers, LINE])}

    def _clock(self, position: int) -> Callable[[str, str], float]:
        cells = (row[position] for _, row in self._body() if position < len(row))
        return functools.partial(seconds, month_first=True) if is_month_first(cells) else seconds

    def _blocks(self, parsers: Parsers, mark: str, plain: bool) -> Iterator[Array]:
        """NumPy reads bare numbers several times faster, so it does, up to anything else."""
        done, lines = self._header_line, self._whole_lines()
        size = _BLOCK // len(self.header) + 1
        texts = list(itertools.islice(lines, done, done + size))
        while plain and (values := self._bare_numbers(texts, [*parsers])) is not None:
            yield np.vstack([values, done + 1 + np.arange(values.shape[1])])
            done, texts = done + len(texts), list(itertools.islice(lines, size))
        rows = _rows(itertools.chain(["\n"] * done, texts, lines), self._delimiter, done)
        while block := list(itertools.islice(rows, size)):
            yield np.vstack([self._numbers(block, parsers, mark), [line for line, _ in block]])

    def _bare_numbers(self, lines: list[str], positions: list[int]) -> Array | None:
        text, cuts = "".join(lines), len(lines) * (len(self.header) - 1)
        is_odd = '"' in text or "#" in text or "_" in text  # NumPy 1.21 would read 1_2 as 12
        if is_odd or text.count(self._delimiter) != cuts or not text.strip():
            return None
        try:
            values = np.loadtxt(lines, delimiter=self._delimiter, usecols=positions, ndmin=2).T
        except ValueError:
            return None
        return np.where(np.isinf(values), np.nan, values)

    def _body(self) -> Iterator[Row]:
        return _rows(self._whole_lines(), self._delimiter, self._header_line)

    def _whole_lines(self) -> Iterator[str]:
        """A last line that is short of cells may also end in the middle of a number."""
        for count, line in enumerate(read_lines(self.path), 1):
            if line.endswith("\n") or line.count(self._delimiter) >= len(self.header) - 1:
                yield line
            elif (
                line.strip(" \t\x1a") and (fault := f"line {count} is cut short") not in self.faults
            ):
                self.faults.append(fault)

    def _numbers(self, block: list[Row], parsers: Parsers, mark: str) -> Array:
        width = len(self.header)
        for line, cells in block:
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif len(cells) > width and "".join(cells[width:]).strip() and not _is_units(cells):
                raise DataError(
                    f"line {line} has {len(cells)} cells, but the header has {width}. "
                    "Decimal commas need quotes, or semicolons between the cells."
                )
        values, faults = np.empty((len(parsers), len(block))), {}
        for column, (i, parse) in zip(values, parsers.items(), strict=True):
            texts = [cells[i] for _, cells in block]
            if parse in (number, seconds) and mark == "." and _read_plainly(texts, column):
                continue
            for row, text in enumerate(texts):
                try:
                    column[row] = parse(text, mark)
                except ValueError:
                    if i in self._worded:
                        column[row], self.words[block[row][0]] = np.nan, text
                    else:
                        faults[row] = f"{self.header[i]} is '{text[:40]}' in line {block[row][0]}"
        self.faults += [faults[row] for row in sorted(faults)]
        values[:, list(faults)] = values[np.isinf(values)] = np.nan
        return values


def _read_plainly(texts: list[str], into: Array) -> bool:
    """Several times faster than cell by cell, where all are spelled as Python spells them."""
    try:
        into[:] = [float(text or "nan") for text in texts]
    except ValueError:
        return False
    return "_" not in "".join(texts)


def _rows(lines: Iterable[str], delimiter: str, after: int | None = None) -> Iterator[Row]:
    """Those that hold something. `after` a header's line, comments are left out too."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            is_data = after is None or (
                reader.line_num > after and cells and not _COMMENT.match(cells[0])
            )
            if is_data and "".join(cells).strip(" \t\x1a"):
                yield reader.line_num, cells
    except csv.Error as error:
        raise DataError(f"line {reader.line_num} is not CSV: {error}") from None


def _headers(
    top: list[str], delimiter: str, recognised: Callable[[Sequence[str]], int]
) -> Iterator[tuple[tuple[bool, int, int], str, int, list[str]]]:
    """Each row that could be the header, ranked by its known names and its words above numbers."""
    cut = (line[:_LONGEST_RANKED] for line in top)
    rows = [(line, _header(cells, delimiter)) for line, cells in _rows(cut, delimiter)]
    numbers = [{i for i, cell in enumerate(cells) if is_number(cell)} for _, cells in rows]
    for k, (line, cells) in enumerate(rows):
        words = {i for i, cell in enumerate(cells) if cell} - numbers[k]
        headed = len(words & set().union(*numbers[k + 1 : k + 1 + _LOOK_AHEAD]))
        if len(numbers[k]) > len(words):
            if k == 0 and len(numbers[0]) > 1:
                yield (False, 0, 0), delimiter, 0, _numbered(cells)
        elif (known := recognised(cells)) > 1 or headed:
            yield (headed > 1, known, headed), delimiter, line, cells


def _header(cells: list[str], delimiter: str) -> list[str]:
    return [cell.strip() for cell in cells[delimiter == " " and cells[:1] == ["#"] :]]


def _numbered(cells: list[str]) -> list[str]:
    return [f"column {i + 1}" for i in range(len(cells))]


def _is_units(cells: list[str]) -> bool:
    """Words only. The 2 of m/s2 follows a letter."""
    words = [cell.strip(" +-\u2212.,'") for cell in cells]
    return any(words) and not any(w[:1].isdigit() and "/" not in w for w in words)
