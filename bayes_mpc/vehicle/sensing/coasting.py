"""Where a held speed and steering command take the car, by the model that its filter runs."""

from collections.abc import Mapping

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.sensing.model import STEP, TAPS

_ROWS = 8  # about as long as a car lags behind its commands, so the speed is about right


class Coasting:
    def __init__(self, scenario: Scenario) -> None:
        self._model = model = scenario.sensors
        self._parameters = [*scenario.priors, *model.calibration]
        self._rollout = Evaluator(model.step.mapaccum(_ROWS))
        self._taps = np.isin(model.known_names, [f"steering_{tap}" for tap in range(TAPS)])
        heading = "kappa" if "kappa" in model.state_names else "phi"
        self._pose = [model.state_names.index(name) for name in ("x", "y", "phi", heading)]

    def poses(
        self, way: float, steering: float, hitch: float, count: int, believed: Mapping[str, float]
    ) -> Array:
        """`count` rows of x, y, phi and kappa, evenly along `way` metres from the origin."""
        given = {"kappa": hitch, "v": way / (_ROWS * STEP), "servo": steering, "linkage": steering}
        z = [given.get(name, 0.0) for name in self._model.state_names]
        q = [believed[name] for name in self._parameters]
        rows = self._rollout(z, np.tile(steering * self._taps, _ROWS), np.tile(q, _ROWS))
        poses = np.vstack([z, rows.reshape(_ROWS, -1)])[:, self._pose]
        at = np.linspace(0, _ROWS, count + 1)[1:]
        return np.column_stack([np.interp(at, range(_ROWS + 1), column) for column in poses.T])
