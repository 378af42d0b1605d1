"""The people and the camera of a rehearsal: it arms the car, scores it, and carries it if stuck."""

import math
import time
from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import PointStamped, PoseArray, PoseWithCovarianceStamped
from rclpy.node import Node
from std_msgs.msg import UInt32
from std_srvs.srv import Trigger

from bayes_mpc.learning.person.simulated import SimulatedPerson
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros import topics
from bayes_mpc.ros.car import standin_messages as messages
from bayes_mpc.ros.car.messages import CAR_GOAL
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.sensing.samples import wrapped
from bayes_mpc.vehicle.standin.truth import PATIENCE, SETTLING_TIME, Judge, TruePose, start_pose
from bayes_mpc_msgs.msg import Answer, CostFeedback, EpisodeResult, EpisodeStatus

_PERIOD = 1.0  # s between looks at the car
_STILL = 0.01  # m in one period
# An episode that is stopped before its first step is still running, and waits to begin again.
_MAY_NEED_ARMING = (EpisodeStatus.STARTING, EpisodeStatus.RUNNING)


class RehearsalOperator(Node):
    """`on_parked` gets each episode's number, parking error and reason for stopping early."""

    def __init__(
        self, scenario: Scenario, namespace: str, on_parked: Callable[[int, float, str], None]
    ) -> None:
        super().__init__("rehearsal_operator", namespace=namespace)
        self._scenario, self._judge, self._on_parked = scenario, Judge(scenario), on_parked
        self.finished, self._scores = False, True
        self._status, self._last_ended = EpisodeStatus(), -1
        self._unjudged: tuple[float, EpisodeResult] | None = None
        self._pose = self._pose_before = TruePose(0.0, 0.0, 0.0, 0.0)
        self._seconds_still, self._carried_for = 0.0, -1
        feedback = topics.COST_FEEDBACK
        self._feedback = self.create_publisher(feedback.type, feedback.name, feedback.qos(1))
        answer, truth = topics.ANSWER, scenario.parameters(**self._judge.truth)
        self._answer = self.create_publisher(answer.type, answer.name, answer.qos(10))
        self._person = SimulatedPerson(scenario, scenario.settings["system"], truth)
        self._carry = self.create_publisher(PoseWithCovarianceStamped, messages.INITIAL_POSE, 1)
        self._episode = self.create_publisher(UInt32, messages.EPISODE, 1)
        self._arm = self.create_client(Trigger, "arm")
        for topic, callback in (
            (topics.EPISODE_STATUS, self._on_status),
            (topics.EPISODE_RESULT, self._on_result),
            (CAR_GOAL, self._on_goal),
        ):
            self.create_subscription(topic.type, topic.name, callback, topic.qos(10))
        self.create_subscription(PoseArray, messages.GROUND_TRUTH, self._on_truth, 1)
        self.create_timer(_PERIOD, self._attend)

    def _on_status(self, status: EpisodeStatus) -> None:
        self._status = status

    def _on_result(self, result: EpisodeResult) -> None:
        self._unjudged, self._last_ended = (time.monotonic(), result), result.episode
        self._seconds_still = 0.0  # a car that ends episodes is not stuck, even if it never moves

    def _on_goal(self, goal: PointStamped) -> None:
        """A goal from RViz becomes the true one, and the bridge scores by it."""
        self._judge.truth.update(goal_x=goal.point.x, goal_y=goal.point.y)
        self._scores = False

    def _on_truth(self, truth: PoseArray) -> None:
        car, hitch = map(messages.planar_pose, truth.poses)
        angles = wrapped(car.heading), wrapped(hitch.heading - car.heading)
        self._pose = TruePose(car.x, car.y, *angles)
        if self._unjudged and time.monotonic() - self._unjudged[0] >= SETTLING_TIME:
            result, self._unjudged = self._unjudged[1], None
            # A car that was stopped has rolled on past the episode's last state.
            if self._scores and not result.stop_reason:
                self._score(result)
            else:
                self._person.cost_before = math.nan
            error = self._judge.parking_error(self._pose)
            self._on_parked(result.episode, error, result.stop_reason)

    def _score(self, result: EpisodeResult) -> None:
        place = {"header": result.header, "episode": result.episode}
        if self._scenario.settings["person"] == "none":
            cost = self._judge.feedback(result.episode, self._pose)
            self._feedback.publish(CostFeedback(**place, value=cost))
        elif word := self._person.answer(
            result.episode, self._judge.cost(result.episode, self._pose)
        ):
            self._answer.publish(Answer(**place, word=word))

    def _attend(self) -> None:
        episode = self._status.episode
        waits = self._status.phase in _MAY_NEED_ARMING and episode > self._last_ended
        still = np.allclose(self._pose, self._pose_before, rtol=0, atol=_STILL)
        self._pose_before = self._pose
        self._seconds_still = self._seconds_still + _PERIOD if waits and still else 0.0
        if not self._seconds_still or self._unjudged:
            return
        self._episode.publish(UInt32(data=episode))
        by_hand = not self._scenario.settings["car.drive_back"] and self._carried_for != episode
        if by_hand or self._seconds_still > PATIENCE:
            self._carry_to_start(episode)
        elif self._arm.service_is_ready():
            self._arm.call_async(Trigger.Request())

    def _carry_to_start(self, episode: int) -> None:
        message = PoseWithCovarianceStamped()
        message.pose.pose = messages.pose_message(Pose(*start_pose(self._scenario, episode)[:3]))
        self._carry.publish(message)
        self._seconds_still, self._carried_for = 0.0, episode
