"""The numbers that a solve is given, in arrays that every solver reads in place."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import UNUSABLE, Array, as_floats, is_usable
from bayes_mpc.control.formulation import Formulation
from bayes_mpc.errors import DataError

_FLOAT = np.dtype(np.float64)
PADDING = 8  # steps after the episode's end, which the C reads with the last ones and ignores


class Conditions:
    """`state`, `fixed` and each column of `data` are those of the `Formulation`."""

    def __init__(self, form: Formulation) -> None:
        self.form, self.scenario = form, (scenario := form.scenario)
        self._names, self._length = scenario.signals.names, scenario.episode_length
        self.state = np.zeros(len(form.state_sizes))
        self.plant_state, self.previous = np.split(self.state, [len(scenario.state_names)])
        self.fixed = np.r_[np.zeros(len(scenario.priors)), form.derived]
        self.theta = self.fixed[: len(scenario.priors)]
        end = len(self.fixed) - form.origin.numel()
        self.offsets, self.origin = self.fixed[end - form.offsets.numel() : end], self.fixed[end:]
        self.data = np.zeros(
            (len(self._names) + len(scenario.limits.names), self._length + PADDING)
        )
        self.signals, self._margins = np.split(self.data[:, : self._length], [len(self._names)])
        horizon, n, m = scenario.horizon, len(self.plant_state), len(scenario.input_names)
        self.last_plan = np.zeros((horizon, n)), np.zeros((horizon - 1, m))  # states and inputs
        self._series = dict(zip(self._names, self.signals, strict=True))
        self._table, self._table_shape = self.signals.T, self.signals.T.shape
        self._holds_stated_signals = False
        self.set_margins(None)

    def set_signals(self, given: Any) -> None:
        """The plainest forms skip the slow checks. The solvers find out whether they are finite."""
        if given is None and self._holds_stated_signals:
            return
        self._holds_stated_signals = False
        if _is_plain(given, self._table_shape):
            self._table[...] = given
            return
        if type(given) is dict and given.keys() == self._series.keys():
            for name, series in given.items():
                if not _is_plain(series, (self._length,)):
                    break
                self._series[name][...] = series
            else:
                return
        self._table[...] = self.scenario.signals.table(given)
        self._holds_stated_signals = given is None

    def set_margins(self, margins: ArrayLike | None) -> None:
        shape = self._margins.shape[::-1]
        added = np.zeros(shape) if margins is None else as_floats("margins", margins)
        if added.shape != shape:
            raise DataError(
                f"margins must have a row for each state of the episode and a column for each "
                f"limit, so the shape {shape}, but have {added.shape}"
            )
        if not is_usable(added):
            raise DataError(f"margins {UNUSABLE}")
        self._margins[...] = added.T + self.scenario.settings["safety_margin"]

    def set_previous(self, inputs: Array) -> None:
        lower, upper = self.scenario.input_lower, self.scenario.input_upper
        self.previous[...] = np.clip(inputs, lower, upper)[self.form.held]

    def p(self, k: int, theta: Array | None = None) -> Array:
        return np.concatenate([self.theta if theta is None else theta, self.signals[:, k]])


class Continuity:
    """What a solve takes over from the one before it: the input, and the turn of each angle.

    It reads the conditions' last plan, through memoryviews, whose items are quick to reach.
    """

    def __init__(self, conditions: Conditions) -> None:
        self._state: Any = conditions.state.data
        self._n = len(conditions.plant_state)
        self._states, self._inputs = (each.reshape(-1).data for each in conditions.last_plan)
        self._angles: list[int] = np.flatnonzero(conditions.scenario.angles).tolist()
        self._held = list(enumerate(conditions.form.held, self._n))
        self.turns: list[tuple[int, float]] = []  # the angles that were changed, as given
        self.forget()

    def forget(self) -> None:
        self._k, self._continues = math.inf, False

    def recall(self, k: int) -> bool:
        """Completes the conditions' state. False if this solve does not continue an episode."""
        state, row = self._state, 0
        if self.turns:
            self.turns = []
        if k > self._k:
            self._continues, row = True, self._n
            for i, j in self._held:
                state[i] = self._inputs[j]
        elif k < self._k:
            self._continues = False
        self._k = k
        if not self._continues:
            self._states[self._n : 2 * self._n] = state[: self._n]  # in case no plan comes of it
            return False
        for i in self._angles:
            off = self._states[row + i] - state[i]
            if math.pi < abs(off) < math.inf:
                self.turns.append((i, state[i]))
                state[i] += math.tau * round(off / math.tau)
        return True

    def turn_back(self, states: Array) -> None:
        """Puts a plan's angles on the turn where they were given."""
        for i, given in self.turns:
            states[:, i] = given + (states[:, i] - states[0, i])


def _is_plain(values: object, shape: tuple[int, ...]) -> bool:
    return type(values) is np.ndarray and values.dtype is _FLOAT and values.shape == shape
