"""A term of the residual, and the linear regression in which terms are compared."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.functions.marginal_likelihood import Kernel
from bayes_mpc.inference.functions.sensitivity import Stretch
from bayes_mpc.model.functions.basis import EDGE, phase
from bayes_mpc.model.functions.residual import Placement, slot_basis

_ROOM = 1.3  # a range's width over that of the data, so that a plan can look a little further
_LENGTHS = np.log([0.7, 3.0])  # those tried, over the expected one
_SIZES = 10.0 ** np.arange(-14, 0.6, 0.5)  # variances tried, over the largest that could matter


@dataclass(frozen=True, eq=False)
class Term:
    """A function of one or two linear combinations of the variables, in one state's rate."""

    state: int
    directions: Array  # (arguments, variables)
    ranges: Array  # (arguments, 2); NaN for an angle
    early: float
    kernel: Kernel

    @property
    def variables(self) -> list[int]:
        return np.flatnonzero(self.directions.any(axis=0)).tolist()  # type: ignore[no-any-return]

    def placement(self, states: int) -> Placement:
        is_range = np.isfinite(self.ranges[:, 0])
        half = np.where(is_range, np.diff(self.ranges)[:, 0] / 2, EDGE)
        shift = np.where(is_range, -self.ranges.mean(axis=1) / half, 0.0)
        target = np.eye(states)[self.state]
        return Placement(target, self.directions / half[:, None], shift, 1.0 * is_range, self.early)

    def features(self, variables: Array) -> Array:
        at = self.placement(self.state + 1)
        return self.kernel.basis(phase(variables @ at.mixing.T + at.shift, at.is_range))

    def places(self, variables: Array) -> Array:
        """Of its arguments on their ranges: -1 to 1, or 0 for an angle."""
        at = self.placement(self.state + 1)
        return np.asarray(at.is_range * (variables @ at.mixing.T + at.shift))

    def covers(self, variables: Array) -> bool:
        return bool(np.abs(self.places(variables)).max() <= 1)


class Trial(NamedTuple):
    term: Term
    gain: float  # in the logarithm of the marginal likelihood
    weights: Array
    columns: Array


class Data:
    """The stretches as rows of one regression: errors = columns @ weights + unit noise."""

    def __init__(self, stretches: Sequence[Stretch], angles: Mask, dt: float) -> None:
        self._stretches, self.angles, self._dt = stretches, angles, dt
        self.now = np.vstack([s.now for s in stretches])
        self.later = np.vstack([s.later for s in stretches])
        self._ends = np.cumsum([len(s.now) for s in stretches])[:-1]
        self.errors = np.concatenate([s.errors.ravel() for s in stretches])
        self.slopes = np.vstack([s.slopes.reshape(s.errors.size, -1) for s in stretches])
        counts = np.concatenate([s.whitening.any(axis=2).ravel() for s in stretches])
        channels = [np.tile(np.arange(s.errors.shape[1]), len(s.now)) for s in stretches]
        self.channels = np.where(counts, np.concatenate(channels), -1)
        is_used = np.concatenate([s.whitening.any(axis=(1, 2)) for s in stretches])
        self.visited = np.vstack([self.now[is_used], self.later[is_used]])
        self.spread = self.visited.std(axis=0)

    def term(self, state: int, directions: Array, early: float) -> Term:
        """With ranges that cover the data. Each direction is scaled to 1 in its main variable."""
        main = np.argmax(np.abs(directions) * self.spread, axis=1)
        directions = directions / directions[range(len(main)), main][:, None]
        values = self.visited @ directions.T
        lower, upper = values.min(axis=0), values.max(axis=0)
        ranges = (lower + upper)[:, None] / 2 + np.outer(upper - lower, [-_ROOM / 2, _ROOM / 2])
        is_angle = (directions[:, self.angles] != 0).any(axis=1)
        ranges[is_angle] = np.nan
        kernel = Kernel.expected(slot_basis(len(directions)), 1.0, is_angle)
        return Term(state, directions, ranges, early, kernel)

    def columns(self, term: Term) -> Array:
        late = self.now + 2 * term.early * (self.later - self.now)
        return self.response(term.state, term.early, term.features(self.now), term.features(late))

    def response(self, state: int, early: float, before: Array, after: Array) -> Array:
        """To rates of one state, which have a row for each step and a column for each weight."""
        rows = []
        parts = self._stretches, np.split(before, self._ends), np.split(after, self._ends)
        for stretch, at_start, at_end in zip(*parts, strict=True):
            pushes = early * self._dt * stretch.transition[:, :, state, None] * at_start[:, None]
            pushes[:, state] += (1 - early) * self._dt * at_end
            rows.append(stretch.response(pushes).reshape(-1, before.shape[1]))
        return np.vstack(rows)


class Regression:
    """Bayesian linear regression on columns whose weights are standard normal.

    Candidates are tried beside those columns, whose weights are free to make room for them.
    """

    def __init__(self, data: Data, errors: Array, columns: Array, trust: Array) -> None:
        """`trust` multiplies each row."""
        self.data, self._trust, self._errors = data, trust[:, None], trust * errors
        scaled = self._trust * columns
        G = scaled.T @ scaled
        root = linalg.cholesky(G + (1 + 1e-13 * G.max(initial=0)) * np.eye(len(G)), lower=True)
        self._basis = linalg.solve_triangular(root, scaled.T, lower=True) if len(G) else scaled.T
        self._explained = self._basis @ self._errors
        self.left = (self._errors - self._explained @ self._basis) / trust

    def normal_equations(self, columns: Array) -> tuple[Array, Array]:
        """Of further columns, with the weights of the first ones integrated out."""
        scaled = self._trust * columns
        cross = self._basis @ scaled
        return scaled.T @ scaled - cross.T @ cross, self._errors @ scaled - self._explained @ cross

    def trial(self, term: Term, columns: Array | None = None) -> Trial:
        """The term with its best size and length from a grid."""
        columns = self.data.columns(term) if columns is None else columns
        (G, b), trials = self.normal_equations(columns), []
        for length in _LENGTHS:
            logs = np.r_[0, 0, [length] * len(term.directions)]
            kernel = dataclasses.replace(term.kernel, size=1.0, logs=logs, allowance=1.0)
            gain, size, weights = best_size(G, b, kernel.variances())
            sized = dataclasses.replace(term, kernel=dataclasses.replace(kernel, size=size))
            trials.append(Trial(sized, gain, weights, columns))
        return max(trials, key=lambda trial: trial.gain)


def best_size(G: Array, b: Array, variances: Array) -> tuple[float, float, Array]:
    """The gain, the factor on the weights' spreads that gives it, and their mean under that."""
    spreads = np.sqrt(variances)
    strengths, axes = np.linalg.eigh(spreads[:, None] * G * spreads)
    strengths = np.maximum(strengths, 1e-12 * strengths[-1] + 1e-100)
    pulls = axes.T @ (spreads * b)
    sizes = (1e12 / strengths[-1] * _SIZES)[:, None]
    gains = (sizes * pulls**2 / (1 + sizes * strengths) - np.log1p(sizes * strengths)).sum(axis=1)
    size = sizes[np.argmax(gains), 0]
    return gains.max() / 2, size**0.5, spreads * (axes @ (size * pulls / (1 + size * strengths)))
