"""From an episode to the batches of the log."""

import dataclasses
import hashlib
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array
from bayes_mpc.data.faults import episode_faults, left_out
from bayes_mpc.inference.filtering.recordings import Recordings, Sensors
from bayes_mpc.inference.likelihood.sources import score_batch, step_batches
from bayes_mpc.inference.log import Batch
from bayes_mpc.inference.structure.analysis import Structure
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory


class Stretch(NamedTuple):
    """An episode's place in the log, and what its score will need."""

    episode: int
    time: float
    samples: Batch | None = None
    has_true_states: bool = True


def plant_batches(
    structure: Structure, trajectory: Trajectory, episode: int, time: float
) -> tuple[list[Batch], Stretch]:
    if trajectory.samples is None:
        return step_batches(structure.steps, trajectory, episode, time), Stretch(episode, time)
    batch = structure.sensors.batch(trajectory, episode, time)
    return [batch] if batch.weights().any() else [], Stretch(episode, time, batch)


def scored(
    scenario: Scenario,
    structure: Structure,
    trajectory: Trajectory,
    feedback: ArrayLike,
    at: Stretch,
) -> Batch:
    values = scenario.checked_feedback(trajectory, feedback)
    first = 0 if structure.has_stage_cost or len(values) > 1 else trajectory.steps
    return score_batch(structure.scores, trajectory, values, at.episode, at.time, first)


def without_faults(scenario: Scenario, trajectory: Trajectory) -> tuple[Trajectory, list[str]]:
    """Less its filler values and frozen readings, and a finding on each."""
    samples = trajectory.samples
    if samples and scenario.sensors.calibration:  # hardware watches its own sensors
        return trajectory, []
    y = samples.outputs if samples else trajectory.states
    # Both repeat a value, or stand far apart, which is quickly seen. A state with no noise may too.
    ordered = np.sort(y if samples else y[:, scenario.process_noise > 0], axis=0)
    with np.errstate(invalid="ignore"):
        gaps = ordered[1:] - ordered[:-1]
        if not ((gaps == 0) | (gaps > 0.9 * (np.fmax.reduce(ordered) - ordered[0]))).any():
            return trajectory, []
    if np.isinf(y).any():  # to be refused
        return trajectory, []
    names = scenario.output_names if samples else scenario.state_names
    if not samples and not trajectory.measured.all():
        y = np.where(np.vstack([trajectory.measured[0], trajectory.measured]), y, np.nan)
    if not (faults := episode_faults(names, y, trajectory.inputs)):
        return trajectory, []
    bad = np.column_stack([left_out([f for f in faults if f.column == n], len(y)) for n in names])
    if samples:
        samples = dataclasses.replace(samples, outputs=np.where(bad, np.nan, y))
    measured = trajectory.measured
    if not samples:
        measured = measured & ~(bad[1:] | bad[:-1].any(axis=1, keepdims=True))
    return dataclasses.replace(trajectory, measured=measured, samples=samples), [
        f.text() for f in faults
    ]


def from_rest(sensors: Sensors, batch: Batch, draws: Array) -> Batch:
    """With the inputs before it at rest, if that is likelier than an unknown level, under `draws`.

    A level that is always taken as unknown, but is always rest, makes a delay seem too short.
    """
    model, n = sensors.model, sensors.model.past_inputs
    first = len(model.state_names) - len(model.disturbed) - n
    spread = np.sqrt(model.start_covariance.diagonal())
    spread[first : first + n] = 0.0
    both = batch, dataclasses.replace(batch, start=np.array([model.start_mean, spread]))
    with np.errstate(all="ignore"):
        energies = [Recordings(sensors, sensors.own, [one]).energy(draws)[0] for one in both]
    return both[int(np.logaddexp.reduce(-np.array(energies), axis=1).argmax())]


def fingerprint(trajectory: Trajectory) -> bytes:
    """By which a late score finds its episode."""
    return hashlib.blake2b(trajectory.states.tobytes() + trajectory.inputs.tobytes()).digest()
