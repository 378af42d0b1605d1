"""A likelihood boiled down to a quadratic about one point, its *anchor*."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.linear_algebra import absorb, triangular


@dataclass(frozen=True)
class Summary:
    """The energy is |root [offset from the anchor, 1]|^2 / 2, up to a constant.

    The offset of a lognormal parameter is the logarithm of a ratio, in which rates and noise
    levels act more nearly linearly.
    """

    anchor: Array
    is_log: Mask
    root: Array
    log_level: Array  # of each kept channel's noise, by which its rows were weighed
    squares: Array  # of each kept channel's misses at the anchor

    @property
    def work(self) -> int:
        return self.root.size // 8

    def energy(self, theta: Array) -> Array:
        return np.asarray((self._misses(theta) ** 2).sum(axis=1) / 2)

    def linearize(self, theta: Array) -> tuple[Array, Array]:
        misses, slopes = self._misses(theta), self.root[:-1, :-1] / self._unit(theta)[:, None]
        return (misses**2).sum(axis=1) / 2, np.concatenate([misses[..., None], slopes], axis=2)

    def distance(self, theta: Array) -> float:
        """From the anchor, squared, in standard deviations by this data alone."""
        return float(((self._misses(theta) - self.root[:-1, -1]) ** 2).sum())

    def plus(self, rows: Array, squares: Array) -> "Summary":
        """With more rows, each a miss at the anchor and its gradient."""
        rows = np.column_stack([rows[:, 1:] * self._unit(self.anchor), rows[:, 0]])
        root = absorb(self.root, rows[np.isfinite(rows).all(axis=1)]) if len(rows) else self.root
        return replace(self, root=root, squares=self.squares + squares)

    def about(self, anchor: Array, log_level: Array) -> "Summary":
        """The same quadratic, ready for rows at another anchor."""
        root = self.root.copy()
        root[:-1, -1] = self._misses(anchor)
        return replace(self, anchor=anchor, root=root, log_level=log_level)

    def loosened(self, change: Array) -> "Summary":
        """What it says of the parameters after a random change, of these standard deviations."""
        if not change.any():
            return self
        size, moved = len(change), self.root[:, :-1] * change / self._unit(self.anchor)
        both = np.block([[np.eye(size), np.zeros((size, size + 1))], [moved, self.root]])
        return replace(self, root=triangular(both)[size:, size:])

    def _misses(self, theta: Array) -> Array:
        ratio = self._unit(theta) / self._unit(self.anchor)
        offset = np.where(self.is_log, np.log(ratio), theta - self.anchor)
        return np.asarray(offset @ self.root[:-1, :-1].T + self.root[:-1, -1])

    def _unit(self, theta: Array) -> Array:
        return np.where(self.is_log, theta, 1.0)
