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
    if not (learned and "understeer" in learned.names and "v" in scenario.state_names):
        return ()
    v = np.concatenate(
        [o.trajectory.states[:, scenario.state_names.index("v")] for o in observations]
    )
    fast, q = (
        np.quantile(np.append(v, 0).clip(_CREEPING), 0.85),
        np.append(belief.mean, learned.mean),
    )

    def curvature(speed: float) -> float:
        z = [{"v": speed, "linkage": _STEERING}.get(name, 0.0) for name in model.state_names]
        after = model.step(z, np.zeros(len(model.known_names)), q).full()[:, 0]
        return float(after[model.state_names.index("phi")] / speed)

    share = curvature(fast) / curvature(_CREEPING)
    if learned.lower[learned.names.index("understeer")] <= 0 or share > 1 - _WORTH_SAYING:
        return ()
    return (
        f"The fast part of the log differs from the slow: at {fast:.2g} m/s the car understeers, "
        f"and turns only {100 * share:.0f} % as sharply. steering_gain is that at parking speed.",
    )
