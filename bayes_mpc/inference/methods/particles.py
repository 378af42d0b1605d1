"""The exact posterior of any block, as particles that are made anew from all of the evidence.

So they cannot dwindle as data grows. Only where new data says little, as a person's verdict does,
are the last particles weighted anew and moved (iterated batch importance sampling; Chopin, 2002).
"""

import copy
import functools

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.inference.likelihood.likelihood import Likelihood
from bayes_mpc.inference.methods.distribution import (
    Cloud,
    Spread,
    even_points,
    normal_points,
    normalized,
    systematic_picks,
)
from bayes_mpc.inference.methods.laplace import Mixture, laplace_mixture
from bayes_mpc.inference.methods.tempering import KEPT_SHARE, Path, effective_size

# Effort follows a count of operations, never the clock, so that results repeat.
BUDGET = 20_000_000  # operations for one evaluation of all particles
FEWEST, MOST = 512, 2048
CHEAP = 1_500  # operations for one particle, up to which tempering from the prior is affordable
FEW = 4  # dimensions, in which that is also worth it when the modes are known
ENOUGH = 600  # effective particles
COLLAPSED = 0.6  # times the spread of the Laplace approximation
PILOT = 32
NEARLY_GAUSSIAN = 0.1  # spread of the pilot's log weights
GAUSSIAN_POINTS = 4096
SWEEPS_PER_DRAW = 4
LEAST_SHARE = 0.1  # of the particles that new data must leave effective, for them to be carried on
SWEEPS_PER_MOVE = 2


class Particles:
    """Takes the first of these that passes its test: Laplace, importance sampling, tempering."""

    def __init__(
        self, likelihood: Likelihood, laplace: Mixture | None = None, broad: Mixture | None = None
    ) -> None:
        """Tempering sets out from the `broad` mixture, if the modes alone might miss a ring."""
        self._prior, self._scale, self._broad = likelihood.prior, 1.0, broad
        self._moves = 0
        with np.errstate(all="ignore"):  # a model may overflow far from the data
            self._z, probability = self._place(likelihood, laplace, np.random.default_rng(0))
        self._cloud = Cloud(self._prior.theta(self._z), probability)

    def updated(self, likelihood: Likelihood) -> "Particles":
        """Under a likelihood of the same coordinates. `self` stays as it is."""
        new = copy.copy(self)
        new._path = Path(likelihood, self.moments().widened(2.0, 0.3))
        with np.errstate(all="ignore"):
            swarm = new._path.swarm(self._z)
            weights = swarm.energy - self._energy - np.log(self._cloud.probability)
            probability = normalized(np.where(np.isnan(weights), np.inf, weights))
            if not (share := effective_size(probability) / len(probability)) > LEAST_SHARE:
                return Particles(likelihood, None, Mixture.standard(self._prior.size))
            if share < KEPT_SHARE:
                new._moves += 1
                rng = np.random.default_rng(new._moves)
                swarm = swarm.take(systematic_picks(probability, MOST, rng.random()))
                for _ in range(SWEEPS_PER_MOVE):
                    swarm, _ = new._path.sweep(swarm, swarm.z, 1.0, self._scale, rng)
                probability = _equally(swarm.z)[1]
        new._z, new._energy = swarm.z, swarm.energy
        new._cloud = Cloud(self._prior.theta(swarm.z), probability)
        return new

    def moments(self) -> Mixture:
        """The Gaussian with the particles' mean and covariance."""
        return _matched(self._z, self._cloud.probability)

    @functools.cached_property
    def _energy(self) -> Array:
        return self._path.swarm(self._z).energy

    def sample(self, rng: np.random.Generator) -> Array:
        """A particle, moved on by Metropolis steps that leave the true posterior as it is."""
        pick = systematic_picks(self._cloud.probability, 1, rng.random())
        others = self._z[systematic_picks(self._cloud.probability, 256, rng.random())]
        with np.errstate(all="ignore"):
            swarm = self._path.swarm(self._z[pick])
            for _ in range(SWEEPS_PER_DRAW):
                swarm, _ = self._path.sweep(swarm, others, 1.0, self._scale, rng)
        return self._prior.theta(swarm.z[0])

    def samples(self, rng: np.random.Generator, count: int) -> Array:
        return self._cloud.samples(rng, count)

    def mean(self) -> Array:
        return self._cloud.mean()

    def spread(self) -> Spread:
        return self._cloud.spread()

    def _place(
        self, likelihood: Likelihood, laplace: Mixture | None, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        size, work = self._prior.size, likelihood.work
        count = min(MOST, max(FEWEST, BUDGET // work // 2 * 2))
        is_cheap = work < CHEAP and (laplace is None or size <= FEW)
        laplace = laplace or laplace_mixture(likelihood, count // 8, 12 if is_cheap else 3)

        self._path = Path(likelihood, laplace)
        pilot = self._path.swarm(laplace.place(normal_points(PILOT, size)))
        if len(laplace.shares) == 1 and pilot.gap().std() < NEARLY_GAUSSIAN:
            return _equally(laplace.place(normal_points(GAUSSIAN_POINTS, size)))

        for enough in (count, ENOUGH):
            self._path = Path(likelihood, laplace.widened(1 + 3 / np.sqrt(size), 0.2))
            start = self._path.start.place(even_points(count, size))
            swarm = self._path.swarm(start)
            probability = normalized(swarm.gap())
            if (effective := effective_size(probability)) >= min(KEPT_SHARE * count, enough):
                return swarm.z, probability
            if len(laplace.shares) > 1 and effective >= ENOUGH:
                return swarm.z, probability
            if len(laplace.shares) > 1 or not effective > max(count / 20, 10 * size):
                break
            laplace = _matched(swarm.z, probability)  # adaptive importance sampling

        if is_cheap or self._broad:
            self._path = Path(likelihood, self._broad or Mixture.standard(size))
            swarm = self._path.swarm(self._path.start.place(normal_points(count, size)))
        if not np.isfinite(swarm.energy).any():
            raise DataError("the model is not finite on this data for any likely parameters")
        swarm, self._scale = self._path.temper(swarm, 3 + size // 2 if is_cheap else 3, rng)
        # On a rugged likelihood, such as a filter's with kinks, particles gather on one spike.
        smooth = laplace.place(normal_points(GAUSSIAN_POINTS, size))
        has_collapsed = (
            not is_cheap and np.median(swarm.z.std(axis=0) / smooth.std(axis=0)) < COLLAPSED
        )
        return _equally(smooth if has_collapsed else swarm.z)


def _matched(z: Array, probability: Array) -> Mixture:
    """The Gaussian with their mean and covariance."""
    centre = probability @ z
    root = np.linalg.cholesky(
        (z - centre).T * probability @ (z - centre) + 1e-14 * np.eye(len(centre))
    )
    return Mixture(centre[None], np.linalg.inv(root)[None], np.ones(1))


def _equally(z: Array) -> tuple[Array, Array]:
    return z, np.full(len(z), 1 / len(z))
