"""Steps the model in Python, for the paths that do not run in C."""

import sys

import numpy as np

from bayes_mpc.arrays import Array, as_floats, is_usable
from bayes_mpc.control.conditions import Conditions
from bayes_mpc.control.formulation import window_steps
from bayes_mpc.control.plan import Plan
from bayes_mpc.errors import ModelError
from bayes_mpc.model.evaluator import Evaluator


class Simulation:
    """From the conditions' state. Its states are the `Formulation`'s, but those of a `Plan`."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions, self._scenario, form = conditions, conditions.scenario, conditions.form
        self._n, self._held = len(self._scenario.state_names), form.held
        self._stage, self._state = Evaluator(form.stage.total), Evaluator(form.state.total)
        self._terminal, self._dynamics = (
            Evaluator(form.terminal),
            Evaluator(self._scenario.dynamics),
        )
        self._brake = Evaluator(self._scenario.brake)
        self._guessed: tuple[bytes, tuple[Array, Array, bool] | None] = b"", None

    def step(self, state: Array, inputs: Array, p: Array, is_planned: bool = True) -> Array:
        following = self._dynamics(state[: self._n], inputs, p)[0]
        if is_planned and self.conditions.offsets.size:
            following += self.conditions.offsets
        return np.concatenate([following, inputs[self._held]])

    def brake(self, state: Array) -> Array:
        return np.nan_to_num(self._brake(state[: self._n])[0], nan=0.0, posinf=0.0, neginf=0.0)

    def allowed(self, inputs: Array, previous: Array) -> Array:
        """The nearest inputs within their limits and their rate limits."""
        scenario, held, inputs = self._scenario, self._held, inputs.copy()
        reach = scenario.dt * scenario.rate_lower[held], scenario.dt * scenario.rate_upper[held]
        inputs[held] = np.clip(inputs[held], previous + reach[0], previous + reach[1])
        return np.clip(inputs, scenario.input_lower, scenario.input_upper)

    def under(self, k: int, wanted: Array) -> tuple[Array, Array]:
        """The states and inputs of a window that brakes once the `wanted` inputs run out.

        Where the model stops being finite, the state is held.
        """
        steps = window_steps(self._scenario, k)
        states = np.tile(self.conditions.state, (steps + 1, 1))
        inputs = np.zeros((steps, len(self._scenario.input_names)))
        for i, x in enumerate(states[:-1]):
            inputs[i] = self.allowed(wanted[i] if i < len(wanted) else self.brake(x), x[self._n :])
            states[i + 1] = self.step(x, inputs[i], self.conditions.p(k + i))
            if not np.isfinite(states[i + 1]).all():
                states[i + 1, : self._n] = x[: self._n]
        return states, inputs

    def braking_plan(self, k: int) -> Plan:
        """It is `ok` only at an episode's last state, where no input is left to choose."""
        states, inputs = self.under(k, np.zeros(0))
        cost = float(np.nan_to_num(self.cost(k, states, inputs), nan=sys.float_info.max))
        ok = not len(inputs) and abs(cost) < sys.float_info.max
        return Plan(inputs, states[:, : self._n].copy(), cost, ok, False, 0.0, 0)

    def cost(self, k: int, states: Array, inputs: Array) -> float:
        fixed, data, end = self.conditions.fixed, self.conditions.data.T, k + len(inputs)
        total = self._terminal(states[-1], fixed, data[end]).item()
        for i, x in enumerate(states, k):
            total += self._state(i, i == end, x, 0, fixed, data[i]).item()
            if i < end:
                total += self._stage(i, 0, x, inputs[i - k], fixed, data[i]).item()
        return float(total)

    def guess(self, k: int) -> tuple[Array, Array, bool] | None:
        """The problem's own states and inputs to start from, and whether it gave the states."""
        if self._scenario.guess is None:
            return None
        x, p = self.conditions.plant_state, self.conditions.p(k)
        question = np.r_[k, self.conditions.state, p].tobytes()
        if question != self._guessed[0]:  # a search may be slow, and a fallback asks again
            given = self._scenario.guess(k + int(self.conditions.origin.sum()), x, p)
            self._guessed = question, None if given is None else self._completed(k, given)
        return self._guessed[1]

    def _completed(self, k: int, given: object) -> tuple[Array, Array, bool]:
        m, steps = len(self._scenario.input_names), window_steps(self._scenario, k)
        if not (isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) == 2):
            return *self.under(k, _rows("inputs", given, m)), False
        states, inputs = _rows("states", given[0], self._n), _rows("inputs", given[1], m)
        states = states[np.minimum(np.arange(1, steps + 1), len(states) - 1)]
        inputs = np.vstack([inputs, np.tile(self.brake(states[-1]), (steps, 1))])[:steps]
        states = np.vstack([self.conditions.state, np.hstack([states, inputs[:, self._held]])])
        return states, inputs, True


def _rows(what: str, given: object, width: int) -> Array:
    rows = as_floats(f"the {what} that guess returns", given)  # type: ignore[arg-type]
    rows = rows[:, None] if rows.ndim == width == 1 else rows
    if rows.ndim != 2 or rows.shape[1] != width or not len(rows) or not is_usable(rows):
        raise ModelError(
            f"the {what} that guess returns must be finite, with a row of {width} for each step, "
            f"but have the shape {rows.shape}"
        )
    return rows
