"""Sequential Monte Carlo along the path start^(1 - beta) posterior^beta, as beta goes from 0 to 1.

Each step is small enough to keep half of the effective particles, and is followed by Metropolis
moves that make the copies distinct again. Step sizes come from fixed ladders and from counts,
so that rounding errors in the data are not amplified. See Del Moral, Doucet and Jasra (2006), and
for the moves, ter Braak (2006).
"""

from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.likelihood.likelihood import Likelihood
from bayes_mpc.inference.linear_algebra import Indices
from bayes_mpc.inference.methods.distribution import normalized, systematic_picks
from bayes_mpc.inference.methods.laplace import Mixture

KEPT_SHARE = 0.5
MAX_STEPS = 100
ACCEPTANCE = 0.3  # what the size of a move is tuned to
_LADDER = 2.0 ** -np.arange(0, 100, 0.5)


class Swarm(NamedTuple):
    z: Array
    start_energy: Array
    energy: Array  # the posterior's

    def take(self, index: Indices) -> "Swarm":
        return Swarm(*(values[index] for values in self))

    def gap(self) -> Array:
        """Minus the log of the importance weights."""
        return self.energy - self.start_energy


class Path:
    def __init__(self, likelihood: Likelihood, start: Mixture) -> None:
        self._likelihood, self.start = likelihood, start

    def swarm(self, z: Array) -> Swarm:
        return Swarm(z, self.start.energy(z), self._likelihood.energy(z) + (z**2).sum(axis=1) / 2)

    def temper(self, swarm: Swarm, sweeps: int, rng: np.random.Generator) -> tuple[Swarm, float]:
        """From draws of the start to draws of the posterior, and a good size for further moves."""
        beta, scale = 0.0, 1.0
        for steps_left in range(MAX_STEPS, 0, -1):
            gap = swarm.gap()
            for share in _LADDER if steps_left > 1 else [1.0]:
                probability = normalized((1 - beta) * share * gap)
                if effective_size(probability) >= KEPT_SHARE * np.isfinite(gap).sum():
                    break
            beta += (1 - beta) * share
            swarm = swarm.take(systematic_picks(probability, len(gap), rng.random()))
            for _ in range(sweeps):
                swarm, accepted = self.sweep(swarm, swarm.z, beta, scale, rng)
                scale = min(1.0, scale * 4.0 ** (accepted - ACCEPTANCE))
            if share == 1.0:
                break
        return swarm, scale

    def sweep(
        self, swarm: Swarm, others: Array, beta: float, scale: float, rng: np.random.Generator
    ) -> tuple[Swarm, float]:
        """Two Metropolis moves, and the share of the second that was accepted."""
        count, size = swarm.z.shape
        # A fresh draw from the start: where that is near the posterior, it mixes in any dimension.
        fresh = self.start.place(rng.standard_normal((count, size)), rng.random())
        proposed = self.swarm(rng.permutation(fresh))
        swarm, _ = _metropolis(swarm, proposed, beta * (swarm.gap() - proposed.gap()), rng)
        # A step along the difference of two particles takes on the shape of the posterior.
        first, second = others[rng.integers(len(others), size=(2, count))]
        length = scale * 2.4 / np.sqrt(2 * size) * rng.uniform(0.2, 1.5, (count, 1))
        proposed = self.swarm(swarm.z + length * (first - second))
        gain = swarm.start_energy - proposed.start_energy + beta * (swarm.gap() - proposed.gap())
        return _metropolis(swarm, proposed, gain, rng)


def effective_size(probability: Array) -> float:
    return float(1 / (probability @ probability))


def _metropolis(
    current: Swarm, proposed: Swarm, gain: Array, rng: np.random.Generator
) -> tuple[Swarm, float]:
    accept = gain > -rng.standard_exponential(len(gain))
    mixed = (np.where(accept, new.T, old.T).T for new, old in zip(proposed, current, strict=True))
    return Swarm(*mixed), float(accept.mean())
