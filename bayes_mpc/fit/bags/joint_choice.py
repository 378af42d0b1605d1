"""Which joint of a JointState is the steering, and which the hitch."""

from collections.abc import Sequence

from bayes_mpc.errors import ConfigError, nearest
from bayes_mpc.fit.account import Account
from bayes_mpc.settings.resolved import Settings


class JointChoice:
    """The joints that a key names, or else those whose own names leave no doubt."""

    def __init__(self, present: Sequence[str], settings: Settings, account: Account) -> None:
        self._present, self._settings, self._account = present, settings, account

    def steering(self) -> list[str]:
        named = self._settings["car.steering_joints"] or self._like("steer", "steering_wheel")
        is_pair = len(named) == 2 and "left" in "".join(named).lower()
        most = 2 if is_pair or self._settings["car.steering_joints"] else 1
        return self._checked("car.steering_joints", named, most)

    def hitch(self) -> list[str]:
        named = [self._settings["car.hitch_joint"]] * bool(self._settings["car.hitch_joint"])
        named = named or self._like("hitch", "wheel") or self._like("trailer", "wheel")
        return self._checked("car.hitch_joint", named, 1)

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
