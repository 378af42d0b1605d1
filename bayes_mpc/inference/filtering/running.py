"""The Kalman filter, one row at a time and in place, for a loop that counts microseconds."""

import ctypes
import functools
from collections.abc import Callable

import numpy as np

from bayes_mpc.inference.filtering.kalman import kalman_of
from bayes_mpc.model.sensor_model import SensorModel


class RunningFilter:
    """Fill in `q`, `outputs`, and what was known `before` and is known `now`. Then call `step`.

    `row` views the last three of these, and the `state` that follows from them.
    """

    def __init__(self, model: SensorModel) -> None:
        self.kalman = kalman = kalman_of(model)
        n, m, w = len(model.state_names), len(model.output_names), len(model.known_names)
        buffer = np.concatenate([np.zeros(m + 2 * w), kalman.memory()[0]])
        self.outputs, self.before, self.now, self.memory = np.split(buffer, [m, m + w, m + 2 * w])
        self.row, self.state = buffer[: m + 2 * w + n], self.memory[:n]
        self.covariance = self.memory[n : n + n * n].reshape(n, n)
        self.q, (self.misses, self.variances) = np.zeros(model.step.numel_in(2)), np.zeros((2, m))
        self.begin, self.step = self._bound(False), self._bound(True)  # the first row, and others

    def _bound(self, has_begun: bool) -> Callable[[], object]:
        if not self.kalman.prepare():
            return functools.partial(self._in_numpy, has_begun)
        arrays = self.memory, self.q, self.outputs, self.before, self.misses, self.variances
        addresses = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
        run = self.kalman._library.run  # type: ignore[union-attr]
        return functools.partial(run, 1, 1, int(has_begun), *addresses, None)

    def _in_numpy(self, has_begun: bool) -> None:
        rows = self.memory[None], self.q[None], self.outputs[None], self.now[None]
        seen = self.kalman.run(*rows, self.before if has_begun else None, False)
        self.misses[...], self.variances[...] = seen.misses[0, 0], seen.variances[0, 0]
