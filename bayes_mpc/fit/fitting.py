"""Learns from a recording, into a run folder that holds observations and no episodes."""

import shlex
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bayes_mpc.errors import DataError
from bayes_mpc.fit.account import Account, counted
from bayes_mpc.fit.recording import read_recording
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.episode import Observation
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.storage.run import Run

_UNMOVED = 0.05  # of the prior's spread, in both mean and spread
_SURPRISING = 4  # of the prior's spreads


def fit(path: Path, given: Mapping[str, object], namespace: str, account: Account) -> Path:
    """The folder that was written."""
    try:
        scenario, observations = read_recording(path, given, namespace, account)
        observations = [_checked(observation, scenario) for observation in observations]
        measured = sum((o.trajectory.measured.sum(axis=0) for o in observations), np.zeros(1, int))
        scored = sum(observation.feedback is not None for observation in observations)
        if not (measured.any() or scored):
            raise DataError(f"{path} has nothing to learn from")
    except DataError as error:
        raise DataError("\n".join([str(error), *account.lines(finished=False)])) from None
    steps = sum(observation.trajectory.steps for observation in observations)
    each = ", ".join(f"{name} {n}" for name, n in zip(scenario.state_names, measured, strict=True))
    account.used.append(f"{counted(steps, 'step')} of {scenario.dt:g} s; measured in them: {each}")
    account.used.append(f"cost feedback for {counted(scored, 'episode')}")
    with Run(scenario, observations) as run:
        return run.folder


def verdicts(prior: Belief, belief: Belief) -> list[str]:
    """The parameters that the data leaves alone, and those that it puts far from the prior."""
    learned = np.flatnonzero(prior.std > 0)
    shift = np.abs(belief.mean - prior.mean)[learned] / prior.std[learned]
    narrowing = 1 - belief.std[learned] / prior.std[learned]
    groups = {
        "The data says nothing about {}.": (shift < 4 * _UNMOVED) & (narrowing < _UNMOVED),
        "Far from the prior: {}. Check the model's dimensions, and the log's units and signs.": (
            shift > _SURPRISING
        ),
    }
    return [
        sentence.format(", ".join(prior.names[i] for i in learned[members]))
        for sentence, members in groups.items()
        if members.any()
    ]


def how_to_start_from(folder: Path) -> str:
    config, start = shlex.quote(str(folder / "config.yaml")), shlex.quote(f"start_from={folder}")
    return f"To start a run from it: --config {config} --set {start}"


def _checked(observation: Observation, scenario: Scenario) -> Observation:
    t, feedback = observation.trajectory, observation.feedback
    trajectory = scenario.checked_trajectory(t.states, t.inputs, t.measured)
    if feedback is not None:
        feedback = scenario.checked_feedback(trajectory, feedback)
    return Observation(trajectory, feedback)
