"""Random walks beside a model's states: lasting disturbances, and parameters that move.

Either is a state a[k + 1] = a[k] + noise, which the filter estimates with the others. With one
such disturbance for each output, a filter that has settled predicts the outputs with no bias, and
so control has no offset (Pannocchia and Rawlings, 2003).
"""

import dataclasses
import functools
from collections.abc import Sequence

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.numerics.scales import scales_of
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel

_SETTLING = 200  # steps of the Riccati recursion
_RESPONSE = 3  # steps in which a disturbance is to be followed, or an eighth of the horizon
_DISTINCT = (0.1, 1e-9)  # the sine of the angle between two disturbances' effects: wanted, least


def with_offsets(scenario: Scenario) -> Scenario:
    """The scenario, whose sensor model has disturbances if `offset_free` is set."""
    if not scenario.settings["offset_free"]:
        return scenario
    model = scenario.stated_sensors
    chosen, walk = _disturbances(scenario)
    z, w, q = model.step.sx_in()
    offsets = ca.SX.sym("offset", len(chosen))
    step = ca.vertcat(model.step(z, w, q) + ca.DM.eye(z.numel())[:, chosen] @ offsets, offsets)
    names = [f"offset_{model.state_names[i]}" for i in chosen]
    spread = np.maximum(10 * walk, scales_of(scenario).states[chosen] / scenario.horizon)
    disturbed = _with_walks(model, (z, w, q), offsets, names, spread, walk, q, step)
    disturbed = dataclasses.replace(disturbed, disturbed=tuple(chosen))
    if scenario.sensors is not model:  # hardware's finer model has disturbances of its own
        return dataclasses.replace(scenario, stated_sensors=disturbed)
    return dataclasses.replace(
        scenario, sensors=disturbed, stated_sensors=disturbed, has_exact_states=False
    )


@functools.lru_cache(maxsize=32)
def with_wander(scenario: Scenario) -> Scenario:
    """For the posterior of an unbroken run, in which parameters drift within a stretch too."""
    if not (chosen := drifting_parameters(scenario)):
        return scenario
    plain = scenario.without_residual and with_wander(scenario.without_residual)
    sensors = following(scenario, chosen)
    return dataclasses.replace(
        scenario, sensors=sensors, has_exact_states=False, without_residual=plain
    )


def drifting_parameters(scenario: Scenario) -> list[int]:
    """Those of the plant, unless hardware has a finer model, which takes other samples."""
    priors = list(scenario.priors.values())
    is_stated = scenario.sensors is scenario.stated_sensors
    return [i for i in physical_parameters(scenario) if priors[i].drift and is_stated]


def inner_bounds(scenario: Scenario, chosen: list[int], share: float = 0.99) -> Array:
    """Rows of lower and upper bounds, a little inside the priors', which may be singular."""
    priors = list(scenario.priors.values())
    bounds = [share * np.array(priors[i].support()) + (1 - share) * priors[i].mean for i in chosen]
    return np.reshape(bounds, (-1, 2)).T


def following(scenario: Scenario, chosen: list[int]) -> SensorModel:
    """With a state for how far each of the `chosen` parameters is from its value in q."""
    model, bounds = scenario.stated_sensors, inner_bounds(scenario, chosen)
    wider = inner_bounds(scenario, chosen, 0.999)
    walk = (
        np.array([prior.drift for prior in scenario.priors.values()])[chosen] / scenario.steps**0.5
    )
    z, w, q = model.step.sx_in()
    shifts, moved = ca.SX.sym("shift", len(chosen)), ca.SX(q)
    # One that has left its bounds is put well inside, where it has a slope to move on by.
    value = q[chosen] + shifts
    kept = ca.if_else(value < wider[0], bounds[0], ca.if_else(value > wider[1], bounds[1], value))
    moved[chosen] = kept
    step = ca.vertcat(model.step(z, w, moved), kept - q[chosen])
    names = [f"shift_{i}" for i in chosen]
    return _with_walks(model, (z, w, q), shifts, names, walk, walk, moved, step)


def physical_parameters(scenario: Scenario) -> list[int]:
    """The places in theta of the stated ones that the outputs can tell of."""
    model = scenario.stated_sensors
    z, w, q = model.step.sx_in()
    used = ca.which_depends(ca.vertcat(model.step(z, w, q), model.measure(z, w, q)), q, 1, False)
    return [i for i, is_used in enumerate(used[: scenario.stated_count]) if is_used]


