"""A function's posterior at given points, and the slices of it that reports draw."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayes_mpc.arrays import UNUSABLE, Array, as_floats, is_usable
from bayes_mpc.errors import DataError, nearest
from bayes_mpc.inference.belief import INTERVAL_PROBABILITY
from bayes_mpc.inference.functions.curve import Curve
from bayes_mpc.inference.functions.findings import arguments_of
from bayes_mpc.inference.functions.marginal_likelihood import Kernel
from bayes_mpc.inference.functions.terms import Term
from bayes_mpc.inference.functions.tuning import Tuning
from bayes_mpc.inference.linear_algebra import Indices
from bayes_mpc.model.compiling.tracing import call
from bayes_mpc.model.functions.unknown import REACH

_POINTS = 61  # of a curve


class Band(NamedTuple):
    """The mean, and the central 90 % interval, at each point."""

    mean: Array
    lower: Array
    upper: Array


class Bands:
    def __init__(self, tuning: Tuning, theta: Array, covariance: Array) -> None:
        self._tuning, self._scenario = tuning, tuning.scenario
        self._theta, self._covariance = theta, covariance

    def at(self, name: str, points: ArrayLike) -> Band:
        """Of an Unknown, or of the residual in a state's rate, which takes all its variables."""
        scenario, residual = self._scenario, self._scenario.residual
        if name in scenario.functions:
            return self._of_unknown(
                name, _rows(name, points, scenario.functions[name].argument_names)
            )
        if not (residual and name in scenario.state_names):
            known = [*scenario.functions, *(scenario.state_names if residual else ())]
            raise DataError(f"there is no function '{name}'. {nearest(name, known)}")
        state = scenario.state_names.index(name)
        slots = [slot for slot, term in self._tuning.terms.items() if term.state == state]
        return self._of_terms(slots, _rows(name, points, residual.layout.variables))

    def curves(self, visited: dict[str, Array], variables: Array) -> Iterator[Curve]:
        """One along each argument, with the others at the middle of their data."""
        scenario = self._scenario
        for name, function in scenario.functions.items():
            unknown, title = (
                function.unknown,
                name + f" [{function.unknown.unit}]" * bool(function.unknown.unit),
            )
            seen = visited.get(name, np.zeros((0, len(unknown.over))))
            for i, points, visits, label in _slices(
                unknown.ranges, unknown.is_angle, seen, function.argument_names
            ):
                truth = _traced(unknown.truth, points) if unknown.truth else None
                yield Curve(
                    title, label, points[:, i], *self._of_unknown(name, points), visits, truth
                )
        for slot, term in self._tuning.terms.items():
            is_angle, names = np.isnan(term.ranges[:, 0]), arguments_of(scenario, term)
            ranges = np.where(is_angle[:, None], [-np.pi, np.pi], term.ranges)
            title = f"added to the rate of {scenario.state_names[term.state]}"
            for i, points, visits, label in _slices(
                ranges, is_angle, variables @ term.directions.T, names
            ):
                band = self._of_terms([slot], points @ np.linalg.pinv(term.directions).T)
                yield Curve(title, label, points[:, i], *band, visits)

    def _of_unknown(self, name: str, points: Array) -> Band:
        function = self._scenario.functions[name]
        places = np.transpose(function.unknown.places(points.T))
        unseen = _beyond(places, self._tuning.kernels[name])
        return self._band(function.unknown.features(points), np.r_[function.weights], unseen)

    def _of_terms(self, slots: Sequence[int], variables: Array) -> Band:
        assert self._scenario.residual
        terms: list[Term] = [self._tuning.terms[slot] for slot in slots]
        if not terms:
            return Band(*np.zeros((3, len(variables))))
        unseen = sum(_beyond(term.places(variables), term.kernel) for term in terms)
        weights = np.r_[tuple(self._scenario.residual.parts[slot][0] for slot in slots)]
        return self._band(np.hstack([term.features(variables) for term in terms]), weights, unseen)

    def _band(self, features: Array, weights: Indices, unseen: ArrayLike) -> Band:
        mean = features @ self._theta[weights]
        variance = ((features @ self._covariance[np.ix_(weights, weights)]) * features).sum(axis=1)
        reach = ndtri(0.5 + INTERVAL_PROBABILITY / 2) * np.sqrt(np.maximum(variance, 0) + unseen)
        return Band(mean, mean - reach, mean + reach)


def _beyond(places: Array, kernel: Kernel) -> Array:
    """A variance to add past a range, where the series levels off and the function may not."""
    distance = np.maximum(np.abs(places).max(axis=1) - REACH, 0)
    return np.asarray((distance * kernel.size * np.exp(max(kernel.logs[0], 0))) ** 2)


def _slices(
    ranges: Array, is_angle: ArrayLike, seen: Array, names: Sequence[str]
) -> Iterator[tuple[int, Array, Array, str]]:
    seen = np.where(is_angle, (seen + np.pi) % (2 * np.pi) - np.pi, seen)
    middle = np.sort(seen, axis=0)[len(seen) // 2] if len(seen) else ranges.mean(axis=1)
    middle = np.clip(middle, *ranges.T)
    for i, name in enumerate(names):
        points = np.tile(middle, (_POINTS, 1))
        points[:, i] = np.linspace(ranges[i, 0], ranges[i, 1], _POINTS)
        visits = np.histogram(seen[:, i], _POINTS - 1, tuple(ranges[i]))[0].astype(np.float64)
        held = [f"{other} = {middle[j]:.3g}" for j, other in enumerate(names) if j != i]
        yield i, points, visits, name + f", at {', '.join(held)}" * bool(held)


def _traced(truth: Callable[..., object], points: Array) -> Array:
    arguments = ca.SX.sym("argument", points.shape[1])
    value = ca.SX(call("the truth", truth, *ca.vertsplit(arguments)))
    return np.asarray(ca.Function("truth", [arguments], [value])(points.T).full().ravel())


def _rows(name: str, points: ArrayLike, arguments: Sequence[str]) -> Array:
    rows = as_floats(f"the points of {name}", points)
    if rows.ndim < 2 and (len(arguments) == 1 or rows.size == len(arguments)):
        rows = rows.reshape(-1, len(arguments))
    if rows.ndim != 2 or rows.shape[1] != len(arguments):
        raise DataError(
            f"the points of {name} need a row each, of {len(arguments)} numbers "
            f"({', '.join(arguments)}), but have the shape {rows.shape}"
        )
    if not is_usable(rows):
        raise DataError(f"the points of {name} {UNUSABLE}")
    return rows
