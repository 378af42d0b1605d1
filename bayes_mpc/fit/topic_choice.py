"""Which topic, or joint, of a bag plays which part."""

from collections.abc import Collection, Sequence

from bayes_mpc.errors import ConfigError, nearest
from bayes_mpc.fit.account import Account
from bayes_mpc.fit.bag_contents import BagContents
from bayes_mpc.settings.resolved import Settings


class TopicChoice:
    """`given` names the keys that the user has set. An empty answer means that there is none."""

    def __init__(
        self, bag: BagContents, settings: Settings, given: Collection[str], namespace: str
    ) -> None:
        self._bag, self._settings, self._given = bag, settings, given
        self._prefix = f"/{namespace.strip('/')}".rstrip("/") + "/"

    def named(self, part: str, types: Sequence[str]) -> str:
        """The topic that a key names. A relative name may be in any namespace."""
        key = f"fit.{part}" if self._settings[f"fit.{part}"] else f"car.{part}"
        if key not in self._given or not (name := self._settings[key]):
            return ""
        whole = name if name.startswith("/") else self._prefix + name
        matches = [topic for topic in self._bag.types if f"/{topic.lstrip('/')}" == whole]
        matches = matches or [t for t in self._inside(self._bag.types) if t.endswith(f"/{name}")]
        if not matches:
            hint = nearest(name, self._bag.topics_of(types))
            raise ConfigError(f"{key}: the bag has no messages on {name}. {hint}")
        topic = self._only(matches, part)
        if (kind := self._bag.types[topic]) not in types:
            raise ConfigError(f"{key}: {topic} is {kind}, not one of {', '.join(types)}")
        return topic

    def find(self, part: str, types: Sequence[str], besides: str = "") -> str:
        """The topic that a key names, or else the only one of these types."""
        candidates = [t for t in self._inside(self._bag.topics_of(types)) if t != besides]
        return self.named(part, types) or self._only(candidates, part)

    def listing(self) -> str:
        return f"Its topics are {', '.join(sorted(self._bag.types)[:30])}."

    def _inside(self, topics: Collection[str]) -> list[str]:
        return [topic for topic in topics if f"/{topic.lstrip('/')}".startswith(self._prefix)]

    def _only(self, topics: Sequence[str], part: str) -> str:
        if len(topics) > 1:
            raise ConfigError(
                f"the {part.replace('_', ' ')} could be any of {', '.join(topics)}. "
                f"Choose with --set fit.{part}=TOPIC."
            )
        return topics[0] if topics else ""


class JointChoice:
    """The joints that a key names, or else those whose own names leave no doubt."""

    def __init__(self, present: Sequence[str], settings: Settings, account: Account) -> None:
        self._present, self._settings, self._account = present, settings, account

    def steering(self) -> list[str]:
        named = self._settings["car.steering_joints"] or self._like("steer", "steering_wheel")
        is_pair = len(named) == 2 and "left" in "".join(named).lower()
        most = 2 if is_pair or self._settings["car.steering_joints"] else 1
        return self._checked("car.steering_joints", named, most)

    def hitch(self) -> str:
        named = [self._settings["car.hitch_joint"]] * bool(self._settings["car.hitch_joint"])
        named = named or self._like("hitch", "wheel") or self._like("trailer", "wheel")
        return "".join(self._checked("car.hitch_joint", named, 1))

    def _like(self, word: str, unless: str) -> list[str]:
        return [n for n in self._present if word in n.lower() and unless not in n.lower()]

    def _checked(self, key: str, named: list[str], most: int) -> list[str]:
        present = self._present
        for name in set(named) - set(present):
            raise ConfigError(f"{key}: the bag has no joint '{name}'. {nearest(name, present)}")
        if len(named) > most:
            raise ConfigError(f"any of the joints {', '.join(named)} could be meant: set {key}")
        if named:
            self._account.used.append(f"{key}: {', '.join(named)}")
        else:
            self._account.notes.append(f"{key} is unset. The joints are {', '.join(present)}")
        return named
