"""The quick look that every episode gets before it is learned from."""

import bisect

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.checking.misses import Outlier
from bayes_mpc.inference.checking.outliers import doubted_scores, screened_steps
from bayes_mpc.inference.likelihood.noise import DOUBTED
from bayes_mpc.inference.likelihood.sources import Batch, Source
from bayes_mpc.inference.structure.analysis import Structure

KEPT = 0.7  # of the running sums, from one episode to the next
PULL = 3.7  # standard deviations of the running pull on a parameter, that call for a full check
SURPRISE = 4.0  # of a score, for all scores to be judged again
JUDGED = 64  # the most recent scores; the verdict on older ones stands
MOVED, LATELY = 3, 5  # so many doubted of the last so many scores, and the goal has moved


class Door:
    """Leaves outliers out, and says whether the data is so usual that it needs no more checking.

    Data is held against the fit of the last full check. As that ages, it calls for a new one.
    """

    def __init__(self, structure: Structure, noise: dict[Source, Array]) -> None:
        self._structure, self._prior = structure, structure.prior
        self.scores: list[Batch] = []  # as they came
        self._doubts: list[Array | None] = []  # for each: its doubted misses, if it has any
        slopes = self._prior.jacobian(np.zeros(self._prior.size))
        self.expect(self._prior.theta(np.zeros(self._prior.size)), slopes @ slopes.T, noise)

    def expect(self, theta: Array, covariance: Array, noise: dict[Source, Array]) -> None:
        size = self._prior.size
        self._theta, self._covariance, self._noise = theta[:size], covariance[:size, :size], noise
        self._sums = np.zeros((size + 1, size + 1))
        self._is_usual = True
        sources = self._structure.steps, self._structure.scores
        self._maps: dict[Source, Array | None] = {s: s.linear_map(self._theta) for s in sources}

    def is_usual(self) -> bool:
        """Of all since `expect`."""
        pulls, weights = self._sums[0].tolist(), self._sums.diagonal().tolist()
        limit = PULL**2 / (1 + KEPT)
        return self._is_usual and all(
            p * p <= limit * w for p, w in zip(pulls[1:], weights[1:], strict=True)
        )

    def samples(self, batch: Batch) -> None:
        """The filter does its own doubting, so this only looks. Calibration needs a full check."""
        if len(self._structure.sampled.unknown) > len(self._theta) or not self._is_mild(batch):
            self._is_usual = False

    def steps(self, batch: Batch) -> tuple[Batch, list[Outlier]]:
        if self._is_mild(batch):
            return batch, []
        noise = self._noise.get(batch.source, np.ones(len(batch.source.names)))
        batch, outliers, self._theta = screened_steps(batch, self._prior, self._theta, noise)
        self._is_usual, self._maps = False, {}
        return batch, outliers

    def take_scores(self, batches: list[Batch]) -> tuple[list[Batch], bool, list[str]]:
        """Those to learn from, whether they replace all earlier scores, and any findings."""
        # While a recent score is doubted, each new one may clear it.
        is_surprising = bool(batches) and any(d is not None for d in self._doubts[-LATELY:])
        for batch in batches:
            if not self._is_mild(batch, SURPRISE, kept=1.0):
                rows = self._misses(batch)[:, 0]
                variance = 1 + ((rows[:, 1:] @ self._covariance) * rows[:, 1:]).sum(axis=1)
                is_surprising |= not (rows[:, 0] ** 2 < SURPRISE**2 * variance).all()
                self._is_usual = False
        old = len(self.scores)
        self.scores += batches
        self._doubts += [None] * len(batches)
        if not is_surprising:
            return batches, False, []
        return self._judge(old)

    def forget_scores_before(self, episode: int) -> None:
        count = sum(batch.episode < episode for batch in self.scores)
        del self.scores[:count], self._doubts[:count]

    def believed_scores(self, since: int = 0) -> list[Batch]:
        """From that episode on."""
        return self._believed(bisect.bisect_left(self.scores, since, key=lambda b: b.episode))

    def _believed(self, first: int) -> list[Batch]:
        return [
            batch if doubts is None else batch.reweighted(batch.weights() * (doubts == 0)[:, None])
            for batch, doubts in zip(self.scores[first:], self._doubts[first:], strict=True)
        ]

    def _judge(self, old: int) -> tuple[list[Batch], bool, list[str]]:
        first, findings, is_revised = max(min(old, len(self.scores) - JUDGED), 0), [], False
        noise = self._noise.get(self._structure.scores, np.ones(1))
        verdicts = doubted_scores(self.scores[first:], self._prior, self._theta, noise)
        recent = [(sizes > 0).mean() > 1 / 3 for sizes in verdicts[-LATELY:]]
        if sum(recent) >= MOVED and (count := len(recent) - recent.index(True)) < len(self.scores):
            self.scores, self._doubts = self.scores[-count:], [None] * count
            moved = (
                f"The goal has changed: {sum(recent)} of the last {count} scores contradict the "
                "earlier ones, which no longer count."
            )
            return self.believed_scores(), True, [moved]
        for i, sizes in enumerate(verdicts, first):
            before, batch = self._doubts[i], self.scores[i]
            was = np.zeros(batch.size, np.bool_) if before is None else before > 0
            is_revised |= i < old and bool((was != (sizes > 0)).any())
            self._doubts[i] = sizes if sizes.any() else None
            for k in np.flatnonzero(sizes * ~was)[:3]:
                where = f" at step {k}" if batch.size > 1 else ""
                findings.append(
                    f"The {'earlier ' * (i < old)}score {batch.stated[k]:.4g}{where} is "
                    f"doubted and left out: it is {sizes[k]:.0f} times the noise from what the "
                    "others and the priors allow."
                )
        return self._believed(0 if is_revised else old), is_revised, findings[:5]

    def _is_mild(self, batch: Batch, largest: float = DOUBTED, kept: float = KEPT) -> bool:
        """Whether it is free of outliers. If so, it is added to the running sums."""
        values = self._misses(batch)
        rows = values.reshape(-1, values.shape[2])
        if not np.vdot(rows, rows) < 1e200:
            return False
        if np.abs(misses := values[..., 0]).max() > largest:
            return False
        self._sums = kept * self._sums + rows.T.dot(rows)
        if (count := len(values)) > 1:
            squares = misses.T.dot(misses).diagonal().tolist()
            self._is_usual &= max(squares) < count + 6 * count**0.5 + 6
        return True

    def _misses(self, batch: Batch) -> Array:
        linear_map, noise = self._maps.get(batch.source), self._noise.get(batch.source)
        if linear_map is None or batch.rows is None:
            values = batch.source.misses(batch, self._theta)
        else:
            values = batch.rows.dot(linear_map).reshape(len(batch.rows), -1, len(self._sums))
        return values if noise is None else values / noise[:, None]
