"""Parameters that change: the prior of their whole path, and how its oldest part is forgotten.

Behind each parameter is a normal number m, so that no change can cross a cut-off. From one *knot*
in time to the next, m' = keep m + step w, where w is standard normal. A random walk has keep = 1,
and a jump has keep = 0 and step = 1, which is a fresh draw from the prior.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.summary import Summary
from bayes_mpc.inference.linear_algebra import triangular


class Walk:
    """At knot k, m = maps[k] z. The standard normal z holds the start, and then each w."""

    def __init__(
        self, each: JointPrior, root: Array | None = None, steps: Sequence[Array] = ()
    ) -> None:
        """`root` gives the first m, by default as the prior does."""
        self.each = each
        self._steps = [(np.flatnonzero(step), step[step > 0]) for step in steps]
        self.size = each.size + sum(len(moving) for moving, _ in self._steps)
        self.maps, first = np.zeros((len(steps) + 1, each.size, self.size)), each.size
        self.maps[:, :, :first] = each.mixing if root is None else root
        for knot, (moving, step) in enumerate(self._steps, 1):
            self.maps[knot:, moving, first + np.arange(len(moving))] = step
            first += len(moving)

    def normal(self, z: Array) -> Array:
        """The m of rows of z. Axes: knot, row, parameter."""
        return z @ self.maps.swapaxes(1, 2)

    def path(self, z: Array) -> Array:
        return self.each.quantiles(self.normal(z))

    def slopes(self, z: Array) -> Array:
        """Of each parameter on the path by its m."""
        return self.each.slopes(self.normal(z))

    def theta(self, z: Array) -> Array:
        """At the last knot."""
        return self.each.quantiles(z @ self.maps[-1].T)

    def latent(self, m: Array) -> Array:
        """Undoes `normal`."""
        first = np.linalg.solve(self.maps[0, :, : self.each.size], m[0].T).T
        moves = zip(np.diff(m, axis=0), self._steps, strict=True)
        return np.hstack([first, *(move[:, moving] / step for move, (moving, step) in moves)])


def carried_over(
    past: Summary, root: Array, keep: Array, step: Array, before: Array, after: Array
) -> tuple[Summary, Array]:
    """What data says of the next knot, with this one integrated out, and that knot's `root`.

    This is the time update of a square-root information filter (Bierman, 1977), for each mode.
    `before` and `after` are the m of the anchors at the two knots.
    """
    prior, size, moving = past.prior, len(root), np.flatnonzero(step)
    axes, upper = np.linalg.qr(
        np.hstack([keep[:, None] * root, np.diag(step)[:, moving]]).T, "complete"
    )
    # Given the next m, this one is back m + scatter e, where e is standard normal.
    back, scatter = np.hsplit(root @ axes[:size], [size])
    back = np.linalg.solve(upper[:size], back.T).T
    anchors, free = prior.quantiles(after), len(moving)
    old, new = (prior.slopes(m) / prior.unit(prior.quantiles(m)) + 1e-100 for m in (before, after))
    R = past.roots[..., :-1] * old[:, None]
    shift = np.einsum("mij,mj->mi", R, after @ back.T - before) + past.roots[..., -1]
    rows = np.concatenate([R @ scatter, R @ back / new[:, None], shift[..., None]], axis=2)
    own = np.broadcast_to(
        np.eye(free + 1, rows.shape[2]), (len(rows), free + 1, rows.shape[2])
    ).copy()
    own[:, -1] = 0.0
    both = triangular(np.concatenate([own, rows], axis=1))
    volume = np.log(np.abs(both.diagonal(axis1=1, axis2=2)[:, :free])).sum(axis=1)
    constants = past.constants + volume + both[:, -1, -1] ** 2 / 2
    moved = replace(past, anchors=anchors, roots=both[:, free:-1, free:], constants=constants)
    return moved, upper[:size].T


def step_sizes(prior: JointPrior, m: Array) -> Array:
    """In m, for one episode: they move parameters near this m by their `drift`.

    A lognormal one moves by the same ratio anywhere.
    """
    slopes = prior.slopes(m) * prior.unit(prior.stated) / prior.unit(prior.quantiles(m))
    return np.asarray(prior.drift / np.maximum(slopes, prior.std() / 5 + 1e-100))
