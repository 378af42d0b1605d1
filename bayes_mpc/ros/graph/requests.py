"""Between a `ControlRequest` and the situation that it tells of."""

from typing import Any

import numpy as np

from bayes_mpc.arrays import UNUSABLE, Array, is_usable
from bayes_mpc.control.receding import Situation
from bayes_mpc.errors import DataError
from bayes_mpc.model.scenario import Scenario
from bayes_mpc_msgs.msg import ControlRequest


def request_message(now: Situation, margins: Array | None, **more: Any) -> ControlRequest:
    return ControlRequest(
        **more,
        run_step=now.step,
        state=now.state.tolist(),
        parameters=now.theta.tolist(),
        offsets=now.offsets.tolist(),
        previous_input=now.previous.tolist(),
        signals=now.signals.ravel().tolist(),
        margins=[] if margins is None else margins.max(axis=0).tolist(),
    )


def situation_from(request: ControlRequest, scenario: Scenario) -> tuple[Situation, Array | None]:
    """And its margins, as one row."""
    settings, states = scenario.settings, len(scenario.state_names)
    states += scenario.stated_sensors.past_inputs

    def field(name: str, *shape: int) -> Array:
        values = np.array(getattr(request, name), dtype=np.float64)
        if values.size != np.prod(shape) or not is_usable(values):
            raise DataError(f"its {name} must have {np.prod(shape)} values, which {UNUSABLE}")
        return values.reshape(shape)

    now = Situation(
        request.run_step,
        field("state", states),
        field("parameters", len(scenario.priors)),
        field("offsets", states * settings["offset_free"]),
        field("previous_input", len(scenario.input_names)),
        field("signals", scenario.horizon, len(scenario.signals.names)),
    )
    return now, field("margins", 1, len(scenario.limits.names)) if settings["risk"] else None
