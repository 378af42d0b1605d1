"""Turns a measured goal, or a plain number on `score`, into cost feedback."""

import contextlib
import functools
import json
import time
from pathlib import Path

from geometry_msgs.msg import Point, PointStamped, PoseStamped
from std_msgs.msg import Float64, Header

from bayes_mpc.arrays import Array, as_vector
from bayes_mpc.errors import DataError, StorageError
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.ros import conversions, topics
from bayes_mpc.ros.car import messages as car_messages
from bayes_mpc.ros.car.sensors import SensorTopics
from bayes_mpc.ros.graph.operator import subscribe_to_any_publisher
from bayes_mpc.ros.graph.run_node import RunNode
from bayes_mpc.scene.frames import YARD
from bayes_mpc.storage.files import writing
from bayes_mpc.vehicle.feedback import Feedback
from bayes_mpc.vehicle.sensing.frames import Missing
from bayes_mpc.vehicle.sensing.intake import Intake
from bayes_mpc.vehicle.sensing.readings import pose_from

GOAL_FILE = "goal.json"  # by which a goal from RViz outlives the bridge
_TF_PATIENCE, _RETRY_PERIOD = 3.0, 0.2  # s


class CarFeedback:
    def __init__(self, node: RunNode, intake: Intake, sensors: SensorTopics) -> None:
        self._node, self._intake, self._sensors = node, intake, sensors
        self._feedback, self._publisher = (
            Feedback(node.scenario),
            node.advertise(topics.COST_FEEDBACK),
        )
        self._shown_goal = node.advertise(car_messages.CAR_GOAL)
        self._file = Path(node.settings["out"], GOAL_FILE) if node.settings["out"] else None
        self._unplaced: tuple[float, str, PoseStamped] | None = None  # it waits for TF until then
        self.episodes_learned = 0
        if self._file:
            with contextlib.suppress(FileNotFoundError):
                self._feedback.goal_seen(*_stored_goal(self._file))
        self._show_goal()
        # A latched score would be an old episode's, but a latched goal still holds.
        subscribe_to_any_publisher(node, Float64, car_messages.SCORE, self._on_score, latched=False)
        for name in {node.settings["car.goal_topic"], car_messages.GOAL_POSE} - {""}:
            on_goal = functools.partial(self._on_goal, name)
            subscribe_to_any_publisher(node, PoseStamped, name, on_goal, latched=True)
        self._retry = node.every(_RETRY_PERIOD, self._place_goal)

    def episode_ended(self, episode: int, trajectory: Trajectory) -> Array | None:
        return self._feedback.episode_ended(episode, trajectory)

    def _on_score(self, score: Float64) -> None:
        try:
            self._pass_on(self._feedback.score_heard(score.data))
        except DataError as error:
            self._node.reject(car_messages.SCORE, error)

    def _on_goal(self, topic: str, goal: PoseStamped) -> None:
        deadline = self._unplaced[0] if self._unplaced else time.monotonic() + _TF_PATIENCE
        self._unplaced = deadline, topic, goal
        self._place_goal()

    def _place_goal(self) -> None:
        if not self._unplaced:
            self._retry.cancel()
            return
        (deadline, topic, goal), self._unplaced = self._unplaced, None
        try:
            x, y = self._intake.point(pose_from(goal), own_frame=YARD)
        except DataError as error:
            if isinstance(error, Missing) and time.monotonic() < deadline:
                self._sensors.listen_to_tf()
                self._retry.reset()
                self._unplaced = deadline, topic, goal
            else:
                self._node.reject(topic, error)
            return
        if doubt := self._feedback.doubt_about(x, y, self.episodes_learned > 0):
            self._node.get_logger().warning(doubt, throttle_duration_sec=1.0)
        if topic == car_messages.GOAL_POSE and (x, y) != self._feedback.goal:
            self._keep(x, y)
        self._pass_on(self._feedback.goal_seen(x, y))
        self._show_goal()

    def _keep(self, x: float, y: float) -> None:
        log = self._node.get_logger()
        log.info(f"the goal is now at x {x:.2f}, y {y:.2f}; each episode is scored against it")
        try:
            if self._file:
                with writing(self._file):
                    self._file.write_text(json.dumps([x, y]))
        except StorageError as error:
            log.warning(f"a restarted bridge will not know of this goal: {error}")

    def _show_goal(self) -> None:
        if goal := self._feedback.goal:
            point = Point(x=float(goal[0]), y=float(goal[1]))
            self._shown_goal.publish(PointStamped(header=Header(frame_id=YARD), point=point))

    def _pass_on(self, cost: Array | None) -> None:
        if cost is not None:
            header = conversions.header_at(self._node.get_clock().now().nanoseconds)
            episode = self._feedback.episode
            self._publisher.publish(conversions.feedback_message(header, episode, cost))


def _stored_goal(path: Path) -> list[float]:
    try:
        return list(as_vector("the goal", json.loads(path.read_text()), ["x", "y"]).tolist())
    except (ValueError, DataError) as error:
        raise StorageError(
            f"{path} is damaged ({error}); delete it, and set the goal again"
        ) from None
