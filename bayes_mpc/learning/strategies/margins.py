"""`risk`: how far inside each limit the MPC has to plan.

A rare event seldom shows in a few imagined episodes, so those are made harsher than life: the
plant's distance from the posterior mean and all noise are multiplied by a `stress`. Whenever one
breaks a limit, that limit's margin grows until it holds. docs/method.md has the argument.
"""

import copy
import functools
import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_mpc.arrays import Array
from bayes_mpc.control.formulation import window_steps
from bayes_mpc.errors import ConfigError, DivergedError
from bayes_mpc.inference.linear_algebra import Indices
from bayes_mpc.inference.posterior import Posterior
from bayes_mpc.learning.plants.simulated import Trial
from bayes_mpc.learning.strategies.preview import Preview

# More trials need less stress, and so give narrower margins.
FEWEST, USUAL = 12, 44
WORK = 10_000  # stages to solve once the plant is known, which may not pay for the usual trials
POOL = 240  # draws, of which the oddest are tried
# Stress can break what life would not, so before a refusal come more trials with less of it.
MORE = (240, 1200)
MOST_WORK = 6_000_000  # stages in one such attempt, which is minutes
SHARES = 8  # the risk is split between the limits, of which no more than these bind as a rule
REPAIRS = 7  # of one limit, in one trial
HEADROOM = 1.25  # a margin grows by a little more than is needed, which saves repairs
MODEST, WIDEST = 0.25, 0.4  # of the room between a lower and an upper limit, for each
PASSES = 4
_TOLERANCE = 1e-6  # to which the solvers meet a limit


class RiskError(ConfigError):
    """No margins meet `risk`."""


