"""`strategy: file.py:function`: the user chooses each episode's parameters."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayes_mpc.arrays import Array, as_vector
from bayes_mpc.errors import ConfigError, DataError, nearest
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.posterior import Posterior
from bayes_mpc.model.compiling.tracing import call_on_numbers
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.user_files import import_file


class PosteriorView:
    """What the function may ask. Vectors follow `scenario.parameter_names`."""

    def __init__(self, scenario: Scenario, posterior: Posterior, rng: np.random.Generator) -> None:
        self.scenario, self._posterior, self._rng = scenario, posterior, rng

    def mean(self) -> Array:
        return self._posterior.mean().copy()

    def draws(self, count: int) -> Array:
        return self._posterior.samples(self._rng, count)

    def belief(self) -> Belief:
        return self._posterior.belief()


def own_function(reference: str) -> Callable[..., Any]:
    path = Path(reference.rpartition(":")[0])
    return _imported(reference, path.stat().st_mtime_ns if path.is_file() else 0)


def own_choice(
    reference: str, scenario: Scenario, posterior: Posterior, episode: int, rng: np.random.Generator
) -> Array:
    """The function gives a vector, or some parameters by name, with the rest at their means."""
    what, names = f"the strategy {Path(reference).name}", scenario.parameter_names
    view, function = PosteriorView(scenario, posterior, rng), own_function(reference)
    chosen = call_on_numbers(f"{what}(posterior, episode, rng)", function, view, episode, rng)
    if isinstance(chosen, Mapping):
        for name in chosen.keys() - set(names):
            raise DataError(f"{what} gave '{name}', no parameter. {nearest(str(name), names)}")
        chosen = [chosen.get(name, mean) for name, mean in zip(names, view.mean(), strict=True)]
    theta = as_vector(f"the result of {what}", chosen, names)
    for (name, prior), value in zip(scenario.priors.items(), theta, strict=True):
        if not prior.lower <= value <= prior.upper:
            raise DataError(f"{what} gave {name} = {value:g}, outside its prior's lower and upper")
    return theta


@functools.lru_cache(maxsize=32)
def _imported(reference: str, _version: int) -> Callable[..., Any]:
    path, _, name = reference.rpartition(":")
    functions = {n: f for n, f in vars(import_file(Path(path), "strategy")).items() if callable(f)}
    if name not in functions:
        raise ConfigError(f"{path} has no function '{name}'. {nearest(name, functions)}")
    return functions[name]  # type: ignore[no-any-return]
