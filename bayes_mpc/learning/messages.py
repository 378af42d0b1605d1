"""The pieces of an episode from its messages, live or from a bag. Bad ones raise DataError."""

from typing import Any

import numpy as np

from bayes_mpc.arrays import UNUSABLE, Array, as_vector, is_usable
from bayes_mpc.errors import DataError
from bayes_mpc.learning.episode import Outcome
from bayes_mpc.learning.inbox import Ending, Step
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Samples

OUTCOME_NUMBERS = ("cost", "regret", "regret_with_penalty", "violation", "penalty")


def step_from(transition: Any, scenario: Scenario) -> Step:
    states = scenario.state_names
    measured = transition.measured if len(transition.measured) else [True] * len(states)
    return Step(
        as_vector("state", transition.state, states),
        as_vector("input", transition.input, scenario.input_names),
        as_vector("next_state", transition.next_state, states),
        as_vector("measured", measured, states).astype(np.bool_),
    )


def feedback_from(feedback: Any) -> Array:
    values = feedback.step_values if len(feedback.step_values) else [feedback.value]
    return as_vector("feedback", values, [f"value {i}" for i in range(len(values))])


def ending_from(result: Any, scenario: Scenario) -> Ending:
    truth = result.truth
    outcome = Outcome(
        **{name: getattr(result, name) for name in OUTCOME_NUMBERS},
        truth=as_vector("truth", truth, scenario.parameter_names) if len(truth) else None,
        solve_times=np.array(result.solve_times),
        fallbacks=result.fallbacks,
        failures=result.failures,
        stop_reason=result.stop_reason,
    )
    return Ending(result.attempt, result.steps, result.feedback_follows, outcome)


def samples_from(message: Any, scenario: Scenario) -> Samples | None:
    """None for an empty message, by which a plant says that an episode has none."""
    sensors = scenario.sensors
    if not len(message.outputs):
        return None
    for given, wanted in (
        (message.output_names, sensors.output_names),
        (message.known_names, sensors.known_names),
    ):
        if tuple(given) != wanted:
            raise DataError(f"it has the columns {', '.join(given)}, not {', '.join(wanted)}")
    outputs = _table("outputs", message.outputs, len(sensors.output_names))
    known = _table("known", message.known, len(sensors.known_names))
    start = _table("start", message.start, len(sensors.state_names))
    if len(known) != len(outputs) or len(start) not in (0, 2):
        raise DataError("outputs and known must have as many rows, and start none or two")
    if not (is_usable(outputs[~np.isnan(outputs)]) and is_usable(known) and is_usable(start)):
        raise DataError(f"samples {UNUSABLE}")
    return Samples(outputs, known, start if len(start) else None)


def series_from(signals: Any) -> dict[str, Array]:
    """By name; a series of one value is that number."""
    names, values = list(signals.names), np.array(signals.values)
    if not names or not len(values) or len(values) % len(names):
        raise DataError(f"{len(values)} values are not one series for each of {len(names)} names")
    series = values if len(values) == len(names) else values.reshape(len(names), -1)
    return dict(zip(names, series, strict=True))


def _table(what: str, values: Any, columns: int) -> Array:
    if len(values) % columns:
        raise DataError(f"{what} has {len(values)} values, which are not whole rows of {columns}")
    return np.array(values, dtype=np.float64).reshape(-1, columns)
