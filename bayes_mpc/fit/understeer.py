"""Tells the user if the car steers less at the log's higher speeds than the fitted gain says."""

from collections.abc import Sequence

import numpy as np

from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.episode import Observation
from bayes_mpc.model.scenario import Scenario

_CREEPING, _STEERING = 0.05, 0.1  # m/s and rad, at which the model's turns are compared
_WORTH_SAYING = 0.05  # of the gain


def speed_findings(
    observations: Sequence[Observation], scenario: Scenario, belief: Belief
) -> tuple[str, ...]:
    model, learned = scenario.sensors, belief.calibration
    if not (learned and {"understeer", "steering_gain"} <= {*learned.names, *belief.names}):
        return ()
    v = np.concatenate(
        [o.trajectory.states[:, scenario.state_names.index("v")] for o in observations]
    )
    usual, fast = np.quantile([_CREEPING, *v[v > 4 * _CREEPING]], (0.5, 0.9))
    names, q = (*belief.names, *learned.names), np.append(belief.mean, learned.mean)

    def curvature(speed: float) -> float:
        z = [{"v": speed, "linkage": _STEERING}.get(name, 0.0) for name in model.state_names]
        after = model.step(z, np.zeros(len(model.known_names)), q).full()[:, 0]
        return float(after[model.state_names.index("phi")] / speed)

    slow, at_usual, at_fast = (
        q[names.index("steering_gain")] * curvature(speed) / curvature(_CREEPING)
        for speed in (_CREEPING, usual, fast)
    )
    is_sure = np.append(belief.lower, learned.lower)[names.index("understeer")] > 0
    if not is_sure or at_fast > (1 - _WORTH_SAYING) * slow:
        return ()
    return (
        "The fast part of the log differs from the slow, since the car understeers. steering_gain, "
        f"{slow:.2f}, holds at parking speed. The car turns as with {at_usual:.2f} at the log's "
        f"median speed of {usual:.1f} m/s, and with {at_fast:.2f} at {fast:.1f} m/s.",
    )
