"""Answers each state with the MPC of that episode's parameters."""

from collections import deque
from typing import Any

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.control.plan import Plan
from bayes_mpc.control.receding import RecedingMpc
from bayes_mpc.errors import DataError
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros import conversions, topics
from bayes_mpc.ros.graph.briefings import Briefings
from bayes_mpc.ros.graph.requests import situation_from
from bayes_mpc.ros.graph.run_node import RunNode
from bayes_mpc_msgs import msg


class MpcController(RunNode):
    ROLE = "mpc_controller"

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        self._mpc = (RecedingMpc if self.settings["continuing"] else Mpc)(self.scenario)
        self._waiting: deque[msg.State] = deque(maxlen=2 * self.scenario.episode_length)
        self._episode, self._step = -1, -1  # of the last state answered
        self._answered: set[tuple[int, int]] = set()  # attempts and steps of that episode
        self._solve_times: deque[float] = deque([0.0], maxlen=100)
        self._fallbacks, self._failures, self._fault = 0, 0, ""
        self._control = self.advertise(topics.CONTROL)
        self._plan = self.advertise(topics.PLAN)
        if self.settings["continuing"]:
            self._margins: object = None  # as the last request had them
            self.listen(topics.CONTROL_REQUEST, self._on_request)
        else:
            self._briefings = Briefings(self, signals=True, on_news=self._answer_waiting)
            self.listen(topics.STATE, self._on_state)

    def diagnose(self) -> tuple[str, dict[str, object]]:
        fault, self._fault = self._fault, ""
        return fault, {
            "solver": self._mpc.solver_name,
            "solve_time_median": float(np.median(self._solve_times)),
            "solve_time_max": max(self._solve_times),
            "fallbacks": self._fallbacks,
            "failures": self._failures,
        }

    def _answer_waiting(self) -> None:
        waiting = list(self._waiting)
        self._waiting.clear()
        for state in waiting:
            try:
                self._on_state(state)
            except DataError as error:
                self.reject(topics.STATE.name, error)

    def _on_state(self, state: msg.State) -> None:
        x = conversions.named_vector("the state", state, self.scenario.state_names)
        if state.step > self.scenario.steps:
            raise DataError(f"step {state.step} is past the episode's {self.scenario.steps} steps")
        if state.step == self.scenario.steps:
            return
        if state.episode < self._episode:
            raise DataError(f"it is late: episode {self._episode} has begun")
        if (briefing := self._briefings.of(state.episode)) is None:
            self._waiting.append(state)
            return
        if state.episode > self._episode:
            self._begin(state.episode)
            self._mpc.set_margins(briefing.margins)
        # The step after the last is always answered, so that a stray message cannot block it.
        if (state.attempt, state.step) in self._answered and state.step != self._step + 1:
            raise DataError(f"step {state.step} of episode {state.episode} is a duplicate")
        self._answered.add((state.attempt, state.step))
        self._step = state.step
        self._answer(state, x, self._mpc.solve(state.step, x, briefing.theta, briefing.signals))

    def _on_request(self, request: msg.ControlRequest) -> None:
        mpc, (now, margins) = self._mpc, situation_from(request, self.scenario)
        assert isinstance(mpc, RecedingMpc)
        if request.margins != self._margins:
            mpc.tighten(margins)
            self._margins = request.margins
        if request.afresh:
            mpc.restart()
        x = now.state[: len(self.scenario.state_names)]
        if request.brake:
            plan = Plan(mpc.brake(now)[None], x[None], 0.0, True, False, 0.0, 0)
        else:
            plan = mpc.plan(now)
            plan.states = plan.states[:, : len(x)]
        self._answer(request, x, plan)

    def _begin(self, episode: int) -> None:
        self._episode, self._step, self._answered = episode, -1, set()
        self._briefings.begin(episode)
        ahead = (state for state in self._waiting if state.episode > episode)
        self._waiting = deque(ahead, self._waiting.maxlen)

    def _answer(self, state: msg.State | msg.ControlRequest, x: Array, plan: Plan) -> None:
        place = {"header": state.header, "episode": state.episode, "step": state.step}
        self._control.publish(
            msg.Control(
                **place,
                attempt=state.attempt,
                names=self.scenario.input_names,
                values=plan.inputs[0].tolist(),
                ok=plan.ok,
                fallback=plan.fallback,
                solve_time=plan.solve_time,
            )
        )
        states = plan.states.reshape(-1).tolist() if plan.ok else []
        names = self.scenario.state_names
        self._plan.publish(msg.Plan(**place, names=names, states=states, cost=float(plan.cost)))
        self._solve_times.append(plan.solve_time)
        self._fallbacks += plan.fallback
        if not plan.ok:
            self._failures += 1
            self._fault = f"the solve failed at step {state.step}, state {np.round(x, 3).tolist()}"
            self.get_logger().error(f"{self._fault}; braking", throttle_duration_sec=1.0)
            self.publish_diagnostics()


NODE = MpcController
