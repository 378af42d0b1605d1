"""Compiles `measure`, `angles` and the noise levels into a problem's own sensor model."""

from collections.abc import Callable, Mapping

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.errors import ModelError, nearest
from bayes_mpc.model.compiling.symbols import Arguments, arguments_of
from bayes_mpc.model.compiling.tracing import as_function, call, column
from bayes_mpc.model.problem import Problem
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.settings.resolved import Settings

_START_DRAWS = 256


def output_names(problem: Problem) -> tuple[str, ...]:
    return tuple(_outputs(problem, arguments_of(problem)))


def own_sensors(
    problem: Problem,
    settings: Settings,
    dynamics: ca.Function,
    draw_start: Callable[[np.random.Generator], Array],
) -> SensorModel:
    arguments = arguments_of(problem)
    outputs = _outputs(problem, arguments)
    if unknown := sorted({*problem.angles} - {*problem.states, *outputs}):
        raise ModelError(
            f"angles names '{unknown[0]}', which is neither a state nor an output. "
            + nearest(unknown[0], [*problem.states, *outputs])
        )
    _, x, u, p = (ca.SX(argument) for argument in arguments)
    theta, signals = ca.vertsplit(p, [0, p.numel() - len(problem.signals), p.numel()])

    def function(name: str, value: object) -> ca.Function:
        return as_function(name, [x, ca.vertcat(u, signals), theta], ca.densify(ca.SX(value)))

    rng = np.random.default_rng(0)
    starts = np.array([draw_start(rng) for _ in range(_START_DRAWS)])
    return SensorModel(
        state_names=tuple(problem.states),
        known_names=(*problem.inputs, *problem.signals),
        output_names=tuple(outputs),
        calibration={},
        dt=settings["dt"],
        step=function("step", dynamics(x, u, p)),
        measure=function("measure", ca.vertcat(*outputs.values())),
        process_noise=function("process_noise", settings["process_noise"]),
        measurement_noise=function("measurement_noise", settings["measurement_noise"]),
        problem_state=function("problem_state", x),
        wrapping_outputs=_wrapping(problem, outputs, arguments),
        start_mean=starts.mean(axis=0),
        start_covariance=np.atleast_2d(np.cov((starts - starts[0]).T)),
    )


def _outputs(problem: Problem, arguments: Arguments) -> dict[str, ca.SX]:
    if problem.measure is None:
        return dict(zip(problem.states, arguments.x, strict=True))
    outputs = call("measure(x, p)", problem.measure, arguments.x, arguments.p)
    if not (isinstance(outputs, Mapping) and outputs and all(map(_is_name, outputs))):
        raise ModelError("measure must return {name: expression}, with at least one output")
    return {name: column(f"measure['{name}']", value, [name]) for name, value in outputs.items()}


def _is_name(name: object) -> bool:
    return isinstance(name, str) and name.isidentifier()


def _wrapping(problem: Problem, outputs: Mapping[str, ca.SX], arguments: Arguments) -> Mask:
    """Those named as angles, and those that are such a state under another name."""
    angles = [arguments.x[name] for name in problem.states if name in problem.angles]
    return np.array(
        [
            name in problem.angles or any(ca.is_equal(value, angle) for angle in angles)
            for name, value in outputs.items()
        ]
    )
