"""The numbers that a solve is given, in arrays that every solver reads in place."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import UNUSABLE, Array, as_floats, is_usable
from bayes_mpc.control.formulation import Formulation
from bayes_mpc.errors import DataError

_FLOAT = np.dtype(np.float64)
PADDING = 4  # steps after the episode's end, which the C reads with the last ones and ignores


class Conditions:
    """`state`, `fixed` and each column of `data` are those of the `Formulation`."""

    def __init__(self, form: Formulation) -> None:
        self.form, self.scenario = form, (scenario := form.scenario)
        self._names, self._length = scenario.signals.names, scenario.episode_length
        self.state = np.zeros(len(form.state_sizes))
        self.plant_state, self.previous = np.split(self.state, [len(scenario.state_names)])
        self.fixed = np.r_[np.zeros(len(scenario.priors)), form.derived]
        self.theta = self.fixed[: len(scenario.priors)]
        self.data = np.zeros(
            (len(self._names) + len(scenario.limits.names), self._length + PADDING)
        )
        self.signals, self._margins = np.split(self.data[:, : self._length], [len(self._names)])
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
    """What a solve takes over from the one before it: the input, and the turn of each angle."""

    def __init__(self, conditions: Conditions) -> None:
        self._state = conditions.state.data  # its items are quicker to reach than an array's
        self._angles: list[int] = np.flatnonzero(conditions.scenario.angles).tolist()
        self._held = list(enumerate(conditions.form.held, len(conditions.plant_state)))
        self.forget()

    def forget(self) -> None:
        self._k = math.inf
        self._before: dict[int, float] | None = None  # those entries, as expected at step _k
        self._after: dict[int, float] | None = None  # and at the next
        self._turns: list[tuple[int, float]] = []  # the angles that were changed, as given

    def recall(self, k: int) -> bool:
        """Completes the conditions' state. False if this solve does not continue an episode."""
        expected = self._before = (
            None if k < self._k or not k else self._before if k == self._k else self._after
        )
        self._k, self._after, self._turns, state = k, expected, [], self._state
        if expected is None:
            return False
        for i, _ in self._held:
            state[i] = expected[i]
        for i in self._angles:
            off = expected[i] - state[i]
            if math.pi < abs(off) < math.inf:
                self._turns.append((i, state[i]))
                state[i] += math.tau * round(off / math.tau)
        return True

    def note(self, states: Array, inputs: Array) -> None:
        """Remembers a plan's first step, and turns its angles back to where they were given."""
        if len(inputs):
            self._after = after = {}
            for i in self._angles:
                after[i] = states.item(1, i)
            for i, j in self._held:
                after[i] = inputs.item(j)
        for i, given in self._turns:
            states[:, i] = given + (states[:, i] - states[0, i])


def _is_plain(values: object, shape: tuple[int, ...]) -> bool:
    return type(values) is np.ndarray and values.dtype is _FLOAT and values.shape == shape
