"""Whether some parameters have had other values since some episode."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.checking.misses import Misses
from bayes_mpc.inference.checking.widening import scatter
from bayes_mpc.inference.joint_posterior import JointPosterior, Local
from bayes_mpc.inference.likelihood.sources import Batch

FALSE_ALARMS = 3e-5  # in one check; rarer than other findings, since this one discards data
FALSE_DISAGREEMENTS = 3e-3  # with inherited data, which is less of a loss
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
    parts: Sequence[Misses],
    local: Local,
    candidates: Sequence[int],
    scatter_before: Callable[[int], Array],
    is_level: Mask,
) -> Change | None:
    """A score test for each unknown, and for each of the `candidates` as the first episode.

    Noise levels are not tested: they act on the variances too, of which the misses say nothing.
    """
    size, C = len(local.point), local.covariance
    if not (candidates and size):
        return None
    products = np.zeros((len(candidates), size + 1, size + 1))
    for misses in parts:
        rows = np.concatenate([misses.slopes, misses.values[..., None]], axis=2)
        for k, own in enumerate(np.split(rows, np.searchsorted(misses.episodes, candidates))[1:]):
            products[k] += own.reshape(-1, size + 1).T @ own.reshape(-1, size + 1)
    products = products[::-1].cumsum(axis=0)[::-1]
    H, pulls = products[:, :-1, :-1], products[:, :-1, -1]
    V = H - H @ C @ H
    variance = V.diagonal(axis1=1, axis2=2)
    is_known = (variance * C.diagonal() > LEAST_KNOWN * local.narrowing) & ~is_level
    squares = is_known * pulls**2 / np.where(is_known, variance, 1.0)
    threshold = chdtri(1, FALSE_ALARMS / squares.size)
    k = int(squares.max(axis=1).argmax())
    if squares[k].max() < threshold:
        return None

    clearest, suspected = _explanation(pulls[k], V[k], is_known[k])
    jump = np.zeros(size)
    jump[clearest] = -np.linalg.solve(V[k][np.ix_(clearest, clearest)], pulls[k, clearest])
    common = -C @ H[k] @ jump
    # A wrong model pulls each episode its own way. A change must stand out from that too.
    left = []
    for misses in parts:
        moved = (misses.slopes @ jump) * (misses.episodes >= candidates[k])[:, None]
        left.append(misses._replace(values=misses.values + moved + misses.slopes @ common))
    ratio = np.maximum(scatter(left, local, 0.01)[0], scatter_before(candidates[k]))
    if squares[k].max() < threshold * ratio[clearest[0]]:
        return None
    return Change(candidates[k], clearest, suspected, local.mode + common)


def find_disagreement(joint: JointPosterior, local: Local, own: Sequence[Batch]) -> Change | None:
    """Whether this plant's `own` data, taken alone, rules out what inherited data has made of it.

    Alone, since inherited noise levels may hide any difference. A whole block is suspected.
    """
    if not (own and len(local.point)):
        return None
    alone = JointPosterior(joint.structure, joint.learn_noise)
    alone.add(own)
    fit, limit = alone.local(), chdtri(1, FALSE_DISAGREEMENTS / len(local.point))
    squares = np.zeros(len(local.point))
    for block in alone.layout.blocks:
        i = block.unknowns
        apart = (fit.surprise[i] - local.surprise[i]) ** 2 / fit.narrowing[i]
        if apart.max() > limit:  # from one mode, at least; the energy knows of the others
            z = np.linalg.solve(
                block.prior.mixing, np.array([local.surprise[i], fit.surprise[i]]).T
            ).T
            energy = alone.likelihood(block).energy(z) + (z**2).sum(axis=1) / 2
            squares[i] = apart * (2 * (energy[0] - energy[1]) > limit)
    if not squares.any():
        return None
    suspected = np.zeros(len(squares), np.bool_)
    for block in joint.layout.blocks:
        suspected[block.unknowns] = squares[block.unknowns].any()
    clearest = np.flatnonzero(squares > limit).tolist()
    return Change(min(batch.episode for batch in own), clearest, suspected, local.mode)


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
