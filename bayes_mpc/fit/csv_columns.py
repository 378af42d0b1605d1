"""Matches a CSV header to the names of a problem, and reads the units in it."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bayes_mpc.car.geometry.vehicle import vehicle_of
from bayes_mpc.errors import ConfigError, DataError, nearest
from bayes_mpc.model.scenario import Scenario

_TIME = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60}
_LENGTH = {"m": 1, "cm": 0.01, "mm": 0.001}
_ANGLE = {"rad": 1, "radians": 1, **dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)}
_SPEED = {**{f"{unit}/s": size for unit, size in _LENGTH.items()}, "km/h": 1 / 3.6}
_RATE = {f"{unit}/s": size for unit, size in _ANGLE.items()}
_ACCELERATION = {"m/s2": 1, "m/s^2": 1}
_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")


class Wanted(NamedTuple):
    headings: tuple[str, ...]  # the first that is there counts
    units: Mapping[str, float] | None = None  # None: the problem's own, whatever they are


_GENERAL = {
    "time": Wanted(("time", "t", "timestamp", "stamp"), _TIME),
    "episode": Wanted(("episode",)),
    "feedback": Wanted(("feedback",)),
}
_VEHICLE = {
    "x": Wanted(("x",), _LENGTH),
    "y": Wanted(("y",), _LENGTH),
    "phi": Wanted(("phi", "heading", "yaw"), _ANGLE),
    "delta": Wanted(("delta",), _ANGLE),
    "kappa": Wanted(("kappa", "trailer_heading", "trailer_yaw"), _ANGLE),
    "hitch": Wanted(("hitch", "hitch_angle"), _ANGLE),
    "v": Wanted(("v",), _SPEED),
    "omega": Wanted(("omega",), _RATE),
    "accel": Wanted(("accel",), _ACCELERATION),
    "steering_command": Wanted(("steering_command", "steering_cmd"), _ANGLE),
    "speed_command": Wanted(("speed_command", "speed_cmd"), _SPEED),
}


class Columns:
    """Letter case counts only where it tells two headings apart."""

    def __init__(self, scenario: Scenario) -> None:
        own = {name: Wanted((name,)) for name in scenario.state_names + scenario.input_names}
        extra = {
            name: Wanted(tuple(h for h in wanted.headings if h not in own), wanted.units)
            for name, wanted in _GENERAL.items()
            if name not in own
        }
        self.wanted = {**own, **(_VEHICLE if vehicle_of(scenario) else {}), **extra}
        self._chosen: dict[str, str] = {}
        for entry in scenario.settings["fit.columns"] or []:
            name, equals, heading = map(str.strip, entry.partition("="))
            if not equals:
                raise ConfigError(f"fit.columns: '{entry}' is not of the form name=column")
            if name not in self.wanted:
                raise ConfigError(f"fit.columns: no '{name}' is read. {nearest(name, self.wanted)}")
            self._chosen[name] = heading
            self.wanted[name] = self.wanted[name]._replace(headings=(heading,))
        self._known = {_plain(h) for wanted in self.wanted.values() for h in wanted.headings}

    def recognised(self, row: Sequence[str]) -> int:
        return len({_plain(cell) for cell in row} & self._known)

    def positions(self, header: Sequence[str]) -> dict[str, int]:
        found: dict[str, int] = {}
        for name in sorted(self.wanted, key=lambda name: name not in self._chosen):
            free = {i: cell for i, cell in enumerate(header) if i not in found.values()}
            if (position := self._position(name, free)) is not None:
                found[name] = position
            elif name in self._chosen:
                hint = nearest(self._chosen[name], header)
                raise ConfigError(f"fit.columns: there is no column '{self._chosen[name]}'. {hint}")
        return found

    def scale(self, name: str, heading: str, beneath: str) -> float:
        """From the unit in `fit.columns`, in the heading or in the row beneath it, to SI."""
        units = self.wanted[name].units
        unit = _split(self._chosen.get(name, ""))[1] or _split(heading)[1] or _tidied(beneath)
        unit = unit.strip("()[] ").lower()
        if units is None or unit in ("", "-"):
            return 1.0
        if unit not in units:
            raise DataError(f"the unit '{unit}' of {name} is none of {', '.join(units)}")
        return units[unit]

    def _position(self, name: str, free: Mapping[int, str]) -> int | None:
        others = {h for other, w in self.wanted.items() if other != name for h in w.headings}
        for heading in self.wanted[name].headings:
            alike = [i for i, cell in free.items() if _plain(cell) == _plain(heading)]
            exact = [i for i in alike if _tidied(free[i]) == _tidied(heading)]
            exact = exact or [i for i in alike if _split(free[i])[0] == _split(heading)[0]]
            matches = exact or [i for i in alike if _split(free[i])[0] not in others]
            if len(matches) > 1:
                raise DataError(
                    f"{len(matches)} columns are called '{heading}'; rename all but one"
                )
            if matches:
                return matches[0]
        return None


def _tidied(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip(" \t#%'\"\u200b\ufeff")


def _split(heading: str) -> tuple[str, str]:
    """The name and the unit. A number in brackets is an index, so part of the name."""
    match = _UNIT.fullmatch(text := _tidied(heading))
    return (match[1], match[2]) if match and not match[2].isdigit() else (text, "")


def _plain(heading: str) -> str:
    return re.sub(r"[\s_-]+", "", _split(heading)[0].casefold())
