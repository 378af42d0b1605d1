"""Between messages and the objects of the ROS-free core. Bad messages raise DataError."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from std_msgs.msg import Header

from bayes_mpc.arrays import Array, as_vector, is_usable
from bayes_mpc.errors import DataError, nearest
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.inbox import Ending
from bayes_mpc.learning.messages import OUTCOME_NUMBERS
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.trajectory import Samples
from bayes_mpc_msgs import msg

FRAME = "map"


def header_at(nanoseconds: int) -> Header:
    sec, nanosec = divmod(nanoseconds, 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=FRAME)


def named_vector(what: str, message: Any, names: Sequence[str]) -> Array:
    """The `values` of a state or control in the order of `names`; with no names, as they are."""
    given = list(message.names)
    if not given or given == list(names):
        return as_vector(what, message.values, names)
    if sorted(given) != sorted(names):
        raise DataError(f"{what} has the names {', '.join(given)}, not {', '.join(names)}")
    return as_vector(what, message.values, given)[[given.index(name) for name in names]]


def theta_from(message: msg.ModelParameters, scenario: Scenario) -> Array:
    names = list(message.names)
    values = dict(zip(names, as_vector("values", message.values, names), strict=True))
    if len(values) != len(names):
        raise DataError("a parameter is named twice")
    for name in values.keys() - scenario.priors.keys():
        raise DataError(f"there is no parameter '{name}'. {nearest(name, scenario.priors)}")
    for name, prior in scenario.priors.items():
        if name not in values and not prior.known:
            raise DataError(f"the parameter {name} is missing")
    return scenario.parameters(**values)


def margins_from(message: msg.Margins, scenario: Scenario) -> Array:
    shape = scenario.episode_length, len(scenario.limits.names)
    margins = np.array(message.values)
    if margins.size != math.prod(shape) or not is_usable(margins):
        raise DataError(f"margins must be finite, with {shape[0]} rows of {shape[1]}")
    return margins.reshape(shape)


def samples_message(samples: Samples | None, sensors: SensorModel, **place: Any) -> msg.Samples:
    if samples is None:
        return msg.Samples(**place)
    return msg.Samples(
        **place,
        output_names=sensors.output_names,
        outputs=samples.outputs.ravel().tolist(),
        known_names=sensors.known_names,
        known=samples.known.ravel().tolist(),
        start=[] if samples.start is None else samples.start.ravel().tolist(),
    )


def feedback_message(header: Header, episode: int, feedback: Array) -> msg.CostFeedback:
    return msg.CostFeedback(
        header=header,
        episode=episode,
        value=float(feedback.sum()),
        step_values=feedback.tolist() if feedback.size > 1 else [],
    )


def result_message(header: Header, episode: int, ending: Ending) -> msg.EpisodeResult:
    outcome = ending.outcome
    return msg.EpisodeResult(
        header=header,
        episode=episode,
        attempt=ending.attempt,
        steps=ending.steps,
        feedback_follows=ending.feedback_follows,
        stop_reason=outcome.stop_reason,
        **{name: float(getattr(outcome, name)) for name in OUTCOME_NUMBERS},
        truth=[] if outcome.truth is None else outcome.truth.tolist(),
        solve_times=outcome.solve_times.tolist(),
        fallbacks=outcome.fallbacks,
        failures=outcome.failures,
    )


def posterior_message(belief: Belief, **fields: Any) -> msg.Posterior:
    return msg.Posterior(
        names=belief.names,
        mean=belief.mean.tolist(),
        stddev=belief.std.tolist(),
        lower=belief.lower.tolist(),
        upper=belief.upper.tolist(),
        covariance=belief.covariance.reshape(-1).tolist(),
        process_noise=belief.process_noise.tolist(),
        feedback_noise=float(belief.feedback_noise),
        **fields,
    )
