"""Numbers and times, as spreadsheets and loggers spell them."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timezone

from bayes_mpc.errors import DataError

_LINES_HEARD = 2000  # past these, a cell with the other mark is just not a number
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"[-+]?[.,]*\d[\d.,]*([eE][-+]?\d+)?")
_SPACED = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T /])?(?:(\d{1,9}):)?(\d\d?):(\d\d(?:[.,]\d+)?)(.*)"
)
# As in file names: 2024_04_23_11_59_08_788, 2024-04-23T11-59-08.788 or 20240423_115908.
_RUN_TOGETHER = re.compile(
    r"(\d{4})([-_./]?)(\d\d)\2(\d\d)[-_T ](\d\d)([-_.:]?)(\d\d)\6(\d\d)"
    r"(?:[.,](\d+)|[-_:]((?:\d{3})+))?(Z?)"
)
_YEAR_LAST = re.compile(r"(\d\d?)([-./ ])(\d\d?|[A-Za-z]{3})[a-z]*\2(\d{4}),?\s+(.*)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")  # as accountants write it
_ZONE = re.compile(r"\s*(?:Z|(?i:([AP])M)|UTC|([-+])(\d\d):?(\d\d))?")


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that the first `cells`, each with its line, agree on. 1.234 settles nothing."""
    witnesses: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for line, cell in cells:
        if witnesses and line > _LINES_HEARD:
            break
        if "," not in cell and ("." not in cell or "." in witnesses):
            continue
        if _NUMBER.fullmatch(text := _tidied(cell)):
            last = text[max(text.rfind("."), text.rfind(","))]
            other = ",."[last == ","]
            if text.count(last) > 1:
                found, mark = witnesses if _GROUPED[other].fullmatch(text) else {}, other
            else:
                found, mark = doubtful if _GROUPED[other].fullmatch(text) else witnesses, last
            found.setdefault(mark, f"{cell.strip()} in line {line}")
    advice = "Set fit.decimal_mark to point or comma."
    if len(witnesses) > 1:
        raise DataError(f"both decimal marks occur: {' and '.join(witnesses.values())}. {advice}")
    for mark, where in doubtful.items():
        if not witnesses and (mark == "," or delimiter == ";"):
            raise DataError(f"{where} may have decimals or thousands. {advice}")
    return next(iter(witnesses), ".")


def is_number(cell: str) -> bool:
    """With either decimal mark, or a time."""
    return bool(_NUMBER.fullmatch(text := _tidied(cell)) or _CLOCK.fullmatch(_as_iso(text)))


def number(cell: str, mark: str) -> float:
    """NaN for an empty cell. Raises ValueError for anything that is not a number."""
    if mark == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    text, other = _tidied(cell), ",."[mark == ","]
    if text.lower() in _MISSING:
        return math.nan
    if "_" in text or (other in text and not _GROUPED[mark].fullmatch(text)):
        raise ValueError(cell)
    return float(text.replace(other, "").replace(mark, "."))


def seconds(cell: str, mark: str, month_first: bool = False) -> float:
    """A number, a time of day, or a date and a time."""
    if not (clock := _CLOCK.fullmatch(_as_iso(cell.strip(), month_first))):
        return number(cell, mark)
    year, month, day, hours, minutes, rest, zone_text = clock.groups()
    if year and not hours:  # after a date, 11:59 has no seconds
        hours, minutes, rest = minutes, rest, "0"
    if not (zone := _ZONE.fullmatch(zone_text)):
        raise ValueError(cell)
    half, sign, *offset = zone.groups()
    hour = int(hours or 0) % 12 + 12 * (half in "Pp") if half else int(hours or 0)
    time = 3600 * hour + 60 * int(minutes) + float(rest.replace(",", "."))
    if year:
        time += datetime(int(year), int(month), int(day), tzinfo=timezone.utc).timestamp()
    return time - (int(sign + "1") * (3600 * int(offset[0]) + 60 * int(offset[1])) if sign else 0)


def is_month_first(cells: Iterable[str]) -> bool:
    """Of dates such as 4/5/2024. Within one day the order does not matter."""
    matches = itertools.takewhile(bool, (_YEAR_LAST.fullmatch(c.strip()) for c in cells if c))
    dates = {(int(m[1]), int(m[3])) for m in matches if m and m[2] in "/-" and m[3].isdigit()}
    if len(dates) > 1 and max(map(max, dates)) <= 12:
        raise DataError("its dates may have the day or the month first. Write the year first.")
    return any(second > 12 for _, second in dates)


def _as_iso(text: str, month_first: bool = False) -> str:
    if match := _YEAR_LAST.fullmatch(text):
        day, month = match.group(3, 1) if month_first else match.group(1, 3)
        month = str(_MONTHS.index(month.lower()) + 1) if month.lower() in _MONTHS else month
        return f"{match[4]}-{month:0>2}-{day:0>2}T{match[5]}"
    match = _RUN_TOGETHER.fullmatch(text)
    return match.expand(r"\1-\3-\4T\5:\7:\8.\9\g<10>") + "0" if match else text


def _tidied(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    text = _SPACED.sub("", text.strip(" \t'\"\u200b\ufeff\x1a"))
    return f"-{match[1] or match[2]}" if (match := _NEGATIVE.fullmatch(text)) else text
