"""What a CSV heading stands for, and in what unit. What is only likely is offered, not taken."""

import functools
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bayes_mpc.errors import ConfigError, DataError, nearest
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.vehicle import vehicle_of

_TIME = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60}
_TIME |= {"h": 3600, "days": 86400}
_LENGTH = {"m": 1, "cm": 0.01, "mm": 0.001}
_ANGLE = {"rad": 1, "radians": 1, **dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)}
_SPEED = {**{f"{unit}/s": size for unit, size in _LENGTH.items()}, "km/h": 1 / 3.6}
_RATE = {f"{unit}/s": size for unit, size in _ANGLE.items()}
_ACCELERATION = {"m/s2": 1, "m/s^2": 1}
_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_OF_MOTION = (
    r".*\b(v|vel\w*|speed|rate|dot|acc\w*|gyro|imu|linear|angular|q|quat\w*|ori\w*|rot\w*)\b"
)


class Wanted(NamedTuple):
    headings: str  # with spaces between them; the first that is there counts
    units: Mapping[str, float] | None = None  # None: the problem's own, whatever they are
    field: str = ""  # a pattern for the end of its path in a ROS message
    like: str = ""  # a pattern for a word that suggests it


_GENERAL = {
    "time": Wanted("time t timestamp", _TIME, like=r"\w*time\w*|\w*stamp|t|secs?|seconds"),
    "stamp": Wanted("stamp", _TIME, "header/stamp"),
    "sec": Wanted("sec secs s stamp_sec", field="(header/)?stamp/secs?"),
    "nanosec": Wanted("nanosec nsec nsecs ns stamp_nanosec", field="(header/)?stamp/n(ano)?secs?"),
    "episode": Wanted("episode"),
    "feedback": Wanted("feedback"),
}
_AT, _TURN = "(pose/){0,2}(position|translation)", "(pose/){0,2}(orientation|rotation)"
_VEHICLE = {
    "x": Wanted("x", _LENGTH, f"{_AT}/x", r"p?x|(pos|pose)x|xpos|east\w*"),
    "y": Wanted("y", _LENGTH, f"{_AT}/y", r"p?y|(pos|pose)y|ypos|north\w*"),
    "phi": Wanted(
        "phi heading yaw", _ANGLE, f"{_TURN}/(rpy/)?yaw", "yaw|heading|theta|th|psi|phi|bearing"
    ),
    **{
        f"q{a}": Wanted(f"q{a} quat_{a} quaternion_{a} ori_{a}", field=f"{_TURN}/{a}")
        for a in "xyzw"
    },
    "delta": Wanted("delta", _ANGLE),
    "kappa": Wanted("kappa trailer_heading trailer_yaw", _ANGLE),
    "hitch": Wanted("hitch hitch_angle", _ANGLE, like=r"hitch\w*"),
    "v": Wanted("v", _SPEED),
    "omega": Wanted("omega", _RATE),
    "accel": Wanted("accel", _ACCELERATION),
    "steering_command": Wanted(
        "steering_command steering_cmd steer_cmd cmd_steering cmd_steer",
        _ANGLE,
        "(drive/|(?<=.))steering.angle",
        r"steer\w*|delta|servo",
    ),
    "speed_command": Wanted("speed_command speed_cmd cmd_speed", _SPEED, "(drive/|(?<=.))speed"),
    "twist_speed": Wanted("", _SPEED, "(twist/){0,2}linear/x"),
    "twist_turn": Wanted("", _RATE, "(twist/){0,2}angular/z"),
    "data": Wanted("data", field="data"),
}

Places = dict[str, dict[str, int]]  # positions, by topic and name. Most logs have only topic ""


