"""Which log plays which part in a drive. Between two that could, it never guesses."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from bayes_mpc.data.log import Log
from bayes_mpc.errors import ConfigError, nearest
from bayes_mpc.settings.resolved import Settings

_FEWEST_POSES = 10  # fewer are a goal or an initial pose


class Choice:
    """`given` names the keys that the user has set."""

    def __init__(self, settings: Settings, given: Collection[str], namespace: str) -> None:
        self._settings, self.given = settings, given
        self._prefix = f"/{namespace.strip('/')}".rstrip("/") + "/"

    def asked(self, part: str) -> tuple[str, str]:
        """The key that names a topic for this part, and that topic; empty if none does."""
        key = f"fit.{part}" if self._settings.get(f"fit.{part}") else f"car.{part}"
        if key == "car.pose_topic" and self._settings["car.pose_type"] == "tf":
            return "car.tf_topic", self._settings["car.tf_topic"]
        return (key, self._settings[key]) if key in self.given else ("", "")

    def among(self, part: str, names: Collection[str]) -> list[str]:
        """Those of the topics and files that the part's key could mean."""
        inside = [n for n in names if "/" not in n or f"/{n.lstrip('/')}".startswith(self._prefix)]
        if not (asked := self.asked(part)[1]):
            return inside
        whole = asked if asked.startswith("/") else self._prefix + asked
        return (
            [name for name in names if f"/{name.lstrip('/')}" == whole]
            or [name for name in inside if name.endswith(f"/{asked}")]
            # A file goes by its stem. In a heading, a topic /car/pose cannot be told from /car.
            or [n for n in inside if n.rpartition(".")[0] == asked or whole == f"{n}/pose"]
        )

    def named(self, part: str, logs: Sequence[Log]) -> list[Log]:
        """Those that the part's key names. A car's own topics need not be the names of files."""
        key, asked = self.asked(part)
        names = self.among(part, {log.name for log in logs}) if asked else []
        if asked and not names and key.startswith("fit."):
            hint = nearest(asked, sorted({log.name for log in logs}))
            raise ConfigError(f"{key}: nothing that could serve is called {asked}. {hint}")
        return [log for log in logs if log.name in names]


def could_be_a_cars(pose: Log) -> bool:
    """A sensor's mount never moves."""
    moves = any(np.ptp(pose.get(name)) != 0 for name in ("x", "y", "phi") if len(pose.rows))
    return len(pose.rows) >= _FEWEST_POSES and (moves or not pose.name.startswith("/tf"))


def partner(pose: Log, logs: Sequence[Log], part: str) -> Log | None:
    """Of those at the same time: the one in the pose's file, or else in the most alike."""
    timely = [log for log in logs if overlap(pose, log)]
    best = max((_likeness(pose, log) for log in timely), default=0)
    closest = [log for log in timely if _likeness(pose, log) == best]
    if any(overlap(a, b) for i, a in enumerate(closest) for b in closest[:i]):
        raise undecided(part, closest)
    return max(closest, key=lambda log: overlap(pose, log), default=None)


def overlap(a: Log, b: Log) -> float:
    """In seconds."""
    return max(min(a.times.max(), b.times.max()) - max(a.times.min(), b.times.min()), 0.0)


def undecided(part: str, logs: Sequence[Log]) -> ConfigError:
    fullest = max(logs, key=lambda log: len(log.times))
    return ConfigError(
        f"the {part.replace('_', ' ')} could be any of {', '.join(sorted(map(str, logs)))}. "
        f"Choose one, as in --set fit.{part}={fullest.name}"
    )


def _likeness(a: Log, b: Log) -> float:
    """Files whose times all begin at 0 show their drive only in their paths: run2/pose.csv."""
    words = [set(re.findall(r"[a-zA-Z]+[-_ ]?\d+|\d+", t.source.stem)) for t in (a, b)]
    return (
        1000 * (a.source == b.source)
        + 100 * (a.source.parent == b.source.parent)
        + len(words[0] & words[1])
    )
