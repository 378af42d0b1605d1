"""`exploration: auto`: leave the posterior mean only if what that teaches is worth what it costs.

The candidates are the mean, and a step to either side along each of the posterior's main axes.
Each is tried in one imagined episode, on the mean's plant and without noise.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.plan import Rollout
from bayes_mpc.errors import DivergedError
from bayes_mpc.inference.posterior import Posterior
from bayes_mpc.learning.strategies.preview import Preview

DRAWS = 128
MOST_AXES = 6
STEP = 0.8  # standard deviations, typically
FORESIGHT = 15  # episodes that a lesson is taken to serve, and a tenth of those so far
_SHARPEST = 1e4  # signal to noise: a noise level may be 0


class Prospects(NamedTuple):
    """Of each candidate. The first is the mean."""

    thetas: Array
    price: Array  # how much more this episode costs than with the mean
    information: Array  # (candidates, axes): the precision that its data add, against today's
    stakes: Array  # (axes,): the regret of an episode that is due to today's doubt


def look_ahead(
    preview: Preview, posterior: Posterior, episode: int, rng: np.random.Generator
) -> Array:
    """The candidate with the least regret, if the episodes after it were to use the mean."""
    thetas, price, information, stakes = prospects(preview, posterior, rng)
    later, anyway = FORESIGHT + episode / 10, information[0] + 1e-12
    # The integral over later episodes h of the doubt that is left, 1 / (1 + information + h anyway)
    doubt = np.log1p(later * anyway / (1 + information)) / anyway
    best: Array = thetas[np.argmin(price + doubt @ stakes)]
    return best


def prospects(preview: Preview, posterior: Posterior, rng: np.random.Generator) -> Prospects:
    scenario, mean = preview.scenario, posterior.mean()
    draws = posterior.tamed(posterior.samples(rng, DRAWS))
    axes, z = _main_axes(draws, preview.prior_spread)
    # Now and then a long step, so that nothing that the posterior allows stays untried for good.
    step = STEP * rng.lognormal(sigma=0.4)
    thetas = np.vstack([mean, preview.moved(mean, step * np.vstack([axes, -axes]))])
    start, signals = scenario.draw_start(rng), scenario.signals.draw(rng)
    calm = np.zeros((scenario.steps, len(start)))

    costs, learned = np.full(len(thetas), np.nan), np.zeros((len(thetas), len(axes)))
    preview.mpc.set_margins(None)
    for i, theta in enumerate(thetas if len(axes) else []):
        with contextlib.suppress(DivergedError):
            episode = preview.mpc.rollout(start, theta, mean, calm, signals)
            reports = _feedback(preview, episode, signals, draws)
            motion = _motion(preview, episode, signals, thetas[: 1 + len(axes)]) / step
            learned[i] = _share_explained(z, np.hstack([reports, z @ motion]))
            costs[i] = preview.costs(episode, signals, mean[None]).sum()

    # To cost less than the mean on its own plant, a candidate has to break a limit or be lucky.
    price = np.abs(costs - costs[0])
    # Regret is about quadratic, so the prices tell how much of it each axis is to blame for.
    stakes = np.nan_to_num(price[1:]).reshape(2, len(axes)).mean(axis=0) / step**2
    information = learned / np.maximum(1 - learned, _SHARPEST**-2)
    return Prospects(thetas, np.nan_to_num(price, nan=np.inf), information, stakes)


def _main_axes(draws: Array, prior_std: Array) -> tuple[Array, Array]:
    """The least learned directions, one standard deviation long, and each draw's place on them."""
    z, spread, axes = np.linalg.svd((draws - draws.mean(axis=0)) / prior_std, full_matrices=False)
    kept, root = np.flatnonzero(spread > 1e-9)[:MOST_AXES], math.sqrt(len(draws))
    return spread[kept, None] / root * axes[kept] * prior_std, root * z[:, kept]


def _feedback(preview: Preview, episode: Rollout, signals: Array, draws: Array) -> Array:
    """The feedback that each draw predicts, less their mean, in units of its noise."""
    settings, costs = preview.scenario.settings, preview.costs(episode, signals, draws)
    if settings["feedback"] == "episode":
        costs = costs.sum(axis=1, keepdims=True)
    return _in_noise_units(costs - costs.mean(axis=0), settings["feedback_noise"])


def _motion(preview: Preview, episode: Rollout, signals: Array, thetas: Array) -> Array:
    """A square root of the information in the transitions, about the steps from `thetas[0]`."""
    following = preview.transitions(episode, signals, thetas)
    change = _in_noise_units(following[1:] - following[0], preview.scenario.process_noise)
    return np.transpose(np.linalg.qr(change.reshape(len(change), -1).T, mode="r"))


def _in_noise_units(signal: Array, noise: Array) -> Array:
    signal = np.nan_to_num(signal, posinf=0, neginf=0)
    return np.asarray(signal / (noise + np.abs(signal).max(axis=0) / _SHARPEST + 1e-300))


def _share_explained(z: Array, y: Array) -> Array:
    """Of the variance of each column of z, by a linear regression on y plus unit noise."""
    covariance = y.T @ z / len(z)
    weights = np.linalg.solve(y.T @ y / len(z) + np.eye(len(y.T)), covariance)
    return np.asarray((covariance * weights).sum(axis=0))
