"""Leaves out the data that functions must not learn from, so that one crash cannot spoil them."""

import dataclasses
from collections.abc import Iterable

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.functions.unknown import REACH
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.trajectory import Trajectory

_CRASH = 0.25  # how far past a limit a plant has crashed, over how far inside it has been
_DOUBT = 100.0  # times the process noise, beyond a range


def arguments_along(
    scenario: Scenario, name: str, seen: Iterable[Trajectory], theta: Array
) -> Array:
    """Of an Unknown, at every state. The axes are the state, the call and the argument."""
    function, rows = scenario.functions[name].arguments, []
    for t in seen:
        k, inputs = np.arange(t.steps + 1)[:, None], np.vstack([t.inputs, t.inputs[-1:]])
        rows.append(Evaluator(function, len(k))(k, t.states, inputs, t.with_signals(theta)))
    return np.vstack(rows).reshape(-1, function.size2_out(0), function.size1_out(0))


def within_ranges(scenario: Scenario, seen: Trajectory, theta: Array) -> tuple[Trajectory, bool]:
    """Less the steps that begin or end beyond a range; and whether its score may count.

    A residual's ranges follow the data instead, as far as a little past the limits.
    """
    if not seen.steps:
        return seen, True
    inside, is_scored = np.ones(seen.steps + 1, np.bool_), True
    for name, function in scenario.functions.items():
        places = function.unknown.places(arguments_along(scenario, name, [seen], theta).T)
        own = (np.abs(places) <= REACH).all(axis=(0, 1))
        inside &= own | (not function.is_in_plant)
        is_scored &= function.is_in_plant or bool(own.all())
    crashed = _crashed(scenario, seen.states) if scenario.residual else np.zeros_like(inside)
    if seen.samples is None:
        inside &= ~crashed
        measured = seen.measured & (inside[1:] & inside[:-1])[:, None]
        return dataclasses.replace(seen, measured=measured), is_scored
    if crashed.any() and len(seen.samples.outputs) == len(crashed):
        outputs = seen.samples.outputs.copy()
        outputs[crashed.argmax() :] = np.nan
        seen = dataclasses.replace(seen, samples=dataclasses.replace(seen.samples, outputs=outputs))
    return seen, is_scored


def doubting_beyond_ranges(model: SensorModel) -> SensorModel:
    """A filter cannot skip a step, so it takes the whole of one beyond a range for noise."""
    if model.in_range is None:
        return model
    z, w, q = model.step.sx_in()
    stated = q[: model.in_range.numel_in(2)]
    is_inside, levels = model.in_range(z, w, stated), {}
    moves = {"process_noise": ca.fabs(model.step(z, w, q) - z), "measurement_noise": 0}
    for kind, move in moves.items():
        level = getattr(model, kind)(z, w, q)
        doubted = ca.if_else(is_inside, level, _DOUBT * level + (level > 0) * move)
        levels[kind] = ca.Function(kind, [z, w, q], [doubted])
    return dataclasses.replace(model, **levels)


def _crashed(scenario: Scenario, states: Array) -> Mask:
    """Far past a limit, after being within all. Other laws hold there than those of any use."""
    if not scenario.limit_names:
        return np.zeros(len(states), np.bool_)
    excess = Evaluator(scenario.limit_excess, len(states))(states)
    is_within = (excess <= 0).all(axis=1)
    is_far = (excess > _CRASH * -excess[is_within].min(axis=0, initial=0)).any(axis=1)
    return np.asarray(is_far & np.logical_or.accumulate(is_within))
