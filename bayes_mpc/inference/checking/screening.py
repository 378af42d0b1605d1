"""Adds new data to a fit, less its outliers, and says whether that data came as a surprise."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.checking.outliers import Outlier, doubted_scores, screened_steps
from bayes_mpc.inference.fitting.fit import Fit
from bayes_mpc.inference.likelihood.noise import DOUBTED
from bayes_mpc.inference.likelihood.sources import aged
from bayes_mpc.inference.log import Batch
from bayes_mpc.inference.structure.analysis import Structure

SURPRISE = 4.0  # standard deviations: of a score, of the size of residuals, or of their pull
JUDGED = 64  # the most recent scores; the judgement of older ones stands
MOVED, LATELY = 3, 5  # so many doubted of the last so many scores, and the goal has moved


class Expectation(NamedTuple):
    """What the last check found, against which new data is held."""

    theta: Array
    noise: Mapping[str, Array]


def with_steps(
    fit: Fit, batches: Sequence[Batch], structure: Structure, expected: Expectation
) -> tuple[list[Batch], list[Outlier], bool]:
    """The batches to learn from, their outliers, and whether a check is called for."""
    kept, outliers, is_surprising, size = [], list[Outlier](), False, structure.prior.size
    for batch in batches:
        if batch.source is not structure.steps:
            is_surprising = True  # beside a pass of the filter, a check costs little
        else:
            rows = _residuals(batch, expected)
            e, rows = rows[..., 0], rows.reshape(-1, size + 1)
            if not np.abs(e).max() <= DOUBTED:
                noise = expected.noise.get("transitions", np.ones(e.shape[1]))
                prior = structure.prior_under(fit.layout)
                batch, own = screened_steps(batch, prior, expected.theta[:size], noise)
                outliers, is_surprising = outliers + own, True
            else:
                products = rows.T.dot(rows)
                pulls = zip(products[0, 1:].tolist(), products.diagonal()[1:].tolist(), strict=True)
                excess = max(e.T.dot(e).diagonal().tolist()) - len(e)
                is_surprising |= excess > SURPRISE * (2 * len(e)) ** 0.5 + 6
                is_surprising |= any(pull * pull > SURPRISE**2 * weight for pull, weight in pulls)
        kept.append(batch)
    return kept, outliers, is_surprising


def is_surprising_score(batch: Batch, expected: Expectation) -> bool:
    rows = _residuals(batch.plain or batch, expected)[:, 0]
    return not np.abs(rows[:, 0]).max() < SURPRISE


def with_scores_judged(
    fit: Fit, new: Sequence[Batch], since: int, structure: Structure, expected: Expectation
) -> tuple[Fit, list[str], int | None]:
    """All recent scores are judged again, since one that seemed right may now stand alone.

    The last result is the episode at which the goal moved, if it did.
    """
    prior, cost = structure.prior_under(fit.layout), list(structure.channels[-1].parameters)
    old, theta = (
        [b for b in fit.log.since(since) if b.stated][-JUDGED:],
        expected.theta[: prior.size],
    )
    scores = sorted([*old, *new], key=lambda batch: batch.episode)
    plain = [replace(batch.plain or batch, doubted=None) for batch in scores]
    if prior.drift[cost].any():
        plain = [
            aged(b, theta, prior.drift * np.sqrt(plain[-1].time - b.time + 1e-9)) for b in plain
        ]
    sizes = doubted_scores(plain, prior, theta, expected.noise.get("feedback", np.ones(1)))

    recent, moved, findings = [(each > 0).mean() > 1 / 3 for each in sizes[-LATELY:]], None, []
    if sum(recent) >= MOVED and (count := len(recent) - recent.index(True)) < len(scores):
        moved, scores = scores[-count].episode, scores[-count:]
        sizes = [0 * each for each in sizes[-count:]]
        findings.append(
            f"The goal has changed: {sum(recent)} of the last {count} scores contradict the "
            "earlier ones, which no longer count."
        )
        changed = np.isin(np.arange(len(fit.layout.names)), cost)
        fit = fit.jumped(moved, changed)
    revisions = {}
    for batch, each in zip(scores, sizes, strict=True):
        was = np.zeros(batch.size, np.bool_) if batch.doubted is None else batch.doubted
        if (was != (each > 0)).any():
            revisions[batch] = replace(batch, doubted=each > 0 if each.any() else None, rows=None)
        for k in np.flatnonzero(each * ~was)[:3]:
            findings.append(
                f"The {'earlier ' * (batch in old)}score {batch.stated[k]:.4g}"
                f"{f' at step {k}' * (batch.size > 1)} is doubted and left out: it is "
                f"{each[k]:.0f} times the noise from what the others and the priors allow."
            )
    if revisions.keys() - new:
        fit = fit.revised(revisions)
    return fit.plus([revisions.get(batch, batch) for batch in new]), findings[:5], moved


def _residuals(batch: Batch, expected: Expectation) -> Array:
    rows = batch.source.residuals([batch], expected.theta)
    noise = expected.noise.get("feedback" if batch.stated else "transitions")
    return rows if noise is None else rows / noise[:, None]
