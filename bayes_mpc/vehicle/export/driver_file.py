"""A driver's own parameter file: its numbers, and a copy in which only those have changed."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from bayes_mpc.errors import ConfigError
from bayes_mpc.settings.text_file import read_text
from bayes_mpc.settings.yaml_text import Entry, read_entries

_MAX_BYTES = 2**20


class Number(NamedTuple):
    name: str
    value: float
    line: int
    text: str


class DriverFile:
    def __init__(self, path: Path) -> None:
        self.path, self.text = path, read_text(path, _MAX_BYTES).replace("\xa0", " ")
        self._entries = read_entries(self.text, str(path))

    def each(self, name: str) -> list[Number]:
        """Wherever it is set: a file may have it once for each node."""
        return list(dict.fromkeys(map(self._number, self._named(name))))

    def one(self, name: str) -> float:
        if not (numbers := self.each(name)):
            raise ConfigError(f"{self.path} does not set {name}. Is it the right file for --to?")
        if len({number.value for number in numbers}) > 1:
            where = ", ".join(f"{number.text} on line {number.line}" for number in numbers)
            raise ConfigError(f"{self.path} has several values of {name} ({where}); keep one")
        if numbers[0].value == 0 and not name.endswith("offset"):
            raise ConfigError(f"{self.path}, line {numbers[0].line}: {name} cannot be 0")
        return numbers[0].value

    def is_false(self, name: str) -> bool:
        return any(str(e.value).lower() in ("false", "no", "off") for e in self._named(name))

    def with_values(self, values: Mapping[Number, str]) -> str:
        """Comments and layout stay."""
        lines = self.text.split("\n")
        for old, new in values.items():
            pattern = rf"(\b{old.name}[\"']?\s*:\s*(?:#.*\s*)*(?:!!float\s+)?[\"']?)"
            rest = "\n".join(lines[old.line - 1 :])
            found = re.search(pattern + re.escape(old.text), rest)
            if not found or found.start() > len(lines[old.line - 1]):
                raise ConfigError(
                    f"{self.path}, line {old.line}: {old.name} is set by an anchor or an alias, "
                    "so no copy can be written. Enter the value by hand."
                )
            lines[old.line - 1 :] = (rest[: found.end(1)] + new + rest[found.end() :]).split("\n")
        return "\n".join(lines)

    def _named(self, name: str) -> list[Entry]:
        return [entry for entry in self._entries if entry.path[-1] == name]

    def _number(self, entry: Entry) -> Number:
        text, name = str(entry.value), entry.path[-1]
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ConfigError(f"{self.path}, line {entry.line}: {name} is '{text}', not a number")
        return Number(name, value, entry.line, text)
