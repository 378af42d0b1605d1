"""The pieces of an episode from its messages, live or from a bag. Bad ones raise DataError."""

from typing import Any

import numpy as np

from bayes_mpc.arrays import Array, as_vector
from bayes_mpc.learning.episode import Outcome
from bayes_mpc.learning.inbox import Ending, Step
from bayes_mpc.model.scenario import Scenario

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
