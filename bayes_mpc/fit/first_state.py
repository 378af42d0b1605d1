"""Estimates the state in which a stretch of a log begins, which may be anywhere."""

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np
from scipy.optimize import least_squares

from bayes_mpc.arrays import Array
from bayes_mpc.inference.filtering.kalman import wrapped
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.trajectory import Samples

_DRAWS = 16  # which show how far the outputs are expected to stray


def noisy_step(model: SensorModel, learned: Mapping[str, float]) -> ca.Function:
    """(z, w, q, standard normal numbers) -> the next z, this row's outputs, and their noise."""
    z, w, q = model.step.sx_in()

    def levels(kind: str, names: Sequence[str]) -> ca.SX:
        stated = getattr(model, kind)(z, w, q)
        each = (learned.get(f"{kind}.{name}", stated[i]) for i, name in enumerate(names))
        return ca.SX(ca.vertcat(*each))

    e = ca.SX.sym("e", z.numel())
    after = model.step(z, w, q) + e * levels("process_noise", model.state_names)
    noise = levels("measurement_noise", model.output_names)
    return ca.Function("step", [z, w, q, e], [after, model.measure(z, w, q), noise])


def first_state(
    model: SensorModel, step: ca.Function, samples: Samples, q: Array, rows: int
) -> tuple[Array, Array]:
    """By weighted least squares on the first rows, with a square root of its covariance.

    The prior is `samples.start`, and `q` has the parameters' mean, then draws of them.
    """
    usual = model.start_mean, np.sqrt(model.start_covariance.diagonal())
    start = usual if samples.start is None else samples.start
    (centre, spread), known, measured = start, samples.known[:rows].T, samples.outputs[:rows].T
    run, rng = step.mapaccum(known.shape[1]), np.random.default_rng(0)
    shaken = (
        run(centre, known, p, rng.normal(size=(len(centre), known.shape[1]))) for p in q[:_DRAWS]
    )
    y, noise = np.stack([[part.full() for part in path[1:]] for path in shaken], axis=1)
    weights = ~np.isnan(measured) / (
        np.hypot(y.std(axis=0), noise[0]) + 1e-9 * np.abs(y[0]) + 1e-12
    )

    def residuals(s: Array) -> Array:
        off = run(centre + spread * s, known, q[0], 0)[1].full() - measured
        off = np.where(model.wrapping_outputs[:, None], wrapped(off), off)
        return np.append(np.nan_to_num(weights * off).clip(-1e12, 1e12), s)

    found = least_squares(residuals, np.zeros(len(centre)), max_nfev=20)
    return centre + spread * found.x, spread[:, None] * np.linalg.inv(np.linalg.qr(found.jac, "r"))


def rough_start(scenario: Scenario, outputs: Array, known: Array) -> Array:
    """A mean for the filter to linearise at, and a spread so wide that no sample counts twice."""
    model, theta = scenario.sensors, scenario.parameters()
    first = outputs[np.isfinite(outputs).argmax(axis=0), range(outputs.shape[1])]
    seen, mean = np.isfinite(first), model.start_mean
    size, z = len(scenario.state_names), ca.SX.sym("z", len(mean))
    if scenario.delays:  # the earlier inputs were like the first, but need not have been steady
        mean = mean.copy()
        past = scenario.delays.past(before=known[0, : len(scenario.input_names)])
        mean[size : size + len(past)] = past
    measured = model.measure(z, known[0], theta)
    linearised = ca.Function("linearised", [z], [measured, ca.jacobian(measured, z)])
    for _ in range(3):
        value, slope = (np.nan_to_num(matrix.full()[seen]) for matrix in linearised(mean))
        mean = mean + np.linalg.lstsq(slope, first[seen] - value[:, 0], rcond=1e-6)[0]
    rows, step = known[: scenario.episode_length], noisy_step(model, {})
    path, _, noise = (part.full() for part in step.mapaccum(len(rows))(mean, rows.T, theta, 0))
    reach = np.nan_to_num(np.abs(path - mean[:, None]), posinf=0).max(axis=1)
    usual = (
        model.start_covariance.diagonal() ** 0.5
        + model.process_noise(mean, known[0], theta).full()[:, 0]
    )
    spread = 3 * (usual + np.abs(np.linalg.pinv(slope, rcond=1e-6)) @ noise[seen, 0]) + 2 * reach
    if size > np.linalg.matrix_rank(slope):  # some are hidden
        rng, shares = np.random.default_rng(0), (np.arange(_DRAWS) + 0.5) / _DRAWS
        q = np.array([p.quantile(rng.permutation(shares)) for p in scenario.priors.values()]).T
        q[0] = theta
        start = np.array([mean, spread + np.abs(mean - model.start_mean)])
        mean = first_state(model, step, Samples(outputs, known, start), q, 3 * size)[0]
    return np.array([mean, spread + np.abs(mean - model.start_mean)])
