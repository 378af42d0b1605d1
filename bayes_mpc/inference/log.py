"""The timed log: all that was measured, in batches. An episode is a stretch of it."""

import bisect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.model.trajectory import Trajectory

T = TypeVar("T")
Surprise = Callable[[Array, Mapping[str, Array]], Array]


class Source(Protocol):
    """A *residual* is a prediction less what was observed, in standard deviations of the noise."""

    names: Sequence[str]  # of its channels
    covariate_names: Sequence[str]  # of what a residual might go with
    inputs: dict[str, int]  # the column of `Batch.points` that holds each of the plant's inputs
    remedy: str  # for residuals that are too large, and have no pattern

    def residuals(self, batches: Sequence["Batch"], theta: Array, slopes: bool = True) -> Array:
        """Axes: measurement, channel, and the residual followed by its gradient in the unknowns."""

    def covariates(self, batch: "Batch", theta: Array) -> Array: ...


@dataclass(eq=False, slots=True)
class Batch:
    """Measurements of one source in one episode: one for each point, or one of their sum."""

    source: Source
    episode: int
    time: float  # in episodes, the unit of `drift`
    points: Array  # a row for each step: what was known, then what was observed
    weight: Array | None = None  # (measurements, channels); 0 leaves one out, and None is all 1
    is_summed: bool = False
    trajectory: Trajectory | None = None  # only to say where, and to estimate states again
    start: Array | None = None  # as in `Samples`
    rows: Array | None = None  # as `Exact.rows` gives them
    # Of scores:
    stated: tuple[float, ...] = ()  # as they were given
    doubted: Mask | None = None
    plain: "Batch | None" = None  # the same, with estimated states taken as fixed
    given: "tuple[Batch, Batch] | None" = None  # the score and samples that it was made from
    # Of a verdict: the episodes that it compares, and minus the log of its probability.
    parts: tuple["Batch", ...] = ()
    surprise: Surprise | None = None

    @property
    def size(self) -> int:
        return 1 if self.is_summed else len(self.points)

    @property
    def is_score(self) -> bool:
        return bool(self.stated or self.parts)

    def weights(self) -> Array:
        weight = self.weight
        if weight is None:
            weight = np.ones((self.size, len(self.source.names)))
        return weight if self.doubted is None else weight * ~self.doubted[:, None]

    @property
    def is_weighted(self) -> bool:
        return self.weight is not None or self.doubted is not None

    def reweighted(self, weight: Array) -> "Batch":
        return replace(self, weight=weight, rows=None)

    def head(self, count: int) -> "Batch":
        """Its first measurements."""
        if count >= self.size:
            return self
        return replace(self, points=self.points[:count], weight=self.weights()[:count], rows=None)


class Log:
    """In the order of episodes. It never changes: each edit gives a new one."""

    def __init__(self, batches: Sequence[Batch] = (), rows: int = 0) -> None:
        self.batches, self.rows = batches, rows

    def plus(self, batches: Sequence[Batch]) -> "Log":
        every = list(self.batches)
        for batch in batches:
            is_last = not every or every[-1].episode <= batch.episode
            every.insert(
                len(every) if is_last else bisect.bisect(every, batch.episode, key=_episode), batch
            )
        return Log(every, self.rows + rows_of(batches))

    def revised(self, revisions: Mapping[Batch, Batch]) -> "Log":
        return Log([revisions.get(batch, batch) for batch in self.batches], self.rows)

    def since(self, episode: int) -> Sequence[Batch]:
        return self.batches[bisect.bisect_left(self.batches, episode, key=_episode) :]

    def split(self, rows: int) -> tuple[Sequence[Batch], "Log"]:
        """The oldest batches, and the log of the newest that have about so many rows."""
        count, left = 0, self.rows
        while left > rows:
            count, left = count + 1, left - rows_of(self.batches[count : count + 1])
        return self.batches[:count], Log(self.batches[count:], left)


def rows_of(batches: Iterable[Batch]) -> int:
    """A measure of their cost, in which even the shortest has some."""
    return sum([max(len(batch.points), 16) for batch in batches])


def forked(thing: T) -> T:
    """A shallow copy, in a fifth of the time that `copy.copy` takes."""
    new = object.__new__(type(thing))
    new.__dict__ = thing.__dict__.copy()
    return new


def weighted(values: Array, weight: Array) -> Array:
    """What has no weight may be anything, even NaN."""
    return np.asarray(np.where(weight > 0, values, 0.0) * weight)


def _episode(batch: Batch) -> int:
    return batch.episode
