"""One configuration key: its declaration, and the check of a value against it."""

import math
import numbers
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from bayes_mpc.errors import ConfigError, nearest

Kind = Literal["bool", "int", "float", "str", "floats", "strs"]

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Key:
    """Validation, ROS parameter descriptors and the reference page all come from these."""

    name: str
    kind: Kind
    default: Any  # None: the key stays unset unless it is given
    description: str
    unit: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    positive: bool = False
    choices: tuple[str, ...] = ()
    length: int | None = None  # of a list
    one_serves: bool = False  # whether one number may stand for the whole list
    defines_run: bool = False  # a resumed run cannot change it
    live_in: str = ""  # the node that takes a new value while it runs
    is_path: bool = False
    may_be_module: bool = False  # as in `module:Name`, which is then no path

    def holds_path(self, text: str) -> bool:
        source, _, name = text.partition(":")
        is_module = self.may_be_module and name and not source.endswith(".py")
        return self.is_path and not is_module

    def check(self, value: object) -> Any:
        """`value`, which may be text as a person typed it, as this key's type."""
        if self.kind not in ("floats", "strs"):
            return self._check_item(value)
        if self.one_serves and isinstance(value, (str, numbers.Real)):
            return [self._check_item(value)] * (self.length or 1)
        if isinstance(value, str) or not isinstance(value, Iterable):
            raise self._refusal(value, "a list in square brackets")
        items = [self._check_item(item) for item in value]
        if self.length is not None and len(items) != self.length:
            raise ConfigError(f"{self.name} needs {self.length} entries, but has {len(items)}")
        return items

    def allowed(self) -> str:
        """The values that the key takes, in words; empty if its type is the only limit."""
        if self.choices:
            return ", ".join(self.choices)
        bounds = ["above 0"] if self.positive else []
        if math.isfinite(self.lower):
            bounds.append(f"at least {self.lower:.12g}")
        if math.isfinite(self.upper):
            bounds.append(f"at most {self.upper:.12g}")
        return " and ".join(bounds)

    def _check_item(self, value: object) -> bool | float | str:
        if self.kind == "bool":
            if str(value).strip().lower() not in _BOOLEANS:
                raise self._refusal(value, "true or false")
            return _BOOLEANS[str(value).strip().lower()]
        if self.kind in ("str", "strs"):
            return self._check_text(value)
        number = self._parse_number(value)
        if not self.lower <= number <= self.upper or (self.positive and number <= 0):
            raise self._refusal(value, self.allowed())
        if self.kind != "int":
            return number
        if not number.is_integer():
            raise self._refusal(value, "a whole number")
        return int(number)

    def _check_text(self, value: object) -> str:
        if isinstance(value, bool) or not isinstance(value, (str, int, os.PathLike)):
            raise self._refusal(value, "text")
        text = str(value).strip()
        if text and self.holds_path(text):
            return os.path.abspath(os.path.expanduser(text))
        if not self.choices:
            return text
        if text.lower() not in self.choices:
            raise ConfigError(f"{self.name} cannot be '{text}'. {nearest(text, self.choices)}")
        return text.lower()

    def _parse_number(self, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, (str, numbers.Real)):
            raise self._refusal(value, "a number")
        try:
            number = float(value)
        except (ValueError, OverflowError):
            hint = ", with a point for decimals" if "," in str(value) else ""
            raise self._refusal(value, f"a finite number{hint}") from None
        if not math.isfinite(number):
            raise self._refusal(value, "a finite number")
        return number

    def _refusal(self, value: object, wanted: str) -> ConfigError:
        return ConfigError(f"{self.name} must be {wanted}, but is {repr(value)[:80]}")
