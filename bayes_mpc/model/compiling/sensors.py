"""Compiles `measure`, `angles` and the noise levels into a problem's own sensor model."""

import inspect
from collections.abc import Callable, Mapping

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.errors import ModelError, nearest
from bayes_mpc.model.compiling.symbols import Arguments, arguments_of, whole
from bayes_mpc.model.compiling.tracing import as_function, call, column
from bayes_mpc.model.delays import Delays
from bayes_mpc.model.limits import input_bounds
from bayes_mpc.model.problem import Problem
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.settings.resolved import Settings

_START_DRAWS = 256


def output_names(problem: Problem) -> tuple[str, ...]:
    return tuple(outputs_of(problem, arguments_of(problem)))


def own_sensors(
    problem: Problem,
    settings: Settings,
    step: ca.Function,
    draw_start: Callable[[np.random.Generator], Array],
    resting: Array,
    delays: Delays | None,
    in_range: ca.Function | None,
) -> SensorModel:
    """`step` is the dynamics, with the past inputs in their state if there are `delays`."""
    arguments = arguments_of(problem)
    outputs = outputs_of(problem, arguments)
    if unknown := sorted({*problem.angles} - {*problem.states, *outputs}):
        raise ModelError(
            f"angles names '{unknown[0]}', which is neither a state nor an output. "
            + nearest(unknown[0], [*problem.states, *outputs])
        )
    _, x, u, p = map(whole, arguments)
    theta, signals = ca.vertsplit(p, [0, p.numel() - len(problem.signals), p.numel()])
    past_names = delays.names if delays else ()
    past, measured = ca.SX.sym("past", len(past_names)), ca.vertcat(*outputs.values())
    at_sample = ca.SX.sym("at_sample", u.numel() * ca.depends_on(measured, u))
    if at_sample.numel():
        felt = delays.arriving(at_sample, past, p) if delays else at_sample
        measured = ca.substitute(measured, u, felt)
    arriving = delays.arriving(u, past, p) if delays else u
    z, w = ca.vertcat(x, past), ca.vertcat(u, signals, at_sample)

    def function(name: str, value: object) -> ca.Function:
        return as_function(name, [z, w, theta], ca.densify(ca.SX(value)))

    rng = np.random.default_rng(0)
    starts = np.array([draw_start(rng) for _ in range(_START_DRAWS)])
    mean, covariance = starts.mean(axis=0), np.atleast_2d(np.cov((starts - starts[0]).T))
    if delays:
        mean, covariance = np.append(mean, delays.past()), np.pad(covariance, (0, past.numel()))
        covariance[x.numel() :, x.numel() :] = _steady_at_any_level(problem, delays, resting)
    sampled_names = [f"{name}_at_sample" for name in problem.inputs][: at_sample.numel()]
    return SensorModel(
        state_names=(*problem.states, *past_names),
        known_names=(*problem.inputs, *problem.signals, *sampled_names),
        output_names=tuple(outputs),
        calibration={},
        dt=settings["dt"],
        step=function("step", step(z, u, p)),
        measure=function("measure", measured),
        process_noise=function("process_noise", [*settings["process_noise"], *[0] * past.numel()]),
        measurement_noise=function("measurement_noise", settings["measurement_noise"]),
        problem_state=function("problem_state", x),
        wrapping_outputs=_wrapping(problem, outputs, arguments),
        start_mean=mean,
        start_covariance=covariance,
        in_range=function("in_range", in_range(x, arriving, p)) if in_range else None,
        past_inputs=past.numel(),
        reads_inputs=bool(at_sample.numel()),
        resting_inputs=resting,
    )


def _steady_at_any_level(problem: Problem, delays: Delays, resting: Array) -> Array:
    """The covariance of the inputs before the first row, which no data records."""
    lower, upper = input_bounds(problem, "input_limits")
    spread = np.where(np.isfinite(upper - lower), (upper - lower) / 2, 100 + np.abs(resting))
    return np.asarray((delays.inputs[:, None] == delays.inputs) * spread[delays.inputs] ** 2)


def outputs_of(problem: Problem, arguments: Arguments) -> dict[str, ca.SX]:
    _, x, u, p = arguments
    if problem.measure is None:
        return dict(zip(problem.states, x, strict=True))
    if _can_take(problem.measure, 2):
        outputs = call("measure(x, p)", problem.measure, x, p)
    else:
        outputs = call("measure(x, u, p)", problem.measure, x, u, p)
    if not (isinstance(outputs, Mapping) and outputs):
        raise ModelError("measure must return {name: expression}, with at least one output")
    for name in outputs:
        if not (isinstance(name, str) and name.isidentifier()):
            raise ModelError(
                f"measure: the output {name!r} needs a name of letters, digits and underscores, "
                "with no digit first. A log's heading may differ: map it in fit.columns."
            )
    return {name: column(f"measure['{name}']", value, [name]) for name, value in outputs.items()}


def _can_take(function: Callable[..., object], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True


def _wrapping(problem: Problem, outputs: Mapping[str, ca.SX], arguments: Arguments) -> Mask:
    """Those named as angles, and those that are such a state under another name."""
    angles = [arguments.x[name] for name in problem.states if name in problem.angles]
    return np.array(
        [
            name in problem.angles or any(ca.is_equal(value, angle) for angle in angles)
            for name, value in outputs.items()
        ]
    )
