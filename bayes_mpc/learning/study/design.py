"""What a study runs: which systems, for how long, and with which learners."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from bayes_mpc.errors import ConfigError, nearest
from bayes_mpc.settings.key import Key
from bayes_mpc.settings.keys import GENERAL_KEYS

PAPER_EPISODES = 250
SYSTEMS = Key("--systems", "int", 200, "systems to draw from the prior", lower=1, upper=1_000_000)
MAX_VARIANTS = 24


class Variant(NamedTuple):
    """One of the learners that a study compares, by the keys in which they may differ."""

    strategy: str
    posterior: str
    safety_margin: float
    exploration: float | str = 1.0
    risk: float | None = None

    def like(self, other: "Variant") -> "Variant":
        """With `other`'s values for the keys that mean nothing to this learner."""
        if self.strategy == "sample":
            return self
        asks_posterior = self.strategy != "prior" or self.risk
        posterior = self.posterior if asks_posterior else other.posterior
        return self._replace(posterior=posterior, exploration=other.exploration)


@dataclass(frozen=True)
class Design:
    """Plain data, from which any process can run any of the systems."""

    config: dict[str, Any]
    variants: tuple[Variant, ...]
    systems: int

    @property
    def episodes(self) -> int:
        return int(self.config["episodes"])

    @property
    def system_numbers(self) -> range:
        return range(self.config["system"], self.config["system"] + self.systems)


def variants_of(settings: Mapping[str, Any], comparisons: Iterable[str]) -> tuple[Variant, ...]:
    """Every combination of the values given as KEY=A,B. Other keys are as in `settings`."""
    compared: dict[str, list[Any]] = {}
    for name, values in map(_parse, comparisons):
        compared.setdefault(name, []).extend(values)
    choices = [compared.get(name, [settings[name]]) for name in Variant._fields]
    every = list(itertools.starmap(Variant, itertools.product(*choices)))
    variants = dict.fromkeys(variant.like(every[0]) for variant in every)
    if len(variants) > MAX_VARIANTS:
        raise ConfigError(f"--compare gives {len(variants)} learners, more than {MAX_VARIANTS}")
    return tuple(variants)


def _parse(comparison: str) -> tuple[str, list[Any]]:
    name, equals, values = (part.strip() for part in comparison.partition("="))
    if not equals:
        raise ConfigError(
            f"--compare takes KEY=A,B, as in strategy=sample,mean, not '{comparison}'"
        )
    if name not in Variant._fields:
        raise ConfigError(f"--compare cannot vary '{name}'. {nearest(name, Variant._fields)}")
    key = next(key for key in GENERAL_KEYS if key.name == name)
    return name, [key.check(value) for value in values.strip("[]").split(",")]
