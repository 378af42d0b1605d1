"""Recorded motion beside what the learned model predicts of it, for people to compare."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.filtering.kalman import kalman_of, wrapped
from bayes_mpc.inference.posterior import Posterior
from bayes_mpc.learning.plants.observer import as_samples
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.trajectory import Samples, Trajectory

WINDOWS = 16  # spread over all of the data
_LONGEST = 20  # steps of the problem in one window


@dataclass(frozen=True)
class Prediction:
    """In each window the model runs on the inputs alone, from the state filtered at its start.

    Values are changes since that start. The axes are the window, the row and the output.
    """

    output_names: tuple[str, ...]
    dt: float
    measured: Array
    predicted: Array


def prediction_of(
    trajectories: Iterable[Trajectory], scenario: Scenario, posterior: Posterior
) -> Prediction | None:
    trajectories = list(trajectories)
    model, q, belief = scenario.sensors, posterior.mean(), posterior.belief()
    pieces = [trajectory.samples for trajectory in trajectories if trajectory.samples]
    if not pieces:
        if not (trajectories and scenario.has_exact_states):
            return None
        model, pieces = (
            scenario.stated_sensors,
            [
                as_samples(t.states, t.inputs, t.signals, scenario.stated_sensors)
                for t in trajectories
            ],
        )
    learned = dict(zip(c.names, c.mean, strict=True)) if (c := belief.calibration) else {}
    q = np.append(q, [learned.get(name, prior.mean) for name, prior in model.calibration.items()])
    rows = round(min(scenario.horizon - 1, _LONGEST) * scenario.dt / model.dt)
    rows = min(rows, max(len(piece.outputs) for piece in pieces) // 2)
    # The first window of a piece is the filter's, to settle in.
    places = [
        (piece, at) for piece in pieces for at in range(rows, len(piece.outputs) - rows + 1, rows)
    ]
    chosen = np.unique(np.linspace(0, len(places) - 1, WINDOWS).round().astype(int))
    measured, predicted = np.stack([_window(model, q, *places[i], rows) for i in chosen], axis=1)
    return Prediction(model.output_names, model.dt, measured, predicted)


def _window(model: SensorModel, q: Array, samples: Samples, at: int, rows: int) -> Array:
    outputs = samples.outputs[: at + rows].copy()
    measured = outputs[at:].copy()
    outputs[at:] = np.nan
    blind = Samples(outputs, samples.known[: at + rows], samples.start)
    predicted = kalman_of(model).over(blind, q[None]).predicted[0, at:]
    misses = measured - predicted
    misses = np.where(model.wrapping_outputs, wrapped(misses), misses)
    return np.array([predicted + misses, predicted]) - predicted[0]
