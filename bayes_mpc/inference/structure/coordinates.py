"""One coordinate for each parameter, in which weights are affine and a Gaussian tops the prior."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.joint_prior import from_normal
from bayes_mpc.inference.likelihood.batched import Weights
from bayes_mpc.model.prior import Prior

TABLE = np.linspace(-7, 7, 4097)  # in z
WIDTHS = np.geomspace(1, 1000, 25)  # tried for the Gaussian, as multiples of the prior's
# Where a table ends before the prior does, nothing may be accepted, or draws would be cut off.
EXCESS_AT_ENDS = 14.0


class Table(NamedTuple):
    """At rising values of a coordinate: its parameter, and the log of Gaussian over prior."""

    values: Array
    theta: Array
    excess: Array


class Coordinate(NamedTuple):
    """A monotone function of one parameter, scaled so that its Gaussian is standard."""

    expression: ca.SX
    table: Table | None  # None if the prior is that very Gaussian, up to cut-offs


def find_coordinates(
    weights: ca.SX, theta: ca.SX, priors: Sequence[Prior]
) -> list[Coordinate] | None:
    """None if a prior has so long a tail that no Gaussian tops it."""
    of_one = defaultdict(list)
    for weight in ca.vertsplit(weights):
        if len(symbols := ca.symvar(weight)) == 1:
            of_one[symbols[0].element_hash()].append(weight)
    coordinates = []
    for symbol, prior in zip(ca.vertsplit(theta), priors, strict=True):
        coordinate = _coordinate(symbol, prior, of_one[symbol.element_hash()])
        if coordinate is None:
            return None
        coordinates.append(coordinate)
    return coordinates


def _coordinate(symbol: ca.SX, prior: Prior, own: list[ca.SX]) -> Coordinate | None:
    """The parameter itself, unless its `own` weights are all nonlinear, as 1 / mass is."""
    if not any(ca.is_linear(weight, symbol) for weight in own):
        for weight in own:
            if coordinate := _tabulated(weight, symbol, prior):
                return coordinate
    if prior.family == "normal":
        return Coordinate((symbol - prior.mean) / prior.std, None)
    return _tabulated(symbol, symbol, prior)


def _tabulated(function: ca.SX, symbol: ca.SX, prior: Prior) -> Coordinate | None:
    theta = from_normal(prior, TABLE)
    values, slope = Weights(symbol, function).with_gradients(theta[:, None]).T
    low, middle, high = np.interp([-1, 0, 1], TABLE, values)
    spread = (high - low) / 2  # signed, so that the coordinate rises
    if not (np.abs([values, slope]).max() < 1e50 and (slope * spread > 0).all()):
        return None
    scaled = (values - middle) / (WIDTHS[:, None] * spread)
    log_ratio = prior.log_density(theta) - np.log(np.abs(slope)) + scaled**2 / 2
    peak = log_ratio.max(axis=1)
    excess = peak[:, None] - log_ratio
    is_open = np.abs(theta[[0, -1]] - prior.support()) > 1e-5 * prior.std
    allowed = np.flatnonzero((excess[:, [0, -1]][:, is_open] > EXCESS_AT_ENDS).all(axis=1))
    if not len(allowed):
        return None
    best = allowed[np.argmin((peak + np.log(WIDTHS))[allowed])]  # the highest acceptance
    table = Table(scaled[best].copy(), theta, excess[best].copy())
    return Coordinate((function - middle) / (WIDTHS[best] * spread), table)
