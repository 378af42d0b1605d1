"""The exact posterior of one or two parameters, on a grid that zooms in on it.

Each zoom keeps every node near which the density could be high, judged from the curvature of the
residuals, so a peak or ridge that is narrower than the spacing is not lost.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_mpc.arrays import Array
from bayes_mpc.inference.batched import Batched
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood import Likelihood
from bayes_mpc.inference.summary import Cloud, Spread

NODES = {1: 256, 2: 32}  # along each axis, by the number of axes
FINER = 4  # times as many, for intervals and where zooming no longer helps
REACH = 7.0  # of the first grid, in z
MAX_ZOOMS = 12
# In energy, which is minus the log density:
NEGLIGIBLE = 11.0
PROMINENT = 3.0
RESOLVED = 0.6  # the dip between prominent nodes; about one node to a standard deviation

Window = tuple[tuple[float, float], ...]  # the first and last z along each axis


class Mesh(NamedTuple):
    """What is known of a window's nodes before any data. Arrays run over the flattened nodes."""

    window: Window
    nodes: int
    strides: tuple[int, ...]
    axes: Array  # along each axis, the parameter at every half step from one node before the first
    theta: Array
    weights: Array
    prior_energy: Array
    inner: Array  # 1 off the border, else 0


class Meshes:
    """Makes meshes, and remembers the last few: a posterior stays in one window for long."""

    def __init__(self, weights: Batched, prior: JointPrior) -> None:
        self._weights, self._prior = weights, prior
        self.cached = functools.lru_cache(maxsize=64)(self.make)

    def make(self, window: Window, nodes: int) -> Mesh:
        first, last = np.array(window).T
        z = first + (last - first) * (np.arange(-2, 2 * nodes + 1) / (2 * nodes - 2))[:, None]
        axes = self._prior.theta(z).T
        index, inner = _lattice(nodes, len(window))
        theta = axes.take(index).T
        prior_energy = (z.T**2 / 2).take(index).sum(axis=0)
        weights = np.ascontiguousarray(self._weights(theta).T)
        if not np.abs(weights).max() < 1e50:
            undefined = ~(np.abs(weights) < 1e50).all(axis=0)
            weights[:, undefined], prior_energy[undefined] = 0.0, np.inf
        strides = (nodes, 1)[-len(window) :]
        return Mesh(window, nodes, strides, axes, theta, weights, prior_energy, inner)


class Grid:
    """The likelihood on one mesh."""

    def __init__(self, likelihood: Likelihood, meshes: Meshes, mesh: Mesh) -> None:
        self._likelihood, self._meshes, self._mesh = likelihood, meshes, mesh
        squares = likelihood.squares_of(mesh.weights)
        energy = likelihood.noise.energy(squares) + mesh.prior_energy
        floor = likelihood.noise.energy(_lowest_nearby(squares, mesh)) + mesh.prior_energy
        lowest = energy[energy.argmin()]
        self._energy, self._kept = energy, (floor <= lowest + NEGLIGIBLE).nonzero()[0]
        self._height, self._floor = energy[self._kept] - lowest, floor[self._kept] - lowest

    def is_resolved(self) -> bool:
        dips = (self._height - self._floor)[self._floor <= PROMINENT]
        return bool(dips[dips.argmax()] < RESOLVED)

    def box(self) -> list[tuple[int, int]]:
        """The first and last node that matters, along each axis."""
        kept, nodes = self._kept, self._mesh.nodes
        if len(self._mesh.window) == 1:
            return [(int(kept[0]), int(kept[-1]))]
        columns = kept % nodes
        across = int(columns[columns.argmin()]), int(columns[columns.argmax()])
        return [(int(kept[0]) // nodes, int(kept[-1]) // nodes), across]

    def sample(self, rng: np.random.Generator) -> Array:
        mesh, energy = self._mesh, self._energy
        level, *jitter = rng.random(1 + len(mesh.window)).tolist()
        cumulative = np.exp(-self._height).cumsum()
        node = int(self._kept[cumulative.searchsorted(level * cumulative[-1])])
        theta = []
        for axis, stride, offset in zip(mesh.axes, mesh.strides, jitter, strict=True):
            index = node // stride % mesh.nodes
            if 0 < index < mesh.nodes - 1:
                # A small step uphill takes back the variance that the jitter adds.
                slope = (energy.item(node + stride) - energy.item(node - stride)) / 2
                offset -= min(max(slope / 24, -0.4), 0.4) if abs(slope) < np.inf else 0.0
            whole, part = divmod(2 * (index + offset) + 1, 1.0)
            before, after = axis.item(int(whole)), axis.item(int(whole) + 1)
            theta.append(min(before + part * (after - before), after))
        return np.array(theta)

    def mean(self) -> Array:
        return self._cloud().mean()

    def spread(self) -> Spread:
        nodes = FINER * NODES[len(self._mesh.window)]
        finer = self._meshes.make(_window_around(self.box(), self._mesh), nodes)
        return Grid(self._likelihood, self._meshes, finer)._cloud().spread()

    def _cloud(self) -> Cloud:
        density = np.exp(-self._height)
        return Cloud(self._mesh.theta[self._kept], density / density.sum())


def zoom(likelihood: Likelihood, meshes: Meshes) -> Grid | None:
    """A grid that resolves the posterior, unless it is too thin or too far from the prior."""
    size = likelihood.prior.size
    mesh = meshes.cached(((-REACH, REACH),) * size, NODES[size])
    for level in range(MAX_ZOOMS):
        grid = Grid(likelihood, meshes, mesh)
        if level and grid.is_resolved():
            return grid
        box = grid.box()
        if not level and any(first == 0 or last == mesh.nodes - 1 for first, last in box):
            return None
        if not level and grid.is_resolved():
            return grid
        if any(last - first < 0.7 * mesh.nodes for first, last in box):
            mesh = meshes.cached(_window_around(box, mesh), NODES[size])
        elif mesh.nodes == NODES[size]:
            mesh = meshes.make(_window_around(box, mesh), FINER * mesh.nodes)
        else:
            break
    return None


def _window_around(box: list[tuple[int, int]], mesh: Mesh) -> Window:
    steps = [(high - low) / (mesh.nodes - 1) for low, high in mesh.window]
    return tuple(
        (low + step * (first - 1), low + step * (last + 1))
        for (first, last), (low, _), step in zip(box, mesh.window, steps, strict=True)
    )


def _lowest_nearby(squares: Array, mesh: Mesh) -> Array:
    """Each node's squares, less twice the most that a parabola dips within half a step of it."""
    edge, end = mesh.strides[0], squares.shape[1] - mesh.strides[0]
    curvature = squares[:, edge:end] * (-2.0 * len(mesh.strides))
    for stride in mesh.strides:
        curvature += squares[:, edge - stride : end - stride]
        curvature += squares[:, edge + stride : end + stride]
    lowest = squares.copy()
    lowest[:, edge:end] -= np.abs(curvature) * mesh.inner[edge:end] * 0.5
    return np.maximum(lowest, 0.0)


@functools.cache
def _lattice(nodes: int, size: int) -> tuple[NDArray[np.intp], Array]:
    """Where each node's coordinates are in the flattened axes, and which nodes are inner ones."""
    index = np.indices((nodes,) * size).reshape(size, -1)
    inner = ((index > 0) & (index < nodes - 1)).all(axis=0).astype(float)
    return 2 + 2 * index + (2 * nodes + 3) * np.arange(size)[:, None], inner
