"""Turns a measured goal, or a plain number on `score`, into cost feedback."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Float64

from bayes_mpc.arrays import Array
from bayes_mpc.car.feedback import Feedback
from bayes_mpc.car.sensing.intake import Intake
from bayes_mpc.car.sensing.readings import pose_from
from bayes_mpc.errors import DataError
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.ros import conversions, topics
from bayes_mpc.ros.car import messages as car_messages
from bayes_mpc.ros.car.operator import subscribe_to_any_publisher
from bayes_mpc.ros.graph.run_node import RunNode


class CarFeedback:
    def __init__(self, node: RunNode, intake: Intake) -> None:
        self._node, self._intake, self._feedback = node, intake, Feedback(node.scenario)
        self._publisher = node.advertise(topics.COST_FEEDBACK)
        # A latched score would be an old episode's, but a latched goal still holds.
        self._listen(Float64, car_messages.SCORE, self._on_score, latched=False)
        if goal_topic := node.settings["car.goal_topic"]:
            self._listen(PoseStamped, goal_topic, self._on_goal, latched=True)

    def episode_ended(self, episode: int, trajectory: Trajectory) -> Array | None:
        return self._feedback.episode_ended(episode, trajectory)

    def _listen(
        self, message_type: Any, name: str, cost_of: Callable[[Any], Array | None], latched: bool
    ) -> None:
        def pass_on(message: Any) -> None:
            try:
                cost = cost_of(message)
            except DataError as error:
                self._node.reject(name, error)
                return
            if cost is not None:
                header = conversions.header_at(self._node.get_clock().now().nanoseconds)
                episode = self._feedback.episode
                self._publisher.publish(conversions.feedback_message(header, episode, cost))

        subscribe_to_any_publisher(self._node, message_type, name, pass_on, latched)

    def _on_score(self, score: Float64) -> Array | None:
        return self._feedback.score_heard(score.data)

    def _on_goal(self, goal: PoseStamped) -> Array | None:
        return self._feedback.goal_seen(*self._intake.point(pose_from(goal)))
