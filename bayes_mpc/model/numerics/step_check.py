"""Compares an ODE's step with a much finer one: before a run, and along its episodes."""

import dataclasses

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.numerics.integration import Integrator
from bayes_mpc.model.numerics.scales import draw_cases, scales_of
from bayes_mpc.model.scenario import Scenario

_RUNS, _MOST_STEPS = 32, 200
_SUBSTEPS = (1, 2, 4, 8, 16)  # that are chosen unasked: more would be slow to build and to solve
_MOST_EXAMINED = 100  # points


def adequate_integrator(scenario: Scenario) -> Integrator | None:
    """The stated one, or the first finer one that follows the ODE's fast modes, or None."""
    stated = scenario.integrator
    assert stated is not None
    choices = [(n, stated.implicit) for n in _SUBSTEPS if n > stated.substeps]
    choices += [] if stated.implicit else [(n, True) for n in _SUBSTEPS]
    for substeps, implicit in [(stated.substeps, stated.implicit), *choices]:
        integrator = dataclasses.replace(stated, substeps=substeps, implicit=implicit)
        with np.errstate(all="ignore"):
            if _follows_fast_modes(scenario, integrator):
                return integrator
    return None


def step_warning(scenario: Scenario, states: Array, inputs: Array, p: Array) -> str | None:
    """What to tell the user if the step is inaccurate where this episode went.

    `p` has a row for each input, or one for all.
    """
    integrator, x = scenario.integrator, states[: len(inputs)]
    if integrator is None:
        return None
    coarse, fine = (integrator.evaluator(len(x), finer)(x, inputs, p) for finer in (1, 8))
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(_error_shares(scenario, x, coarse, fine, 90), nan=0.0)
    k, i = np.unravel_index(np.argmax(excess), excess.shape)
    if excess[k, i] <= 1:
        return None
    return (
        f"The ode is integrated badly: at step {k}, {scenario.state_names[i]} goes to "
        f"{coarse[k, i]:.4g}, but to {fine[k, i]:.4g} with finer steps. Raise the problem's "
        f"substeps from {integrator.substeps}"
        + ("." if integrator.implicit else ", or, if it is stiff, set integrator='implicit'.")
    )


def _error_shares(scenario: Scenario, x: Array, coarse: Array, fine: Array, usual: int) -> Array:
    """Over what is allowed: the process noise, or 2 % of how far the state moves in a step.

    A move counts as no less than the `usual` percentile, so that a turning point is not strict.
    """
    moves = np.nan_to_num(np.abs(fine - x), posinf=0)
    moves = np.fmax(moves, np.percentile(moves, usual, axis=0))
    allowed = np.fmax(scenario.process_noise, 0.02 * moves)
    error = np.where(np.isfinite(coarse - fine), np.abs(coarse - fine), np.inf)
    return error / np.fmax(allowed, 1e-9 * np.abs(x))


def _follows_fast_modes(scenario: Scenario, integrator: Integrator) -> bool:
    """At the start, any fast mode counts. Later only one that decays does, since the random
    inputs that reach there may also tumble a plant in ways that its controller never would.
    """
    x, u, p, fine, is_early = _excursions(scenario, integrator)
    coarse = integrator.evaluator(len(x))(x, u, p)
    is_wrong = (_error_shares(scenario, x, coarse, fine, 50) > 1).any(axis=1)
    wrong = np.flatnonzero(is_wrong)[:: 1 + is_wrong.sum() // _MOST_EXAMINED]
    if not len(wrong):
        return True
    modes = integrator.modes(x[wrong], u[wrong], p[wrong])
    decays = (modes.real.min(axis=1) < -1) & (modes.real.sum(axis=1) < -1)
    return not (decays | (is_early[wrong] & (np.abs(modes).max(axis=1) > 1))).any()


def _excursions(scenario: Scenario, integrator: Integrator) -> list[Array]:
    """x, u, p, the next x and earliness, at each step of episodes under random inputs.

    Each ends where it breaks a soft limit by more than its start did.
    """
    rng, steps = np.random.default_rng(0), min(scenario.steps, _MOST_STEPS)
    x, p = draw_cases(scenario, _RUNS, rng)
    lower, upper = scenario.input_lower, scenario.input_upper
    rest, sizes, leeway = np.clip(0.0, lower, upper), np.zeros(0), np.array(np.inf)
    if scenario.input_names:
        sizes, leeway = scales_of(scenario).inputs, 0.1 * scales_of(scenario).limits
    signs = np.where(rest == lower, 1, rng.choice([-1, 1], (steps, _RUNS, len(rest))))
    levels = np.where(rest == upper, -1, signs) * 2 * rng.random(signs.shape) ** 2
    changes = rng.random((steps, _RUNS, 1)) < 2 / steps
    advance, excess = integrator.evaluator(_RUNS, 4), Evaluator(scenario.limits.excess, _RUNS)
    rows = scenario.limits.on_stages & scenario.limits.on_last
    level, alive, points = levels[0], np.ones(_RUNS, dtype=np.bool_), []
    allowed = np.fmax(excess(0, x, rest, p[0]), 0) + leeway
    for k in range(steps):
        level = np.where(changes[k], levels[k], level)
        u = np.clip(rest + level * sizes, lower, upper)
        alive &= (excess(k, x, u, p[k]) <= allowed)[:, rows].all(axis=1) & np.isfinite(x).all(
            axis=1
        )
        following = advance(x, u, p[k])
        points.append([each[alive] for each in (x, u, p[k], following, np.full(_RUNS, k == 0))])
        x = following
        if not alive.any():
            break
    return [np.concatenate(each) for each in zip(*points, strict=True)]
