"""Rows of outputs from outside, as a trajectory that can be learned from."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array, checked_mask
from bayes_mpc.errors import DataError
from bayes_mpc.learning.plants.observer import Observer
from bayes_mpc.model.numerics.scales import scales_of
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

_ELSEWHERE = 3.0  # times as far as a state moves within a horizon


def told_trajectory(
    scenario: Scenario,
    theta: Array,
    rows: ArrayLike,
    inputs: ArrayLike | None,
    measured: ArrayLike | None = None,
    signals: Any = None,
) -> Trajectory:
    """NaN in `rows` is "no sample". States that need estimating are filtered with `theta`."""
    y, u = scenario.checked_rows(rows, inputs, scenario.output_names)
    mask = checked_mask(measured, y[1:].shape)
    table = scenario.signals.table(signals, len(y))
    known = table if table.size else None
    if np.isnan(y).all():
        raise DataError("every output is NaN, so there is nothing to learn from")
    takes_these_rows = scenario.sensors is scenario.stated_sensors
    if scenario.has_exact_states and not (np.isnan(y).any() and takes_these_rows):
        whole = ~np.isnan(y)
        mask &= whole[1:] & whole[:-1].all(axis=1, keepdims=True)
        return Trajectory(_continuous(y, scenario), u, mask, known)
    y[1:][~mask] = np.nan
    observer = Observer(scenario, theta, known, lossy=True)
    for outputs, applied in zip(y, [None, *u], strict=True):
        observer.see(outputs, applied)
    seen = observer.trajectory()
    if seen.samples and scenario.settings["continuing"]:
        # Wider still, or the way from there to the first samples would pass for a misfit.
        start = anywhere(scenario) * [[1], [_ELSEWHERE]]
        return replace(seen, samples=replace(seen.samples, start=start))
    return seen


def anywhere(scenario: Scenario) -> Array:
    """The mean and spread of a start, for a plant that is already under way."""
    model, sizes = scenario.stated_sensors, scales_of(scenario).states
    spread = np.sqrt(model.start_covariance.diagonal())
    spread[: len(sizes)] += _ELSEWHERE * sizes
    return np.array([model.start_mean, spread])


def _continuous(states: Array, scenario: Scenario) -> Array:
    """With gaps bridged, and angles unwrapped from the turn in which episodes begin."""
    start, steps = scenario.draw_start(np.random.default_rng(0)), np.arange(len(states))
    for i, column in enumerate(states.T):
        given = ~np.isnan(column)
        if not given.any():
            raise DataError(f"{scenario.state_names[i]} has no sample, and this model needs some")
        if scenario.angles[i] and np.ptp(column[given]) <= 2 * np.pi:
            column[given] = np.unwrap(np.append(start[i], column[given]))[1:]
        column[~given] = np.interp(steps[~given], steps[given], column[given])
    return states
