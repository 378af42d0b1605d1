"""The soft-constrained MPC."""

import math
import threading
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array, as_floats, as_vector, is_usable
from bayes_mpc.control.adaptation import Adaptation
from bayes_mpc.control.conditions import Conditions, Continuity
from bayes_mpc.control.formulation import Formulation, window_steps
from bayes_mpc.control.input_history import InputHistory
from bayes_mpc.control.library.solver import LibrarySolver
from bayes_mpc.control.plan import Plan, Rollout, Tightened
from bayes_mpc.control.riccati.solver import RiccatiSolver
from bayes_mpc.control.simulation import Simulation
from bayes_mpc.errors import DataError, DivergedError
from bayes_mpc.model.compiling.checks import warn_once
from bayes_mpc.model.past_inputs import with_past_inputs
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.native.toolchain import BuildError
from bayes_mpc.stopping import raise_if_stopped


class Mpc:
    """Plans over `horizon` states, or to the episode's end if that is nearer.

    Calls from several threads take turns. To solve in parallel, give each thread its own.
    """

    def __init__(self, scenario: Scenario) -> None:
        scenario.require_control()
        self._history = InputHistory(scenario) if scenario.delays else None
        scenario, choice = with_past_inputs(scenario), scenario.settings["solver"]
        self._conditions = Conditions(self._formulate(scenario))
        self._scenario = scenario = self._conditions.scenario
        self._lock = threading.RLock()
        self._time_limit = scenario.settings["solve_time_limit"] or math.inf
        self._windows = [window_steps(scenario, k) for k in range(scenario.episode_length)]
        self._simulation = Simulation(self._conditions)
        self._state: Any = self._conditions.plant_state.data
        self._theta: Any = self._conditions.theta.data
        self._has_signals, self._has_moves = (
            bool(scenario.signals.names),
            bool(self._conditions.form.held),
        )
        needs_continuity = self._has_moves or scenario.angles.any()
        self._continuity = Continuity(self._conditions) if needs_continuity else None
        corrects = scenario.settings["adapt"] or scenario.settings["offset_free"]
        self._adaptation = Adaptation(self._conditions) if corrects else None
        self._needs_margins = scenario.settings["risk"] is not None
        self._carried: Array | None = None  # the margins that came with a theta
        self._fast = _fast_solver(self._simulation, choice)
        self.solver_name: str = "riccati" if self._fast else choice.replace("auto", "fatrop")
        self._library = None
        if not self._fast:
            self._library = LibrarySolver(self._simulation, self.solver_name, warm=True)
        elif choice == "auto":
            self._library = LibrarySolver(self._simulation, "ipopt", warm=False)
        if self._time_limit < math.inf:
            self.prepare_fallback()

    def prepare_fallback(self) -> None:
        """Builds the library solver now, so that no solve has to wait for that."""
        if self._library:
            with self._lock:
                self._library.prepare()

    def set_margins(self, margins: ArrayLike | None) -> None:
        """Tightens the soft limits beyond `safety_margin`, until the next call.

        There is a row for each state of the episode, and a column for each of `limits.names`.
        """
        with self._lock:
            self._conditions.set_margins(margins)
            self._needs_margins, self._carried = False, None

    def solve(
        self,
        k: int,
        state: ArrayLike,
        theta: ArrayLike,
        signals: Any = None,
        previous_input: ArrayLike | None = None,
    ) -> Plan:
        """The plan from `state` at step k, taking the parameters `theta` as true.

        It starts from the last plan if that was for step k - 1. The first move counts from
        `previous_input`: by default the last plan's first input, or `brake` at an episode's start.
        """
        began, scenario, conditions = perf_counter(), self._scenario, self._conditions
        if type(k) is not int or not 0 <= k < scenario.episode_length:
            k = self._checked_step(k)
        steps, continuity = self._windows[k], self._continuity
        with self._lock:
            if self._needs_margins or type(theta) is Tightened:
                theta = self._take_margins(theta)
            if self._history:
                state = self._history.completed(k, state, previous_input)
            try:  # a memoryview takes only a vector of floats of its own length, and is quick
                self._state[:], self._theta[:] = state, theta  # the solvers check that it is finite
            except (TypeError, ValueError, BufferError):
                conditions.plant_state[...] = as_vector("the state", state, scenario.state_names)
                conditions.theta[...] = as_vector("theta", theta, scenario.parameter_names)
            if self._has_signals or signals is not None:
                conditions.set_signals(signals)
            if continuity and not continuity.recall(k) and self._has_moves:
                brake = conditions.last_plan[1][0] = self._simulation.brake(conditions.state)
                conditions.set_previous(brake)
            if previous_input is not None:
                applied = as_vector("previous_input", previous_input, scenario.input_names)
                conditions.set_previous(applied)
                if self._adaptation:
                    self._adaptation.inputs[...] = applied
            if self._adaptation:
                self._adaptation.revise(k)
            plan = self._fast.solve(k, steps) if self._fast and steps else None
            if plan is None:
                plan = self._solve_slowly(k, began)
                states, inputs = conditions.last_plan  # which the fast solver fills by itself
                states[: steps + 1], inputs[:steps] = plan.states, plan.inputs
            if self._adaptation and steps:
                self._adaptation.inputs[...] = plan.inputs[0]
            if continuity and continuity.turns:
                continuity.turn_back(plan.states)
            if self._history:
                self._history.note(plan)
        plan.solve_time = perf_counter() - began
        return plan

    def rollout(
        self,
        start: ArrayLike,
        theta: ArrayLike,
        true_theta: ArrayLike,
        noise: ArrayLike,
        signals: Any = None,
    ) -> Rollout:
        """An episode planned with `theta`, on a plant with `true_theta` and this added noise."""
        scenario, steps, conditions = self._scenario, self._scenario.steps, self._conditions
        stated = self._history.scenario if self._history else scenario
        n, m = len(stated.state_names), len(scenario.input_names)
        truth = as_vector("true_theta", true_theta, scenario.parameter_names)
        added = as_floats("noise", noise)
        if added.shape != (steps, n) or not is_usable(added):
            raise DataError(f"noise must be finite and have the shape ({steps}, {n})")
        first = as_vector("the start", start, stated.state_names)
        if stated.delays:
            first = np.append(first, stated.delays.past())
            added = np.pad(added, [(0, 0), (0, len(first) - n)])
        states = np.empty((steps + 1, len(first)))
        episode, states[0] = Rollout(states, np.empty((steps, m)), np.zeros(steps), 0, 0), first
        with self._lock:
            theta = self._take_margins(theta)
            conditions.theta[...] = as_vector("theta", theta, scenario.parameter_names)
            conditions.set_signals(signals)
            if self._continuity:
                self._continuity.forget()
            if self._has_moves:
                conditions.set_previous(self._simulation.brake(episode.states[0]))
            k = 0
            while k < steps:
                raise_if_stopped()
                if self._fast and not self._adaptation:
                    k = self._fast.carry_on(episode, k, truth, added)
                if k < steps:
                    self._step_slowly(episode, k, theta, truth, added[k])
                    k += 1
        self._check_plant(episode, steps)
        episode.states = np.ascontiguousarray(states[:, :n])
        return episode

    def _formulate(self, scenario: Scenario) -> Formulation:
        return Formulation(scenario)

    def _take_margins(self, theta: ArrayLike) -> ArrayLike:
        """So that a `risk` is never ignored in a loop that a user wrote."""
        if type(theta) is Tightened and theta.margins is not None:
            if theta.margins is not self._carried:
                self.set_margins(theta.margins)
                self._needs_margins, self._carried = True, theta.margins
            return np.asarray(theta)
        if self._needs_margins:
            raise DataError(
                "risk is set, but these parameters carry no margins. Pass on what Learner.ask() "
                "returned, unchanged, or first call mpc.set_margins(learner.margins())."
            )
        return theta

    def _step_slowly(
        self, episode: Rollout, k: int, theta: ArrayLike, truth: Array, noise: Array
    ) -> None:
        self._check_plant(episode, k)
        began, conditions = perf_counter() - episode.solve_times[k], self._conditions
        conditions.plant_state[...] = episode.states[k]
        plan = None
        if self._adaptation:  # it is in Python, so the C takes one step at a time
            conditions.theta[...] = theta
            self._adaptation.revise(k)
            plan = self._fast.solve(k, self._windows[k]) if self._fast else None
        plan = plan or self._solve_slowly(k, began)
        if self._adaptation:
            self._adaptation.inputs[...] = plan.inputs[0]
        episode.solve_times[k] = perf_counter() - began
        episode.inputs[k] = u = plan.inputs[0]
        p = conditions.p(k, truth)
        conditions.state[...] = self._simulation.step(conditions.state, u, p, is_planned=False)
        episode.states[k + 1] = conditions.plant_state + noise
        episode.fallbacks += plan.fallback
        episode.failures += not plan.ok

    def _solve_slowly(self, k: int, began: float) -> Plan:
        """What is left when the fast solver has failed or is not in use."""
        scenario, conditions = self._scenario, self._conditions
        as_vector("the state", conditions.plant_state, scenario.state_names)
        as_vector("theta", conditions.theta, scenario.parameter_names)
        if not is_usable(conditions.signals):
            scenario.signals.table(conditions.signals.T)  # raises, and names the signal
        if not self._windows[k]:
            return self._simulation.braking_plan(k)
        deadline = math.inf if scenario.guess and not k else began + self._time_limit
        plan, iterations, fallback = None, self._fast.iterations if self._fast else 0, False
        is_late = perf_counter() >= deadline or (self._fast and self._fast.ran_out_of_time)
        if self._library and not is_late:
            plan = self._library.solve(k, deadline)
            iterations, fallback = iterations + self._library.iterations, self._fast is not None
        if plan is None:
            plan = self._simulation.braking_plan(k)
        plan.iterations, plan.fallback = iterations, fallback
        return plan

    def _checked_step(self, k: object) -> int:
        last = self._scenario.steps
        if isinstance(k, np.integer) and 0 <= k <= last:
            return int(k)
        raise DataError(f"k must be a whole number from 0 to {last}, not {k!r}")

    def _check_plant(self, episode: Rollout, k: int) -> None:
        if not is_usable(episode.states[k]):
            raise DivergedError(
                f"the simulated plant diverged: at step {k}, its state is {episode.states[k]}"
            )


def _fast_solver(simulation: Simulation, choice: str) -> RiccatiSolver | None:
    if choice not in ("auto", "riccati"):
        return None
    try:
        return RiccatiSolver(simulation)
    except BuildError as error:
        if choice == "riccati":
            raise BuildError(f"solver: riccati cannot be built: {error}") from None
        warn_once(f"Using Fatrop, which is far slower than the riccati solver, because {error}")
        return None