def linearized(scenario: Scenario) -> tuple[Array, Array]:
    """The Jacobians A and C of the step and the outputs, at the start and the priors' means."""
    model = scenario.stated_sensors
    z, w, q = model.step.sx_in()
    slopes = [ca.jacobian(f(z, w, q), z) for f in (model.step, model.measure)]
    signals = scenario.signals.draw(np.random.default_rng(0))[0]
    # Off any symmetry, where a slope such as that of cos would vanish.
    near = model.start_mean.copy()
    near[: len(scenario.state_names)] += 0.01 * scales_of(scenario).states
    inputs = model.resting_inputs + 0.01 * scales_of(scenario).inputs
    at = near, model.known(inputs, signals), scenario.parameters()
    A, C = ca.Function("slopes", [z, w, q], slopes)(*at)
    return np.nan_to_num(A.full(), posinf=0, neginf=0), np.nan_to_num(C.full(), posinf=0, neginf=0)


def _with_walks(
    model: SensorModel,
    arguments: tuple[ca.SX, ca.SX, ca.SX],
    walks: ca.SX,
    names: Sequence[str],
    spread: Array,
    walk: Array,
    moved: ca.SX,
    step: ca.SX,
) -> SensorModel:
    z, w, q = arguments
    values = {n: f(z, w, moved) for n, f in vars(model).items() if isinstance(f, ca.Function)}
    values["step"] = step
    values["process_noise"] = ca.vertcat(values["process_noise"], walk)
    longer = [ca.vertcat(z, walks), w, q]
    covariance = np.pad(model.start_covariance, (0, len(names)))
    covariance[z.numel() :, z.numel() :] = np.diag(spread**2)
    return dataclasses.replace(
        model,
        state_names=(*model.state_names, *names),
        start_mean=np.pad(model.start_mean, (0, len(names))),
        start_covariance=covariance,
        **{name: ca.Function(name, longer, [ca.densify(value)]) for name, value in values.items()},
    )


def _disturbances(scenario: Scenario) -> tuple[list[int], Array]:
    """The states to disturb, and the standard deviation of each disturbance's change in a step.

    The outputs must tell the disturbances apart. Those that enter beside the inputs come first,
    as a load does. A walk of 1 / sqrt(t I) is followed in about t steps, where I is the
    information that t steps give on a constant disturbance.
    """
    steps = max(_RESPONSE, scenario.horizon // 8)
    signatures = _signatures(scenario, max(steps, _SETTLING))
    lasting = signatures[-1] / (np.linalg.norm(signatures, axis=1).max(axis=0) + 1e-300)
    chosen: list[int] = []
    for distinct in _DISTINCT:
        for i in _nearest_to_inputs(scenario):
            basis = np.linalg.qr(lasting[:, chosen])[0] if chosen else lasting[:, :0]
            if np.linalg.norm(lasting[:, i] - basis @ (basis.T @ lasting[:, i])) > distinct:
                chosen.append(i)
    information = np.square(signatures[:steps, :, chosen]).sum(axis=(0, 1))
    overall = np.square(signatures[:, :, chosen]).mean(axis=(0, 1))  # a far output may be slower
    return chosen, 1 / np.sqrt(steps * np.maximum(information, 1e-3 * overall))


def _signatures(scenario: Scenario, steps: int) -> Array:
    """By step, output and state: the whitened residuals of the steady Kalman filter, after a unit
    disturbance has begun to act on that state."""
    n, settings, sizes = len(scenario.state_names), scenario.settings, scales_of(scenario).states
    A, C = linearized(scenario)
    A, C = A[:n, :n], C[:, :n]
    Q = np.diag(np.maximum(scenario.process_noise, 1e-6 * sizes) ** 2)
    R = np.diag(np.square(settings["measurement_noise"]) + 1e-6 * np.diag(C @ Q @ C.T) + 1e-100)
    P = Q
    for _ in range(_SETTLING):
        S = C @ P @ C.T + R
        closed = A - A @ np.linalg.solve(S, C @ P).T @ C
        P = closed @ P @ A.T + Q
        P = (P + P.T) / 2
    whitened, error, signatures = C / np.sqrt(np.diag(S))[:, None], np.eye(n), []
    for _ in range(steps):
        signatures.append(whitened @ error)
        error = closed @ error + np.eye(n)
    return np.array(signatures)


def _nearest_to_inputs(scenario: Scenario) -> list[int]:
    model = scenario.integrator.rates if scenario.integrator else scenario.dynamics
    x, u, p = model.sx_in()
    is_driven = ca.which_depends(model(x, u, p), u, 1, True) if u.numel() else [False] * x.numel()
    return sorted(range(x.numel()), key=lambda i: not is_driven[i])
