"""Causes that have a test of their own: a delay, a lack of excitation, and a wrong prior."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri

from bayes_mpc.arrays import Array
from bayes_mpc.inference.checking.check import listed
from bayes_mpc.inference.checking.residuals import Residuals
from bayes_mpc.inference.fitting.fit import Local
from bayes_mpc.inference.likelihood.sources import Exact
from bayes_mpc.inference.log import Batch
from bayes_mpc.model.prior import Prior

FALSE_DELAYS = 3e-4  # in one check of a right model
FALSE_CONFLICTS = 2e-3  # with the priors, for a plant drawn from them
LAGS = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64)  # steps
LEAST_SHARE = 0.02  # of a channel's squared residuals, since long data makes any trifle certain
STILL = 3.0  # times the noise: no state changes by more in a step, while it is held still


class Delay(NamedTuple):
    name: str
    steps: float
    gain: float  # the fall in the squared residuals, in their own variance
    change: Array  # that the unknowns would make


def find_delay(residuals: Residuals, local: Local) -> Delay | None:
    """A likelihood ratio test of each input's dead time, with the unknowns refitted linearly."""
    source, present, C = residuals.source, residuals.present, local.covariance
    if not source.inputs or len(present) < 16:
        return None
    counts = np.maximum(present.sum(axis=0), 1)
    scale = np.sqrt(np.maximum((residuals.values**2).sum(axis=0) / counts, 1))
    J = residuals.slopes.reshape(present.size, -1)

    points = np.concatenate([batch.points for batch in residuals.batches])
    rows, ends = np.arange(len(points)), np.cumsum([batch.size for batch in residuals.batches])

    def values(points: Array) -> Array:
        batches = [Batch(source, 0, 0.0, points)]
        if not isinstance(source, Exact):  # the filter begins anew with each
            pieces = zip(residuals.batches, np.split(points, ends[:-1]), strict=True)
            batches = [replace(batch, points=own) for batch, own in pieces]
        each = source.residuals(batches, local.point, False)[..., 0] / residuals.noise
        return np.asarray(np.where(present & np.isfinite(each), each, 0.0))

    def tried(name: str, lag: float, is_held: bool) -> Delay:
        """Before a batch, the input either held its first value, or was 0."""
        delayed, u, (whole, part) = points.copy(), points[:, source.inputs[name]], divmod(lag, 1)
        newer, older = (
            u[rows - np.minimum(k, residuals.steps)] * (is_held | (k <= residuals.steps))
            for k in (int(whole), int(whole) + 1)
        )
        delayed[:, source.inputs[name]] = newer + part * (older - newer)
        moved = values(delayed) - plain
        change = -C @ (moved.ravel() @ J)
        left = residuals.values + moved + residuals.slopes @ change
        gain = ((residuals.values**2 - left**2) / scale**2).sum()
        return Delay(name, lag, float(gain), change)

    plain, found = values(points), []
    for name in source.inputs:
        held, rested = (tried(name, LAGS[0], is_held) for is_held in (True, False))
        best = held if (is_held := held.gain >= rested.gain) else rested
        for lag in LAGS[1:] if best.gain > 0 else ():
            if (longer := tried(name, lag, is_held)).gain < 0.9 * best.gain:
                break
            best = max(best, longer, key=lambda delay: delay.gain)
        found.append(best)
    best = max(found, key=lambda delay: delay.gain)
    least = max(chdtri(1, 2 * FALSE_DELAYS / len(found)), LEAST_SHARE * min(counts.max(), 2000))
    return best if best.gain > least else None


def delay_named(delay: Delay, dt: float, local: Local, names: Sequence[str]) -> str:
    shifts = np.abs(delay.change) / np.sqrt(local.covariance.diagonal() + 1e-300)
    time = f"{delay.steps * dt:.3g}"
    biased = [name for name, shift in zip(names, shifts, strict=False) if shift > 1]
    return (
        f"The input {delay.name} seems to act with a delay of about {time} s "
        f"({delay.steps:g} step{'s' * (delay.steps != 1)}) that the model lacks"
        + f", which biases {listed(biased)}" * bool(biased)
        + f'. State it, or a parameter for it, as in delays={{"{delay.name}": {time}}}.'
    )


def lack_of_excitation(
    residuals: Residuals, local: Local, names: Sequence[str], noise: Array
) -> list[str]:
    """Exact states that only noise moves, under inputs that only answer them.

    Noise of the sensors then passes for dynamics, and the residuals hardly show it.
    """
    n, inputs = len(noise), list(residuals.source.inputs.values())
    points = np.concatenate([b.points[b.weights().all(axis=1)] for b in residuals.batches])
    learned = [name for name, share in zip(names, local.narrowing, strict=False) if share < 0.5]
    if len(points) < 30 or not (inputs and learned):
        return []
    moves = np.sqrt(np.mean((points[:, -n:] - points[:, :n]) ** 2, axis=0))
    if (moves > STILL * noise * residuals.noise).any():
        return []
    x, u = (part - part.mean(axis=0) for part in (points[:, :n], points[:, inputs]))
    own = u - x @ np.linalg.lstsq(x, u, rcond=None)[0]
    if not (own.var(axis=0) <= 0.1 * u.var(axis=0)).all() or not u.any():
        return []
    return [
        "There is too little excitation: the plant moves no more than its noise, and the inputs "
        f"only follow the states. Sensor noise that `measurement_noise` does not state would bias "
        f"{listed(learned)}. State it, and move the plant."
    ]


def conflicts(
    local: Local, priors: Sequence[tuple[str, Prior]], own: int
) -> Iterator[tuple[str, str]]:
    """The unknowns whose priors the data contradicts. The first are the problem's `own`."""
    limit = -ndtri(FALSE_CONFLICTS / (2 * max(len(priors), 1)))
    for i in np.flatnonzero(np.abs(local.surprise) > limit).tolist():
        (name, prior), z = priors[i], local.surprise[i]
        is_log = prior.family == "lognormal"
        if i >= own and is_log and (z < 0 or name.startswith("process_noise.offset_")):
            # A good sensor, or a disturbance, whose size nobody has stated.
            continue
        edge, where = prior.support()[int(z > 0)], f"puts it at {local.mode[i]:.3g}"
        if abs(local.mode[i] - edge) < 0.02 * prior.std and (edge or not is_log):
            where = f"presses it against its limit of {edge:.3g}"
        yield (
            name,
            (
                f"The data contradicts the prior of {name}, {prior.mean:.3g} ± {prior.std:.3g}, "
                f"and {where}. Check the units, and that prior."
            ),
        )