def safe_choice(
    preview: Preview, posterior: Posterior, theta: Array, cautious: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """`theta` and its margins; or else the `cautious` parameters and theirs."""
    scenario = preview.scenario
    if not scenario.limits.names:
        return theta, _at_every_step(preview, np.zeros(0))
    doubt = posterior.samples(rng, POOL).std(axis=0) / preview.prior_spread
    stages = sum(window_steps(scenario, k) for k in range(scenario.steps))
    once_known = np.clip(WORK / stages, FEWEST, USUAL)
    few = round(np.interp(doubt[preview.physical].max(initial=0), (0, 1), (once_known, USUAL)))
    # The stress of very few trials can make a freak of one, so wide margins get a second opinion.
    attempts = [(theta, few, MODEST)] if few < USUAL / 2 else []
    count = USUAL if attempts else few
    attempts.append((theta, count, WIDEST))
    if not np.array_equal(theta, cautious):
        attempts.append((cautious, count, WIDEST))
    attempts += [(cautious, count, WIDEST) for count in MORE if count * stages <= MOST_WORK]
    for chosen, count, widest in attempts:
        try:
            return chosen, _margins(preview, posterior, chosen, count, widest, copy.deepcopy(rng))
        except RiskError as error:
            refusal = error
    raise refusal


@functools.cache
def stress_for(trials: int, risk: float) -> float:
    """The stress at which a limit that held in all trials breaks in life with the chance `risk`.

    Under stress, the chance q that it breaks next time is that of the least of `trials` uniform
    numbers. If the safe disturbances are a convex set, its chance in life is at most
    Phi(stress Phi^-1(q)), by the inequality of Landau and Shepp.
    """
    q = 1 - ((np.arange(10_000) + 0.5) / 10_000) ** (1 / trials)
    z, stress = ndtri(q), 1.0
    while ndtr(stress * z).mean() > risk and stress < 10:
        stress *= 1.02
    return stress


def _margins(
    preview: Preview,
    posterior: Posterior,
    theta: Array,
    count: int,
    widest: float,
    rng: np.random.Generator,
) -> Array:
    scenario = preview.scenario
    risk, names = scenario.settings["risk"], scenario.limits.names
    shares = min(len(names), SHARES)
    count = min(count, max(count // 4, math.ceil(shares / risk)))
    excused = int(risk * count / 2)  # up to half of the risk may go to what no margin can prevent
    trials = _stressed_trials(preview, posterior, (risk - excused / count) / shares, count, rng)

    margins, lost = np.zeros(len(names)), []
    pending, hard = list(range(count)), []
    for _ in range(PASSES):
        settled, before = [], margins
        for i in pending:
            repaired, excess = _repair(preview, trials[i], theta, margins, widest)
            if excess is not None:
                lost.append(i)
                if len(lost) > excused:
                    raise RiskError(_refusal(preview, excess))
            elif repaired is margins:
                settled.append(i)
            else:
                margins, settled = repaired, [i]
                hard += [i] * (i not in hard)
        # A margin may push the plant towards another limit, so the hard trials are tried again.
        pending = [i for i in hard if i not in settled + lost]
        if margins is before or not pending:
            return _at_every_step(preview, margins)
    raise RiskError(_refusal(preview, (margins - before)[None]))


def _stressed_trials(
    preview: Preview, posterior: Posterior, risk: float, count: int, rng: np.random.Generator
) -> list[Trial]:
    """The oddest plants come first, since their margins will mostly do for the others."""
    scenario, stress, pool = preview.scenario, stress_for(count, risk), max(count, POOL)
    draws = posterior.samples(rng, pool)
    kept, odder = _oddest(draws[:, preview.physical], count)
    # Among many parameters, the oddest draws are hardly odder than the rest.
    stretch = max(stress_for(pool, risk), stress / odder)
    truths = preview.moved(draws, (stretch - 1) * (draws - posterior.mean()))[kept]
    odd_starts, _ = _oddest(preview.starts, len(preview.starts) * count // pool)
    starts = preview.starts[rng.choice(odd_starts, count, replace=False)]
    levels = scenario.process_noise
    if scenario.settings["learn_noise"]:
        levels = posterior.belief().process_noise
    trials = []
    for truth, start in zip(truths, starts, strict=True):
        trial = preview.plant.draw_trial(rng, truth)
        noise = stress * levels * rng.standard_normal(trial.process_noise.shape)
        errors = None if trial.measurement_noise is None else stress * trial.measurement_noise
        trials.append(replace(trial, start=start, process_noise=noise, measurement_noise=errors))
    return trials


def _oddest(points: Array, count: int) -> tuple[Indices, float]:
    """The points furthest from the middle, and how many times further they are than all."""
    squares = np.square(points - points.mean(axis=0))
    oddness = (squares / (squares.mean(axis=0) + 1e-300)).sum(axis=1)
    kept = np.argsort(-oddness, kind="stable")[:count]
    return kept, math.sqrt(oddness[kept].mean() / oddness.mean()) if oddness.any() else 1.0


def _repair(
    preview: Preview, trial: Trial, theta: Array, margins: Array, widest: float
) -> tuple[Array, Array | None]:
    """Margins that keep the trial within its limits. If none do, also its excess over them."""
    excess, wanted = _excess(preview, trial, theta, margins)
    first, tries = excess, np.zeros(len(margins))
    while not (excess <= 0).all():
        if not np.isfinite(excess).all():
            return margins, first
        # What breaks after the first limit may be only its consequence.
        limit = np.argwhere(excess > 0)[0, 1]
        step = HEADROOM * 1.5 ** tries[limit] * (wanted[limit] + _TOLERANCE)
        # A plant that runs away ends far past its limit, yet margins must leave room to act.
        width = preview.width(excess, limit)
        grown = min(margins[limit] + min(step, width / 5), widest * width)
        if grown <= margins[limit] or tries[limit] == REPAIRS:
            return margins, first
        margins = np.where(np.arange(len(margins)) == limit, grown, margins)
        tries[limit] += 1
        excess, wanted = _excess(preview, trial, theta, margins)
    return margins, None


def _excess(preview: Preview, trial: Trial, theta: Array, margins: Array) -> tuple[Array, Array]:
    """At each step, and how much more margin each limit would want if it is broken."""
    preview.mpc.set_margins(_at_every_step(preview, margins))
    try:
        episode = preview.play(trial, theta)
    except DivergedError:
        return np.full((1, len(margins)), np.inf), margins
    excess = preview.excess(episode, trial.signals, trial.truth)
    if (excess <= 0).all():
        return excess, margins
    # A limit that binds must at least bear any one step's noise. To start there saves repairs.
    calm = episode.states - np.vstack([np.zeros_like(trial.start), trial.process_noise])
    jolts = excess - preview.excess(replace(episode, states=calm), trial.signals, trial.truth)
    return excess, np.fmax(excess.max(axis=0), np.abs(jolts).max(axis=0) - margins / HEADROOM)


def _at_every_step(preview: Preview, margins: Array) -> Array:
    return margins[None].repeat(preview.scenario.episode_length, axis=0)


def _refusal(preview: Preview, excess: Array) -> str:
    scenario = preview.scenario
    step, limit = np.argwhere(~(excess <= 0))[0]
    name = scenario.limits.names[limit]
    cause = f"no margin keeps the limit '{name}' in enough of them"
    if not np.isfinite(excess).all():
        cause = "too many of them diverge"
    elif step == 0 and len(excess) > 1:
        cause = f"too many of them start past the limit '{name}'"
    return (
        f"risk {scenario.settings['risk']:g} cannot be met: episodes were simulated on plants "
        f"that the posterior allows, and {cause}. Start further from the limit, narrow the "
        "priors, begin with data (start_from), set adapt, or allow more risk."
    )
