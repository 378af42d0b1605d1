"""Shows a run as TF and markers. It only listens, so no other node depends on it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_mpc.arrays import UNUSABLE, Array, as_floats, as_vector, is_usable
from bayes_mpc.errors import BayesMpcError, DataError
from bayes_mpc.learning.messages import feedback_from
from bayes_mpc.learning.plant import draw_truth
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros import conversions, topics
from bayes_mpc.ros.graph.run_node import RunNode
from bayes_mpc.ros.scene.publisher import ScenePublisher
from bayes_mpc.scene.frames import Frames
from bayes_mpc.scene.scene import Scene
from bayes_mpc_msgs import msg

_CATCH_UP_PERIOD = 0.5  # s


class Visualizer(RunNode):
    ROLE = "visualizer"

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        self.pulse.stop()  # the manager would end a run over a twin, or another configuration
        self._scene = Scene(self.scenario)
        self._out = ScenePublisher(self._scene, self.advertise)
        self._subscribers: list[int] = []
        self._episode, self._moved, self._fault = -1, False, ""
        self.listen(topics.MODEL_PARAMETERS, self._on_draw)
        self.listen(topics.POSTERIOR, self._on_posterior)
        self.listen(topics.EPISODE_RESULT, self._on_result)
        self.listen(topics.COST_FEEDBACK, self._on_feedback)
        self.listen(topics.STATE, self._on_state)
        self.listen(topics.PLAN, self._on_plan)
        self.every(_CATCH_UP_PERIOD, self._harmless(self._catch_up))

    def listen(self, topic: topics.Topic, callback: Callable[[Any], None]) -> None:
        super().listen(topic, self._harmless(callback))

    def diagnose(self) -> tuple[str, dict[str, object]]:
        return self._fault, {"subscribers": sum(self._subscribers)}

    def on_heartbeat(self, beat: msg.Heartbeat) -> None:
        """The plant's says whether there is a truth to show, and whose base_link is."""
        super().on_heartbeat(beat)
        if self._out.frames or beat.node not in ("simulator", "car_bridge"):
            return
        simulated = beat.node == "simulator"
        if beat.config != self.config_digest:
            self._report(f"{beat.node} has another configuration, so the picture may be wrong")
        elif simulated:
            self._scene.see_truth(draw_truth(self.scenario))
        car_frame = None if simulated else self.settings["car.pose_frame"] or "map"
        self._out.frames = Frames(self._scene.vehicle, car_frame, self.settings["car.origin"])
        self._out.publish_all()

    def on_status(self, status: msg.EpisodeStatus) -> None:
        self._scene.await_episode(status.episode)
        if status.message != self._scene.note:
            self._scene.note = status.message
            self._out.publish_layers()
        super().on_status(status)

    def _on_state(self, state: msg.State) -> None:
        x = conversions.named_vector("the state", state, self.scenario.state_names)
        if state.step > self.scenario.steps:
            raise DataError(f"step {state.step} is past the episode's {self.scenario.steps} steps")
        look, had_plan = self._scene.look, self._scene.has_plan
        self._scene.see_state(state.episode, state.attempt, state.step, x)
        self._out.stamp, self._moved = state.header.stamp, True
        self._out.publish_signals()
        if state.episode != self._episode:  # so that a replay can start anywhere
            self._episode = state.episode
            self._out.publish_all()
            return
        self._out.publish_vehicle_frames()
        if self._scene.has_plan != had_plan:
            self._out.publish_plan()
        if self._scene.look != look:
            self._out.publish_layers()

    def _on_plan(self, plan: msg.Plan) -> None:
        look = self._scene.look
        self._scene.see_plan(plan.episode, self._planned_states(plan))
        self._out.plan_stamp = plan.header.stamp
        self._out.publish_plan()
        if self._scene.look != look:
            self._out.publish_layers()

    def _on_draw(self, message: msg.ModelParameters) -> None:
        self._scene.see_draw(message.episode, conversions.theta_from(message, self.scenario))
        self._out.publish_layers()

    def _on_posterior(self, posterior: msg.Posterior) -> None:
        names = self.scenario.parameter_names
        if tuple(posterior.names) != names:
            raise DataError(f"its names are not {', '.join(names)}")
        covariance = _rows("covariance", posterior.covariance, len(names))
        if len(covariance) != len(names):
            raise DataError(f"covariance has {len(covariance)} rows, not {len(names)}")
        self._scene.see_belief(as_vector("mean", posterior.mean, names), covariance)
        self._out.publish_layers()

    def _on_result(self, result: msg.EpisodeResult) -> None:
        self._scene.see_end(result.episode, result.attempt)
        self._scene.see_scores(result.episode, {"cost": result.cost, "regret": result.regret})
        self._out.publish_plan()
        self._out.publish_layers()

    def _on_feedback(self, message: msg.CostFeedback) -> None:
        """It is all that a car knows of its cost."""
        feedback = float(feedback_from(message).sum())
        if "simulator" not in self.roster:
            self._scene.see_scores(message.episode, {"feedback": feedback})
            self._out.publish_layers()

    def _planned_states(self, plan: msg.Plan) -> Array:
        names = self.scenario.state_names
        if plan.names and tuple(plan.names) != names:
            raise DataError(f"its names are not {', '.join(names)}")
        return _rows("states", plan.states, len(names))

    def _catch_up(self) -> None:
        """Serves new subscribers. TF is not latched, so a car at rest is sent again too."""
        subscribers = self._out.count_subscribers()
        if subscribers != self._subscribers:
            self._out.publish_all()
        elif not self._moved:
            self._out.publish_frames()
            self._out.publish_layers()
        self._subscribers, self._moved = subscribers, False

    def _harmless(self, callback: Callable[..., None]) -> Callable[..., None]:
        """In `bayes-mpc sim` the nodes share a process, and a picture is not worth the run."""

        def call(*arguments: Any) -> None:
            try:
                callback(*arguments)
            except BayesMpcError:
                raise
            except Exception as error:
                self._report(f"cannot draw the scene: {error!r}")

        return call

    def _report(self, fault: str) -> None:
        self._fault = fault
        self.get_logger().error(fault, throttle_duration_sec=10.0)


def _rows(what: str, values: Any, width: int) -> Array:
    numbers = as_floats(what, values)
    if numbers.size % width:
        raise DataError(f"{what} has {numbers.size} entries, which are not rows of {width}")
    if not is_usable(numbers):
        raise DataError(f"{what} {UNUSABLE}")
    return np.reshape(numbers, (-1, width))


NODE = Visualizer
