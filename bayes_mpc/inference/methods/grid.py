"""The exact posterior of one or two parameters, on a grid that zooms in on it.

Each zoom keeps every node near which the density could be high, judged from the curvature of the
residuals, so a peak or ridge that is narrower than the spacing is not lost.
"""

import functools
import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.likelihood import Likelihood, LikelihoodModel
from bayes_mpc.inference.methods.distribution import Cloud, Spread, normalized
from bayes_mpc.inference.methods.mesh import Mesh, Window

NODES = {1: 256, 2: 32}  # along each axis, by the number of axes
FINEST = 4  # times as many, where zooming no longer helps
MAX_TABLE = 64_000  # nodes times products of weights
REACH = 7.0  # of the first grid, in z
MAX_ZOOMS = 12
# In energy, which is minus the log density:
NEGLIGIBLE = 11.0
PROMINENT = 3.0
RESOLVED = 0.6  # the dip between prominent nodes; about one node to a standard deviation

Box = list[tuple[int, int]]  # the first and last node that matters, along each axis


class Grid:
    """The posterior on one mesh."""

    def __init__(self, likelihood: Likelihood, factors: list[Array], mesh: Mesh) -> None:
        self._likelihood, self._mesh = likelihood, mesh
        both = likelihood.noise.energy(mesh.squares(factors))
        both += mesh.prior_energy
        self._energy, self._floor = both[: len(both) // 2], both[len(both) // 2 :]
        self._lowest = both.item(self._energy.argmin())
        self._kept = (self._floor <= self._lowest + NEGLIGIBLE).nonzero()[0]

    def is_resolved(self) -> bool:
        prominent = (self._floor <= self._lowest + PROMINENT).nonzero()[0]
        dips = self._energy.take(prominent) - self._floor.take(prominent)
        return len(dips) > 0 and dips.item(dips.argmax()) < RESOLVED

    def box(self) -> Box:
        kept, nodes = self._kept, self._mesh.nodes
        if not len(kept):
            return [(0, nodes - 1)] * len(self._mesh.window)
        if len(self._mesh.window) == 1:
            return [(kept.item(0), kept.item(-1))]
        columns = kept % nodes
        across = columns.item(columns.argmin()), columns.item(columns.argmax())
        return [(kept.item(0) // nodes, kept.item(-1) // nodes), across]

    def sample(self, rng: np.random.Generator) -> Array:
        """A node by its probability, then a point of its cell."""
        mesh, energy = self._mesh, self._energy
        level, *jitter = rng.random(1 + len(mesh.window)).tolist()
        cumulative = np.add.accumulate(self._density())
        node = self._kept.item(cumulative.searchsorted(level * cumulative.item(-1)))
        theta = []
        for axis, stride in enumerate(mesh.strides):
            index, offset = node // stride % mesh.nodes, jitter[axis]
            if 0 < index < mesh.nodes - 1:
                # A small step towards the mode takes back the variance that the jitter adds.
                slope = (energy.item(node + stride) - energy.item(node - stride)) / 2
                offset -= min(max(slope / 24, -0.4), 0.4) if math.isfinite(slope) else 0.0
            whole, part = divmod(2 * (index + offset) + 1, 1.0)
            before, after = mesh.axes.item(axis, int(whole)), mesh.axes.item(axis, int(whole) + 1)
            theta.append(min(before + part * (after - before), after))
        return np.array(theta)

    def samples(self, rng: np.random.Generator, count: int) -> Array:
        density = self._density()
        return Cloud(self._mesh.theta[self._kept], density / density.sum()).samples(rng, count)

    def mean(self) -> Array:
        density = self._density()
        return np.asarray(density.dot(self._mesh.theta[self._kept]) / density.sum())

    def spread(self) -> Spread:
        window, likelihood = _window_around(self.box(), self._mesh), self._likelihood
        axes = [np.linspace(*ends, 2 * self._mesh.nodes) for ends in window]
        z = np.array(np.meshgrid(*axes)).reshape(len(window), -1).T
        with np.errstate(all="ignore"):
            probability = normalized(likelihood.energy(z) + (z**2).sum(axis=1) / 2)
        return Cloud(likelihood.prior.theta(z), probability).spread()

    def _density(self) -> Array:
        return np.asarray(np.exp(self._lowest - self._energy.take(self._kept)))


class Zoom:
    """Finds grids for one block. It remembers meshes, as a posterior stays long in one window."""

    def __init__(self, model: LikelihoodModel, prior: JointPrior) -> None:
        self._make = functools.partial(Mesh, model, prior)
        self._cached = functools.lru_cache(maxsize=32)(self._make)
        self._nodes, self._whole = NODES[prior.size], ((-REACH, REACH),) * prior.size

    @staticmethod
    def suits(model: LikelihoodModel, size: int) -> bool:
        products = sum((rows.stop - rows.start) ** 2 // 2 for rows in model.slices.values())
        return size in NODES and products * NODES[size] ** size < MAX_TABLE

    def __call__(self, likelihood: Likelihood, factors: list[Array]) -> Grid | None:
        """A grid that resolves the posterior, unless it is too thin or too far from the prior."""
        mesh = self._cached(self._whole, self._nodes)
        grid = Grid(likelihood, factors, mesh)
        box = grid.box()
        for first, last in box:
            if first == 0 or last == mesh.nodes - 1:
                return None
        for _ in range(MAX_ZOOMS):
            narrowest = min([last - first for first, last in box])
            if narrowest < 0.7 * mesh.nodes:
                mesh = self._cached(_window_around(box, mesh), self._nodes)
            elif mesh.nodes < FINEST * self._nodes:
                mesh = self._make(_window_around(box, mesh), 2 * mesh.nodes)
            else:
                break
            grid = Grid(likelihood, factors, mesh)
            if grid.is_resolved():
                return grid
            box = grid.box()
        return None


def _window_around(box: Box, mesh: Mesh) -> Window:
    window = []
    for (first, last), (low, high) in zip(box, mesh.window, strict=True):
        step = (high - low) / (mesh.nodes - 1)
        window.append((low + step * (first - 1), low + step * (last + 1)))
    return tuple(window)
