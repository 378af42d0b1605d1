"""The nodes of a grid, with all that can be worked out about them before any data."""

import functools
from collections.abc import Sequence

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.likelihood import LikelihoodModel
from bayes_mpc.inference.linear_algebra import Indices

Window = tuple[tuple[float, float], ...]  # the first and last z along each axis


class Mesh:
    """Arrays run twice over the flattened nodes: at each node, then at the best nearby."""

    def __init__(
        self, model: LikelihoodModel, prior: JointPrior, window: Window, nodes: int
    ) -> None:
        assert model.weights is not None
        self.window, self.nodes, self.strides = window, nodes, (nodes, 1)[-len(window) :]
        first, last = np.array(window).T
        z = first + (last - first) * (np.arange(-2, 2 * nodes + 1) / (2 * nodes - 2))[:, None]
        # Along each axis, the parameter at every half step, from one step before the first node.
        self.axes = prior.theta(z).T.copy()
        index = _lattice(nodes, len(window))
        self.theta = self.axes.take(index).T
        prior_energy = (z.T**2 / 2).take(index).sum(axis=0)
        weights = model.weights.values(self.theta).T.copy()
        if not np.abs(weights).max() < 1e50:
            undefined = ~(np.abs(weights) < 1e50).all(axis=0)
            weights[:, undefined], prior_energy[undefined] = 1.0, np.inf
        self.prior_energy = np.tile(prior_energy, 2)
        self._channels = [self._tabulated(weights[rows]) for rows in model.slices.values()]

    def squares(self, factors: Sequence[Array]) -> Array:
        """Each channel's squared residuals, which are linear in the entries of factor' factor."""
        squares = np.empty((len(factors), len(self.prior_energy)))
        for i, (shift, entries, table) in enumerate(self._channels):
            factor = factors[i].dot(shift)
            factor.T.dot(factor).take(entries).dot(table, out=squares[i])
        return squares

    def _tabulated(self, weights: Array) -> tuple[Array, Indices, Array]:
        # Measured from the middle node, the weights are small, and their products cancel less.
        shift = np.eye(len(weights))
        shift[:-1, -1] = weights[:-1, self.nodes // 2 * sum(self.strides)]
        weights[:-1] -= shift[:-1, -1:]
        i, j = np.triu_indices(len(weights))
        products = weights[i] * weights[j] * np.where(i == j, 1.0, 2.0)[:, None]
        return shift, i * len(weights) + j, np.hstack([products, self._lowest_nearby(products)])

    def _lowest_nearby(self, values: Array) -> Array:
        """The values, less twice the most that a parabola can dip within half a step."""
        grid = values.reshape(len(values), *[self.nodes] * len(self.window))
        lowest = grid.copy()
        for axis in range(1, grid.ndim):
            lowest.swapaxes(axis, -1)[..., 1:-1] -= np.diff(grid.swapaxes(axis, -1), 2) / 2
        return lowest.reshape(values.shape)


@functools.cache
def _lattice(nodes: int, size: int) -> Indices:
    """Where each node's coordinates are in the flattened axes."""
    index = np.indices((nodes,) * size).reshape(size, -1)
    return np.asarray(2 + 2 * index + (2 * nodes + 3) * np.arange(size)[:, None])
