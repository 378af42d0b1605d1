"""The side of the graph that a plant shows, be it simulated or a car."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from std_msgs.msg import Header

from bayes_mpc.arrays import Array
from bayes_mpc.control.receding import Situation
from bayes_mpc.errors import DataError
from bayes_mpc.learning.continuing.forecast import Forecast
from bayes_mpc.learning.episode import Outcome
from bayes_mpc.learning.inbox import Ending, Step
from bayes_mpc.learning.messages import series_from
from bayes_mpc.learning.plants.signal_source import episode_signals
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Samples, Trajectory
from bayes_mpc.ros import conversions, topics
from bayes_mpc.ros.graph.requests import request_message
from bayes_mpc.ros.graph.run_node import RunNode
from bayes_mpc_msgs import msg
from bayes_mpc_msgs.srv import ResetPlant


class PlantNode(RunNode):
    """A subclass gives `begin` and `apply`, and publishes each episode through this class."""

    runs_ahead = False  # of the manager, so that `begin` hears of every episode that it asks for

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        self.episode = -1  # the last one begun
        self.attempt = time.time_ns()
        self.awaited_step: int | None = None  # the state that has had no control yet
        self.controls: list[msg.Control] = []
        self._samples = self.advertise(topics.SAMPLES)
        self._state = self.advertise(topics.STATE)
        self._transition = self.advertise(topics.TRANSITION)
        self._feedback = self.advertise(topics.COST_FEEDBACK)
        self._result = self.advertise(topics.EPISODE_RESULT)
        self.listen(topics.CONTROL, self._on_control)
        self.heard_signals: dict[str, Array] = {}  # the latest of each, from `signals.topic`
        if self.scenario.signals.names:
            self._signals = self.advertise(topics.EPISODE_SIGNALS)
        if name := self.settings["signals.topic"]:
            self.listen(topics.Topic(name, msg.Signals), self._on_signals)
        if self.settings["continuing"]:
            self._request = self.advertise(topics.CONTROL_REQUEST)
            self.forecast = Forecast(self.scenario, self.settings["system"])
        self.create_service(ResetPlant, topics.RESET_PLANT, self._on_reset)

    def begin(self, episode: int) -> str:
        """Publishes the episode's state 0; or returns what it waits for, and is asked again."""
        raise NotImplementedError

    def apply(self, control: msg.Control, u: Array) -> None:
        """Takes the answer to the last state published."""
        raise NotImplementedError

    def is_overtaken(self, control: msg.Control) -> bool:
        """Whether the plant knowingly went on without this control, which is then no fault."""
        return False

    def hear_signals(self, series: dict[str, Array]) -> None:
        """With `continuing`: they hold from the next step on."""
        self.forecast.give(0, series)

    def publish_request(
        self, header: Header, k: int, now: Situation, margins: Array | None, **how: bool
    ) -> None:
        self._request.publish(request_message(now, margins, **self._place(header, k), **how))

    def publish_stretch(
        self,
        episode: int,
        attempt: int,
        headers: list[Header],
        seen: Trajectory,
        outcome: Outcome,
        feedback: Array | None,
    ) -> Iterator[None]:
        """All of it, which need not be the one under way. It yields before each transition."""
        x, place = seen.states, {"episode": episode, "attempt": attempt}
        if seen.signals is not None:
            rest = self.scenario.episode_length - len(x)
            table = np.pad(seen.signals, [(0, rest), (0, 0)], mode="edge")
            self.publish_signals(headers[0], episode, table)
        for k, (u, measured) in enumerate(zip(seen.inputs, seen.measured, strict=True)):
            yield
            header = headers[min(k + 1, len(headers) - 1)]
            self.publish_transition(header, k, Step(x[k], u, x[k + 1], measured), **place)
        self._publish_end(headers[-1], seen.steps, outcome, feedback, seen.samples, **place)

    def publish_signals(self, header: Header, episode: int, table: Array | None) -> None:
        if table is not None:
            names, values = self.scenario.signals.names, table.T.ravel().tolist()
            self._signals.publish(
                msg.Signals(header=header, episode=episode, names=names, values=values)
            )

    def publish_state(self, header: Header, episode: int, k: int, x: Array) -> None:
        if k == 0:
            self.episode, self.controls = episode, []
        self.awaited_step = k if k < self.scenario.steps else None
        names = self.scenario.state_names
        self._state.publish(msg.State(**self._place(header, k), names=names, values=x.tolist()))

    def publish_transition(self, header: Header, k: int, step: Step, **place: int) -> None:
        vectors = {name: vector.tolist() for name, vector in step._asdict().items()}
        self._transition.publish(msg.Transition(**{**self._place(header, k), **place}, **vectors))

    def publish_end(
        self,
        header: Header,
        steps: int,
        outcome: Outcome,
        feedback: Array | None,
        samples: Samples | None = None,
    ) -> None:
        self.awaited_step = None
        self._publish_end(header, steps, outcome, feedback, samples, self.episode, self.attempt)

    def _publish_end(
        self,
        header: Header,
        steps: int,
        outcome: Outcome,
        feedback: Array | None,
        samples: Samples | None,
        episode: int,
        attempt: int,
    ) -> None:
        place = {"header": header, "episode": episode, "attempt": attempt}
        self._samples.publish(conversions.samples_message(samples, self.scenario.sensors, **place))
        if feedback is not None:
            self._feedback.publish(conversions.feedback_message(header, episode, feedback))
        ending = Ending(attempt, steps, feedback is not None, outcome)
        self._result.publish(conversions.result_message(header, episode, ending))

    def _place(self, header: Header, k: int) -> dict[str, object]:
        return {"header": header, "episode": self.episode, "step": k, "attempt": self.attempt}

    def _on_control(self, control: msg.Control) -> None:
        if (control.episode, control.step) != (self.episode, self.awaited_step):
            if self.is_overtaken(control):
                return
            raise DataError(f"step {control.step} of episode {control.episode} is late or repeated")
        if control.attempt != self.attempt:
            raise DataError("it answers another plant's state: its attempt differs")
        u = conversions.named_vector("the input", control, self.scenario.input_names)
        self.awaited_step = None
        self.controls.append(control)
        self.apply(control, u)

    def _on_signals(self, message: msg.Signals) -> None:
        heard = {**self.heard_signals, **series_from(message)}
        if self.settings["continuing"]:
            self.hear_signals(series_from(message))
        else:
            episode_signals(self.scenario, 0, 0, heard)  # refuses unknown names and short series
        self.heard_signals = heard

    def _on_reset(self, request: Any, response: Any) -> Any:
        if request.episode < self.episode and not self.runs_ahead:
            response.message = f"{self.ROLE} is already at episode {self.episode}"
        elif self.settings["signals.topic"] and not self.heard_signals:
            response.message = f"waiting for signals on {self.settings['signals.topic']}"
        elif request.episode > self.episode or self.runs_ahead:
            response.message = self.begin(request.episode)
        response.success = not response.message
        return response
