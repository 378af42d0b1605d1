"""Whether some parameters have jumped at some episode.

This is the generalised likelihood ratio test of Willsky and Jones (1976), in its score form. With
H = J'J and g = J'e over the data since then, g has the covariance V = H - H C H if nothing jumped.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.checking.residuals import Residuals
from bayes_mpc.inference.checking.widening import scatter
from bayes_mpc.inference.fitting.fit import Local

FALSE_ALARMS = 3e-5  # in one check; rarer than other findings, since this one discards data
FALSE_DISAGREEMENTS = 1e-3  # with inherited data, which is less of a loss
ALSO = 3.5  # standard deviations, for a further parameter to have changed too
AS_GOOD = 8.0  # in the squared statistic: a parameter that explains it this nearly may be the one
LEAST_KNOWN = (
    2.0  # times the prior's precision; less known than that, nothing can be seen to change
)


class Change(NamedTuple):
    episode: int  # the first of the new plant
    clearest: list[int]  # the unknowns that explain it
    suspected: Mask  # those, and any that would explain it as well
    before: Array


def find_change(
    parts: Sequence[Residuals],
    local: Local,
    candidates: Sequence[int],
    scatter_before: Callable[[int], Array],
    may_jump: Mask,
    handover: int | None,
) -> Change | None:
    """A score test for each unknown, and for each of the `candidates` as the first episode.

    Less evidence is asked at the `handover` from inherited data.
    """
    size, C = len(local.point), local.covariance
    if not (candidates and size):
        return None
    products = np.zeros((len(candidates), size + 1, size + 1))
    for residuals in parts:
        rows = np.concatenate([residuals.slopes, residuals.values[..., None]], axis=2)
        for k, own in enumerate(
            np.split(rows, np.searchsorted(residuals.episodes, candidates))[1:]
        ):
            products[k] += own.reshape(-1, size + 1).T @ own.reshape(-1, size + 1)
    products = products[::-1].cumsum(axis=0)[::-1]
    H, pulls = products[:, :-1, :-1], products[:, :-1, -1]
    V = H - H @ C @ H
    variance = V.diagonal(axis1=1, axis2=2)
    is_known = (variance * C.diagonal() > LEAST_KNOWN * local.narrowing) & may_jump
    squares = is_known * pulls**2 / np.where(is_known, variance, 1.0)
    k = int(squares.max(axis=1).argmax())
    threshold = chdtri(1, FALSE_ALARMS / squares.size)
    if handover in candidates:
        first = candidates.index(handover)
        if squares[first].max() > squares[k].max() - AS_GOOD:
            k, threshold = first, chdtri(1, FALSE_DISAGREEMENTS / size)
    if squares[k].max() < threshold:
        return None

    clearest, suspected = _explanation(pulls[k], V[k], is_known[k])
    jump = np.zeros(size)
    jump[clearest] = -np.linalg.solve(V[k][np.ix_(clearest, clearest)], pulls[k, clearest])
    common = -C @ H[k] @ jump
    # A wrong model pulls each episode its own way. A change must stand out from that too.
    left = []
    for residuals in parts:
        moved = (residuals.slopes @ jump) * (residuals.episodes >= candidates[k])[:, None]
        left.append(residuals._replace(values=residuals.values + moved + residuals.slopes @ common))
    ratio = np.maximum(scatter(left, local, 0.01)[0], scatter_before(candidates[k]))
    if squares[k].max() < threshold * ratio[clearest[0]]:
        return None
    return Change(candidates[k], clearest, suspected, local.mode + common)


def _explanation(pulls: Array, V: Array, is_open: Mask) -> tuple[list[int], Mask]:
    """Frees one unknown after another, while that still explains much."""
    chosen, suspected, least = list[int](), np.zeros(len(pulls), np.bool_), V.diagonal() * 1e-6
    while (is_open := is_open & (V.diagonal() > least)).any():
        squares = is_open * pulls**2 / np.where(is_open, V.diagonal(), 1.0)
        i = int(squares.argmax())
        if chosen and squares[i] < ALSO**2:
            break
        chosen.append(i)
        suspected |= squares > min(squares[i] - AS_GOOD, 0.9 * squares[i])
        pulls, V = pulls - V[i] * pulls[i] / V[i, i], V - np.outer(V[i], V[i]) / V[i, i]
    return chosen, suspected
