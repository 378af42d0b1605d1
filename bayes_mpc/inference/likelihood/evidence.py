"""The sufficient statistics of the channels that have them, and every channel's count."""

import copy
from collections.abc import Container, Iterable, Sequence

import numpy as np

from bayes_mpc.inference.likelihood.sources import Batch, Exact
from bayes_mpc.inference.linear_algebra import absorb
from bayes_mpc.inference.structure.channels import Channel


class Evidence:
    """It never changes: more data gives a new one."""

    def __init__(self, channels: Sequence[Channel], learn_noise: bool) -> None:
        self.counts = [0] * len(channels)
        # With v = [weights, 1], the squared misses of a channel sum to |factor v|^2.
        self.factors = {
            c.index: np.zeros((c.regression.weights.numel() + 1,) * 2)
            for c in channels
            if c.regression and (c.parameters or learn_noise)
        }

    def plus(self, batches: Iterable[Batch], only: Container[int] | None = None) -> "Evidence":
        """With these batches, in all channels or `only` in some. Refuses absurd data."""
        more = Evidence.__new__(Evidence)
        counts, factors = more.counts, more.factors = self.counts.copy(), self.factors.copy()
        for batch in batches:
            if not isinstance(source := batch.source, Exact):
                continue
            rows, weight = source.rows(batch), batch.weight
            for i, channel in enumerate(source.channels):
                index = channel.index
                if only is None or index in only:
                    if index in factors:
                        factors[index] = absorb(factors[index], rows[:, source.columns[i]])
                    counts[index] += len(rows) if weight is None else int((weight[:, i] > 0).sum())
        return more

    def without(self, channels: Container[int]) -> "Evidence":
        less = copy.copy(self)
        less.counts = [0 if i in channels else count for i, count in enumerate(self.counts)]
        less.factors = {i: 0 * f if i in channels else f for i, f in self.factors.items()}
        return less
