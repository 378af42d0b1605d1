"""The state for the MPC, step by step, from what the sensors say."""

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import UNUSABLE, Array, as_floats, as_vector, is_usable
from bayes_mpc.errors import DataError
from bayes_mpc.inference.filtering.kalman import kalman_of
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario


class Estimator:
    """The filter that the posterior learns through. Angles come out with no jumps of 2 pi."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._model = scenario, scenario.stated_sensors
        self._kalman, self._state = kalman_of(self._model), Evaluator(self._model.problem_state)
        self._stated = scenario.parameters()
        self._kalman.prepare()
        self.reset()

    def reset(self, start: ArrayLike | None = None) -> None:
        """Begins an episode, at a known `start`, or somewhere among the problem's own starts."""
        given = None
        if start is not None:
            mean = as_vector("start", start, self._scenario.state_names)
            given = np.array([mean, np.zeros(len(mean))])
        self._memory, self._k = self._kalman.memory(1, given), 0
        self._signals = np.zeros(len(self._scenario.signals.names))

    def step(
        self,
        outputs: ArrayLike,
        inputs: ArrayLike | None = None,
        theta: ArrayLike | None = None,
        signals: object = None,
    ) -> Array:
        """The state now, from the `outputs` now (NaN: no sample) and the `inputs` since last time.

        `theta` is the priors' means by default. `signals` is what `Mpc.solve` takes.
        """
        scenario, names = self._scenario, self._model.output_names
        y = as_floats("outputs", outputs).reshape(-1)
        if len(y) != len(names) or not is_usable(y[~np.isnan(y)]):
            raise DataError(f"outputs ({', '.join(names)}) are one number each, and {UNUSABLE}")
        if inputs is None and self._k and scenario.input_names:
            raise DataError(
                "give the inputs that were applied since the last step, or call reset()"
            )
        u = self._model.resting_inputs
        if inputs is not None:
            u = as_vector("inputs", inputs, scenario.input_names)
        q = self._stated if theta is None else as_vector("theta", theta, scenario.parameter_names)
        rows = min(self._k + 1, scenario.episode_length)  # past the end, the last value holds
        now = scenario.signals.table(signals, rows)[-1] if len(self._signals) else self._signals
        before = self._model.known(u, self._signals) if self._k else None
        memory, known = self._memory.copy(), self._model.known(u, now)
        z = self._kalman.run(memory, q[None], y[None], known[None], before).states[0]
        if not np.isfinite(memory).all():
            raise DataError("the state cannot be estimated, since the model is not finite there")
        self._memory, self._k, self._signals = memory, self._k + 1, now
        return np.asarray(self._state(z, known, q)[0])

    @property
    def covariance(self) -> Array:
        """Of the error in the last state."""
        n, own = len(self._model.state_names), len(self._scenario.state_names)
        return self._memory[0, n : n + n * n].reshape(n, n)[:own, :own].copy()
