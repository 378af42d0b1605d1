"""The sufficient statistics of a block's separable channels, and the count of every channel."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.likelihood.sources import Exact
from bayes_mpc.inference.linear_algebra import absorb
from bayes_mpc.inference.log import Batch, Source

# For each source: the column there, and the place in the block, of each channel that it tells of.
Places = Mapping[Source, Sequence[tuple[int, int]]]


class Statistics(NamedTuple):
    """With v = [weights, 1], the squared residuals of a separable channel sum to |factor v|^2."""

    counts: tuple[int, ...]
    factors: dict[int, Array]  # by the channel's index in the problem

    def plus(self, batches: Iterable[Batch], places: Places) -> "Statistics":
        counts, factors = list(self.counts), self.factors.copy()
        for batch in batches:
            if isinstance(source := batch.source, Exact) and not batch.parts:
                present = batch.weights() > 0 if batch.is_weighted else None
                for column, place in places[source]:
                    counts[place] += batch.size if present is None else present[:, column].sum()
                    if (channel := source.channels[column]).regression:
                        rows = source.rows(batch)[:, source.columns[column]]
                        factors[channel.index] = absorb(factors[channel.index], rows)
        return Statistics(tuple(counts), factors)

    def emptied(self) -> "Statistics":
        """Only the counts."""
        return Statistics(self.counts, {i: np.zeros(f.shape) for i, f in self.factors.items()})