class Headings:
    """Letter case counts only where it tells two headings apart. `key` has the user's mapping."""

    def __init__(self, scenario: Scenario, key: str = "fit.columns") -> None:
        self.key = key
        self.is_car = vehicle_of(scenario) is not None
        names = [*scenario.state_names, *scenario.input_names, *scenario.signals.names]
        names += [] if self.is_car else scenario.sensors.output_names
        self._wanted = {name: Wanted(name) for name in names}
        for name, wanted in _GENERAL.items():
            free = " ".join(heading for heading in wanted.headings.split() if heading not in names)
            self._wanted.setdefault(name, wanted._replace(headings=free))
        self._wanted.update(_VEHICLE if self.is_car else {})
        self.chosen: list[tuple[str, str]] = []  # name and heading
        for entry in scenario.settings[key] or []:
            name, equals, heading = map(str.strip, entry.partition("="))
            if not equals:
                raise ConfigError(f"{key}: '{entry}' is not of the form name=column")
            if name not in self._wanted:
                hint = nearest(name, self._wanted)
                raise ConfigError(f"{key}: no '{name}' is read. {hint}")
            self.chosen.append((name, heading))
        known = [heading for wanted in self._wanted.values() for heading in wanted.headings.split()]
        self._known = {*map(_plain, known), *(_plain(heading) for _, heading in self.chosen)}

    def recognised(self, row: Sequence[str]) -> int:
        return len({_plain(cell) for cell in row} & self._known)

    def places(self, header: Sequence[str]) -> Places:
        free = dict(enumerate(header))
        chosen = {
            name: position
            for name, heading in self.chosen
            if (position := self.position(heading, free)) is not None
        }
        free = {i: cell for i, cell in free.items() if i not in chosen.values()}
        places: Places = defaultdict(dict)
        for name, wanted in self._wanted.items():
            found = {} if name in chosen else self._found(name, wanted, free)
            for topic, position in found.items():
                places[topic][name] = position
                del free[position]
        # /pf/pose/pose/position may be of /pf or of /pf/pose. Its stamp tells which.
        for topic in [t for t in places if "x" in places[t] and f"{t}/pose" in places]:
            if header[places[topic]["x"]].startswith(f"{topic}/pose/pose/"):
                places[f"{topic}/pose"] |= places.pop(topic)
        for name, position in chosen.items():
            topics = [topic for topic in places if header[position].startswith(f"{topic}/")]
            places[max(topics, key=len, default="") if name != "time" else ""][name] = position
        return places

    def position(self, heading: str, free: Mapping[int, str]) -> int | None:
        plain = _plain(heading)
        alike = [i for i, cell in free.items() if _plain(cell) == plain]
        exact = [i for i in alike if _tidied(free[i]) == _tidied(heading)]
        exact = exact or [i for i in alike if _split(free[i])[0] == _split(heading)[0]]
        matches = exact or [i for i in alike if _split(free[i])[0] not in self._wanted]
        matches = matches or [i for i in free if plain[:6] == "column" and plain[6:] == str(i + 1)]
        if len(matches) > 1:
            raise DataError(
                f"{len(matches)} columns are called '{heading}'. Choose one by its number, as in "
                f"--set '{self.key}=[NAME=column {matches[0] + 1}]'."
            )
        return matches[0] if matches else None

    def scale(self, name: str, heading: str, beneath: str) -> float | None:
        """From the unit in `fit.columns`, in the heading or beneath it, to SI. None if unsaid."""
        if (units := self._wanted[name].units) is None:
            return None
        said = [h for n, h in self.chosen if n == name and _plain(h) == _plain(heading)]
        said = said or [h for n, h in self.chosen if n == name and h.startswith("column ")]
        *stem, ending = _words(heading) or [""]
        unit = _split("".join(said[:1]))[1] or _split(heading)[1] or _tidied(beneath)
        unit = unit.strip("()[]- ").lower() or (ending if stem and ending in units else "")
        if unit and unit not in units:
            raise DataError(f"the unit '{unit}' of {name} is none of {', '.join(units)}")
        return units.get(unit)

    def likely(self, name: str, free: Sequence[str], beside: Sequence[str]) -> str:
        """The heading that is most like `name`, and then like those `beside` it; or nothing."""
        like = self._wanted[name].like or "|".join(map(re.escape, _words(name)))
        of_a_pose = self.is_car and name in ("x", "y", "phi", "steering_command")
        context = {word for heading in beside for word in _words(heading)}
        candidates = [
            cell
            for cell in free
            if any(re.fullmatch(like, word) for word in _words(cell))
            and not (of_a_pose and re.match(_OF_MOTION, " ".join(_words(cell))))
        ]
        return min(
            candidates, key=lambda c: (-len(context & {*_words(c)}), len(_words(c))), default=""
        )

    def _found(self, name: str, wanted: Wanted, free: Mapping[int, str]) -> dict[str, int]:
        """By topic. PlotJuggler's headings begin with one; rostopic writes a file for each."""
        for heading in wanted.headings.split():
            for spelling in (heading, *(f"{heading}_{unit}" for unit in wanted.units or ())):
                position = self.position(spelling, free)
                # time_ms has a unit, but times does not.
                if position is not None and (
                    spelling == heading or _words(free[position]) == spelling.split("_")
                ):
                    return {"": position}
        found: dict[str, int] = {}
        for i, cell in free.items() if wanted.field else ():
            path = re.sub(r"[.]|(?<=position|entation)_", "/", text := _split(cell)[0])
            if match := re.fullmatch(f"(?i)(?:(.+?)/)??{wanted.field}", path):
                topic = (match[1] or "") * ("/" in text)
                if found.setdefault(topic, i) != i and name != "data":
                    raise DataError(
                        f"{name} could be '{free[found[topic]]}' or '{cell}'. "
                        f"Choose with --set '{self.key}=[{name}={cell}]'."
                    )
        return found


def _tidied(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell[:200]).strip(" \t#%'\"\u200b\ufeff")


@functools.lru_cache(2**16)
def _split(heading: str) -> tuple[str, str]:
    """The name and the unit. A number in brackets is an index, so part of the name."""
    match = _UNIT.fullmatch(text := _tidied(heading))
    return (match[1], match[2]) if match and not match[2].isdigit() else (text, "")


@functools.lru_cache(2**16)
def _plain(heading: str) -> str:
    return re.sub(r"[\s_.-]+", "", _split(heading)[0].casefold())


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _split(heading)[0])
    return re.findall(r"[^\W_]+", spaced.casefold())
