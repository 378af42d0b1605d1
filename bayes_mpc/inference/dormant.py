"""With `residual: true`, a model that lacks nothing is learned just as it is without."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.checking.check import Check
from bayes_mpc.inference.posterior import Posterior
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory


class DormantResidual(Posterior):
    """Until a term is found, the posterior of the plain model learns alongside, and answers.

    That one has closed forms and several modes, where weights allow only Laplace's method.
    """

    def __init__(self, scenario: Scenario, memory: int) -> None:
        super().__init__(scenario, memory)
        assert scenario.without_residual
        self._plain: Posterior | None = Posterior(scenario.without_residual, memory)

    def fork(self) -> Posterior:
        new = super().fork()
        vars(new)["_plain"] = self._plain and self._plain.fork()
        return new

    def learn_together(
        self, pieces: Iterable[tuple[Trajectory, ArrayLike | None]], inherited: bool = False
    ) -> Check:
        return super().learn_together(list(pieces), inherited)

    def advance(self, duration: float) -> None:
        super().advance(duration)
        if self._plain:
            self._plain.advance(duration)

    def sample(self, rng: np.random.Generator) -> Array:
        return self._padded(self._plain.sample(rng)) if self._plain else super().sample(rng)

    def samples(self, rng: np.random.Generator, count: int, calibration: bool = False) -> Array:
        if self._plain:
            return self._padded(self._plain.samples(rng, count, calibration))
        return super().samples(rng, count, calibration)

    def mean(self) -> Array:
        return self._padded(self._plain.mean()) if self._plain else super().mean()

    def belief(self) -> Belief:
        return self._plain.belief() if self._plain else super().belief()

    def tamed(self, draws: Array) -> Array:
        return draws if self._plain else super().tamed(draws)

    def describe(self) -> str:
        described = self._plain.describe() if self._plain else super().describe()
        return f"{described} Terms are added to the rates if the data asks for them."

    def _whole(self, update: Callable[[Posterior], list[str]]) -> Check:
        new = self.fork()
        plain, vars(new)["_plain"] = vars(new)["_plain"], None
        findings = update(new)
        if plain and not (new.functions and new.functions.tuning.terms):
            findings, vars(new)["_plain"] = update(plain), plain
        vars(self).update(vars(new))
        return Check(tuple(findings))

    def _padded(self, values: Array) -> Array:
        count = self._scenario.stated_count
        return np.insert(values, [count] * (len(self._scenario.priors) - count), 0.0, axis=-1)
