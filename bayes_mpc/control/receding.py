"""The MPC of a run that has no end."""

import dataclasses

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.formulation import Formulation
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.control.plan import Plan
from bayes_mpc.model.past_inputs import with_past_inputs
from bayes_mpc.model.scenario import Scenario

_LAP = 4096  # steps that the solvers' table holds; the first solve of each lap starts cold


@dataclasses.dataclass(slots=True, eq=False)
class Situation:
    """All that one solve depends on. Whoever makes it may change its arrays in place."""

    step: int  # since the run began: the `k` of the problem's functions
    state: Array  # and after it the past inputs, if there are delays
    theta: Array
    offsets: Array  # added to each next state; empty unless `offset_free` is set
    previous: Array  # the inputs that were applied last
    signals: Array  # (horizon, signals), from this step on


class RecedingMpc(Mpc):
    """Every plan has `horizon` states. It corrects nothing itself: its caller's filter does."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(with_past_inputs(scenario))
        self._adaptation, self._has_signals, self._needs_margins = None, False, False
        self._horizon, self._first = scenario.horizon, -_LAP  # the step at which the lap began
        self._last, self._planned = 0, self._conditions.last_plan[1][0].data

    def restart(self) -> None:
        """The next solve will not start from the last plan."""
        self._first = -_LAP

    def tighten(self, margins: Array | None) -> None:
        """Each limit gets, at every step, the widest of an episode's `margins`."""
        length = self._scenario.episode_length
        self.set_margins(None if margins is None else np.tile(margins.max(axis=0), (length, 1)))

    def plan(self, now: Situation) -> Plan:
        conditions, k = self._conditions, now.step - self._first
        if not 0 <= k < _LAP:
            self._first = conditions.origin[...] = now.step
            k = 0
        if now.signals.size:
            conditions.signals[:, k : k + self._horizon] = now.signals.T
        if now.offsets.size:
            conditions.offsets[...] = now.offsets
        # The solve takes its last plan's first input as applied, which is far quicker.
        is_assumed = k and now.step == self._last + 1 and now.previous.data == self._planned
        self._last = now.step
        return self.solve(k, now.state, now.theta, None, None if is_assumed else now.previous)

    def brake(self, now: Situation) -> Array:
        """The problem's `brake`, as far as the rate limits allow."""
        previous = now.previous[self._conditions.form.held]
        return self._simulation.allowed(self._simulation.brake(now.state), previous)

    def _formulate(self, scenario: Scenario) -> Formulation:
        form = Formulation(scenario, endless=True)
        form.scenario = dataclasses.replace(scenario, episode_length=_LAP + scenario.horizon)
        return form
