"""Shows a run as TF and markers. It only listens, so no other node depends on it."""

import math
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped
from rclpy.time import Time

from bayes_mpc.arrays import UNUSABLE, Array, as_floats, as_vector, is_usable
from bayes_mpc.errors import BayesMpcError, DataError
from bayes_mpc.learning.messages import feedback_from
from bayes_mpc.learning.plants.simulated import draw_truth
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros import conversions, topics
from bayes_mpc.ros.car.messages import CAR_GOAL, CAR_STATE, GOAL_POSE
from bayes_mpc.ros.graph.run_node import RunNode
from bayes_mpc.ros.scene.publisher import ScenePublisher
from bayes_mpc.ros.scene.viewers import Viewers
from bayes_mpc.ros.startup.spinning import LAUNCHER_VARIABLE
from bayes_mpc.scene.costs import stored_costs
from bayes_mpc.scene.frames import YARD, Frames
from bayes_mpc.scene.scene import Scene
from bayes_mpc_msgs import msg

_CATCH_UP_PERIOD = 0.5  # s
_RESET_PERIOD = 0.1  # s
_REMARK_TIME = 10.0  # s
_PLANTS = ("simulator", "car_bridge", "plant")


class Visualizer(RunNode):
    ROLE = "visualizer"

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        self.pulse.stop()  # the manager would end a run over a twin, or another configuration
        self._scene = Scene(self.scenario)
        self._out = ScenePublisher(self._scene, self.advertise)
        self._subscribers: list[int] = []
        self._episode, self._moved, self._fault = -1, False, ""
        self._plant, self._pose_frame = "", self.settings["car.pose_frame"] or "map"
        self._remark_until, self._over, self._recalled = math.inf, False, False
        self._viewers = Viewers(self, self._harmless(self._out.publish_all))
        self.listen(topics.MODEL_PARAMETERS, self._on_draw)
        self.listen(topics.POSTERIOR, self._on_posterior)
        self.listen(topics.EPISODE_RESULT, self._on_result)
        self.listen(topics.COST_FEEDBACK, self._on_feedback)
        self.listen(topics.ANSWER_HEARD, self._on_answer)
        self.listen(topics.STATE, self._on_state)
        self.listen(topics.PLAN, self._on_plan)
        self.listen(topics.MODEL_CHECK, self._on_check)
        if self._scene.vehicle:
            self.listen(CAR_STATE, self._on_car)
            self.listen(CAR_GOAL, self._on_measured_goal)
        self.every(_CATCH_UP_PERIOD, self._harmless(self._catch_up))

    def listen(self, topic: topics.Topic, callback: Callable[[Any], None]) -> None:
        super().listen(topic, self._harmless(callback))

    def diagnose(self) -> tuple[str, dict[str, object]]:
        return self._fault, {"subscribers": sum(self._subscribers)}

    def on_heartbeat(self, beat: msg.Heartbeat) -> None:
        """The plant's says whether there is a truth to show, and whose base_link is."""
        super().on_heartbeat(beat)
        if self._plant or beat.node not in _PLANTS:
            return
        self._plant, simulated = beat.node, beat.node == "simulator"
        if beat.config != self.config_digest:
            self._report(f"{beat.node} has another configuration, so the picture may be wrong")
        elif simulated:
            self._scene.see_truth(draw_truth(self.scenario))
        if simulated:
            self.listen(topics.Topic(GOAL_POSE, PoseStamped, latched=False), self._on_click)
            self.every(_RESET_PERIOD, self._harmless(self._viewers.reset_each_once))
        self._hang_scene()

    def on_status(self, status: msg.EpisodeStatus) -> None:
        self._over = status.phase == status.DONE
        self._scene.see_progress(status.episode, status.episodes, self._over)
        self._scene.note = "" if self._over else status.message
        self._out.publish_layers()
        # Whoever launched the run may keep its result on screen, and then ends this node.
        if not (self._over and LAUNCHER_VARIABLE in os.environ):
            super().on_status(status)

    def tick(self) -> None:
        if not self._over:  # from then on the manager is rightly silent
            super().tick()

    def _hang_scene(self) -> None:
        if self._plant:
            frame = None if self._plant == "simulator" else self._pose_frame
            self._out.frames = Frames(self._scene.vehicle, frame, self.settings["car.origin"])
            self._out.publish_all()

    def _on_car(self, state: msg.State) -> None:
        x = conversions.named_vector("the state", state, self.scenario.state_names)
        if (frame := state.header.frame_id.lstrip("/")) not in ("", YARD, self._pose_frame):
            self._pose_frame = frame
            self._hang_scene()
        age = Time.from_msg(self._out.stamp) - Time.from_msg(state.header.stamp)
        if not 0 < age.nanoseconds < 1e9:  # or an episode's first state has overtaken it
            self._move(state, lambda: self._scene.see_car(x))

    def _on_measured_goal(self, goal: PointStamped) -> None:
        self._scene.see_measured_goal(*as_vector("the goal", [goal.point.x, goal.point.y], "xy"))
        self._out.publish_layers()

    def _on_click(self, goal: PoseStamped) -> None:
        """The seed fixes a simulated world, or its run could be neither repeated nor resumed."""
        at, text = goal.pose.position, "A simulation keeps its goal for the whole run."
        if self._scene.vehicle and goal.header.frame_id in (YARD, "map", "odom"):
            text += (
                f" To park there, start one with truth.goal_x={at.x:.2f} truth.goal_y={at.y:.2f}"
            )
            text += ", or use `bayes-mpc rehearse --rviz`, where a click moves the goal."
        self.get_logger().warning(text)
        self._remark(text)

    def _on_check(self, check: msg.ModelCheck) -> None:
        if check.findings:
            self._remark(f"Model check, episode {check.episode}: {' '.join(check.findings)}")

    def _on_answer(self, answer: msg.Answer) -> None:
        self._remark(answer.refusal or f"Episode {answer.episode}: {answer.word}")

    def _remark(self, text: str) -> None:
        self._scene.remark, self._remark_until = text, time.monotonic() + _REMARK_TIME
        self._out.publish_layers()

    def _on_state(self, state: msg.State) -> None:
        x = conversions.named_vector("the state", state, self.scenario.state_names)
        if state.step > self.scenario.steps:
            raise DataError(f"step {state.step} is past the episode's {self.scenario.steps} steps")
        self._move(
            state, lambda: self._scene.see_state(state.episode, state.attempt, state.step, x)
        )
        if state.episode != self._episode:  # so that a replay can start anywhere
            self._episode = state.episode
            self._out.publish_all()

    def _move(self, state: msg.State, see: Callable[[], None]) -> None:
        look, had_plan = self._scene.look, self._scene.has_plan
        see()
        self._out.stamp, self._moved = state.header.stamp, True
        self._out.publish_signals()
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
        names = self.scenario.stated_names
        if tuple(posterior.names) != names:
            raise DataError(f"its names are not {', '.join(names)}")
        covariance = _rows("covariance", posterior.covariance, len(names))
        if len(covariance) != len(names):
            raise DataError(f"covariance has {len(covariance)} rows, not {len(names)}")
        self._scene.see_belief(as_vector("mean", posterior.mean, names), covariance)
        if not self._recalled and posterior.run_folder:  # a resumed run's curve starts at 0 too
            self._recalled = True
            self._scene.see_costs(*stored_costs(Path(posterior.run_folder)))
        self._out.publish_layers()

    def _on_result(self, result: msg.EpisodeResult) -> None:
        self._scene.see_end(result.episode, result.attempt)
        self._scene.see_scores(result.episode, {"cost": result.cost, "regret": result.regret})
        if math.isfinite(result.cost):
            self._scene.see_costs("cost", {result.episode: result.cost})
        if len(result.truth):  # which may drift
            self._scene.see_truth(as_vector("truth", result.truth, self.scenario.parameter_names))
        self._out.publish_plan()
        self._out.publish_layers()

    def _on_feedback(self, message: msg.CostFeedback) -> None:
        """It is all that a car knows of its cost."""
        feedback = float(feedback_from(message).sum())
        if "simulator" not in self.roster:
            self._scene.see_scores(message.episode, {"feedback": feedback})
            self._scene.see_costs("feedback", {message.episode: feedback})
            self._out.publish_layers()

    def _planned_states(self, plan: msg.Plan) -> Array:
        names = self.scenario.state_names
        if plan.names and tuple(plan.names) != names:
            raise DataError(f"its names are not {', '.join(names)}")
        return _rows("states", plan.states, len(names))

    def _catch_up(self) -> None:
        """Serves new subscribers. TF is not latched, so a car at rest is sent again too."""
        subscribers = self._out.count_subscribers()
        if time.monotonic() > self._remark_until:
            self._scene.remark, self._remark_until = "", math.inf
            self._out.publish_layers()
        if subscribers != self._subscribers:
            self._out.publish_all()
        elif not self._moved:
            self._out.publish_frames()
            self._out.publish_layers()
        if self._viewers.names():
            self._out.repeat_layers()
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
