"""Dead times of inputs, as a tapped delay line of the inputs that are still on their way.

Inputs are held over a step. Under a delay of n + f steps, the plant therefore feels u[k - n - 1]
for the share f of step k, and u[k - n] for the rest (Åström and Wittenmark, Computer-Controlled
Systems, section 2.3). An ODE is integrated over each such piece; `dynamics` get the mean input.
"""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.numerics.integration import Integrator


class Delays:
    """The *past* is a vector: each delayed input's earlier values, the latest first."""

    def __init__(
        self,
        input_names: Sequence[str],
        steps: ca.Function,
        longest: Mapping[str, float],
        resting: Array,
    ) -> None:
        """`steps` gives each input's delay from p, and `longest` bounds it. Both are in steps."""
        self._steps, self._resting = steps, resting
        self._lengths = [math.ceil(longest.get(name, 0)) for name in input_names]
        taps = [(i, age) for i, n in enumerate(self._lengths) for age in range(1, n + 1)]
        self.inputs, self._ages = np.array(taps).T  # of each entry of the past
        self.names = tuple(f"{input_names[i]}[-{age}]" for i, age in taps)

    def past(self, earlier: Array | Sequence[Array] = (), before: Array | None = None) -> Array:
        """After the `earlier` inputs, oldest first, which followed a steady input `before`."""
        longest = max(self._lengths)
        steady = np.tile(self._resting if before is None else before, (longest, 1))
        return np.vstack([steady, *earlier[-longest:]])[-self._ages, self.inputs]

    def step(self, dynamics: ca.Function, integrator: Integrator | None) -> ca.Function:
        """(x and the past, u, p) -> both a step later."""
        x, u, p = dynamics.sx_in()
        past = ca.SX.sym("past", len(self.names))
        lines = self._lines(u, past)
        taps = [_taps(line, self._steps(p)[i]) for i, line in enumerate(lines)]
        if integrator is None:
            felt = [share * older + (1 - share) * newer for share, older, newer in taps]
            following = dynamics(x, ca.vertcat(*felt), p)
        else:
            following = _in_pieces(integrator, x, taps, p)
        shifted = [entry for line in lines for entry in line[:-1]]
        result = ca.densify(ca.vertcat(following, *shifted))
        return ca.Function("dynamics", [ca.vertcat(x, past), u, p], [result])

    def arriving(self, u: ca.SX, past: ca.SX, p: ca.SX) -> ca.SX:
        """The inputs that reach the plant at the moment of a sample."""
        taps = [_taps(line, self._steps(p)[i]) for i, line in enumerate(self._lines(u, past))]
        return ca.vertcat(*(ca.if_else(share > 0, older, newer) for share, older, newer in taps))

    def felt(self, inputs: Array, past: Array, p: Array) -> Array:
        """The mean input that the plant feels in each step. `past` has a row for each."""
        lines = np.split(past, np.cumsum(self._lengths)[:-1], axis=1)
        felt = inputs.copy()
        for i, (line, delay) in enumerate(zip(lines, self._steps(p).full().ravel(), strict=True)):
            shares = np.maximum(1 - np.abs(np.arange(line.shape[1] + 1) - delay), 0)
            felt[:, i] = np.column_stack([inputs[:, i], line]) @ shares
        return felt

    def _lines(self, u: ca.SX, past: ca.SX) -> list[list[ca.SX]]:
        entries = iter(ca.vertsplit(past))
        return [[u[i], *itertools.islice(entries, n)] for i, n in enumerate(self._lengths)]


def _taps(line: list[ca.SX], delay: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
    """The share of a step that the older value lasts, that value, and the newer one."""
    last = len(line) - 1
    if delay.is_constant() or not last:
        whole, share = divmod(float(delay) if last else 0.0, 1)
        return ca.SX(share), line[min(int(whole) + 1, last)], line[int(whole)]
    delay = ca.if_else(delay < 0, 0, ca.if_else(delay > last, last, delay))
    tap = ca.fmin(ca.floor(delay), last - 1)
    older, newer = (sum((tap == i) * line[i + n] for i in range(last)) for n in (1, 0))
    return delay - tap, older, newer


def _in_pieces(integrator: Integrator, x: ca.SX, taps: list[Any], p: ca.SX) -> ca.SX:
    state, inputs, parameters = integrator.rates.sx_in()
    length = ca.SX.sym("length")
    rates = length * integrator.rates(state, inputs, parameters)
    stretched = ca.Function("rates", [state, ca.vertcat(inputs, length), parameters], [rates])
    advance = dataclasses.replace(integrator, rates=stretched).step()

    cuts = list({str(share): share for share, _, _ in taps if not share.is_zero()}.values())
    for i, j in itertools.combinations(range(len(cuts)), 2):  # a sorting network
        in_order, a, b = cuts[i] <= cuts[j], cuts[i], cuts[j]
        cuts[i], cuts[j] = ca.if_else(in_order, a, b), ca.if_else(in_order, b, a)
    begin = ca.SX(0)
    for end in cuts:
        felt = [
            newer if share.is_zero() else ca.if_else(end <= share, older, newer)
            for share, older, newer in taps
        ]
        x, begin = advance(x, ca.vertcat(*felt, end - begin), p), end
    return advance(x, ca.vertcat(*(newer for _, _, newer in taps), 1 - begin), p)
