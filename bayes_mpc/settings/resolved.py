"""A complete, checked configuration."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from bayes_mpc.errors import ConfigError, nearest
from bayes_mpc.settings.key import Key

_PER_START = ("out", "resume", "speed")


class Settings(Mapping[str, Any]):
    """The value of every key: the given one, else its default. Unset keys are None."""

    def __init__(self, keys: Iterable[Key], given: Mapping[str, object]) -> None:
        self.declared = {key.name: key for key in keys}
        self._values = {name: key.default for name, key in self.declared.items()}
        for name, value in given.items():
            if name not in self.declared:
                raise ConfigError(f"there is no key '{name}'. {nearest(name, self.declared)}")
            self._values[name] = self.declared[name].check(value)

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def plain(self) -> dict[str, Any]:
        """The keys that are set, as plain data from which the same scenario loads again."""
        return {name: value for name, value in self.items() if value is not None}

    def lasting(self) -> dict[str, Any]:
        """The keys that a run keeps from one start to the next."""
        return {name: value for name, value in self.plain().items() if name not in _PER_START}

    def defining(self) -> dict[str, Any]:
        """The keys that make a run the run it is."""
        return {name: value for name, value in self.items() if self.declared[name].defines_run}
