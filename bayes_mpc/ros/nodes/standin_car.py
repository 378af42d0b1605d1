"""A MuJoCo car that runs in real time, and speaks only what real cars speak."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState

from bayes_mpc.car.geometry.outline import Pose
from bayes_mpc.car.keys.drivable import required_vehicle
from bayes_mpc.car.sensing.samples import Command
from bayes_mpc.car.standin.car import Reading, StandinCar
from bayes_mpc.car.standin.physics import Motion
from bayes_mpc.loading.resuming import scenario_to_run
from bayes_mpc.ros.car import standin_messages as messages
from bayes_mpc.ros.car.messages import POSE_TYPES, command_type
from bayes_mpc.ros.graph.parameters import given_parameters

_WHEEL_ODOMETRY = "odom"
_QUEUE = 10
_TRUTH_PERIOD = 0.1  # s


class _Pulse(threading.Thread):
    """Calls `beat` again after the time that it returns, which a ROS timer cannot do."""

    def __init__(self, beat: Callable[[], float]) -> None:
        super().__init__(daemon=True)
        self._beat, self._stopped = beat, threading.Event()

    def run(self) -> None:
        while not self._stopped.wait(self._beat()):
            pass

    def stop(self) -> None:
        self._stopped.set()
        if self.is_alive():
            self.join()


class StandinCarNode(Node):
    def __init__(self) -> None:
        super().__init__("standin_car", automatically_declare_parameters_from_overrides=True)
        scenario = scenario_to_run(given_parameters(self))
        self._settings = settings = scenario.settings
        self._vehicle, self._car = required_vehicle(scenario), StandinCar(scenario)
        self.pulse, self.finished = _Pulse(self._beat), False
        self._lock, self._began = threading.Lock(), time.monotonic()
        self._reckoned, self._reckoned_at = Pose(0.0, 0.0, 0.0), 0.0

        pose_type = POSE_TYPES[settings["car.pose_type"]]
        self._pose = self.create_publisher(pose_type, settings["car.pose_topic"], _QUEUE)
        self._joints = self.create_publisher(JointState, settings["car.joint_topic"], _QUEUE)
        self._truth = self.create_publisher(PoseArray, messages.GROUND_TRUTH, _QUEUE)
        self._trailer = self._odometry = None
        if topic := settings["car.trailer_pose_topic"]:
            self._trailer = self.create_publisher(pose_type, topic, _QUEUE)
        if self._pose.topic_name != self.resolve_topic_name(_WHEEL_ODOMETRY):
            self._odometry = self.create_publisher(Odometry, _WHEEL_ODOMETRY, _QUEUE)
        topic = settings["car.command_topic"]
        self.create_subscription(command_type(settings), topic, self._on_command, _QUEUE)
        self.create_subscription(PoseWithCovarianceStamped, messages.INITIAL_POSE, self._place, 1)
        self.create_timer(_TRUTH_PERIOD, self._publish_truth)

    def close(self) -> None:
        """A car has nothing to save."""

    def _now(self) -> float:
        return time.monotonic() - self._began

    def _on_command(self, message: Any) -> None:
        if isinstance(message, TwistStamped):
            speed, yaw_rate = message.twist.linear.x, message.twist.angular.z
            steering = math.atan(self._vehicle.wheelbase * yaw_rate / speed) if speed else 0.0
        else:
            speed, steering = message.drive.speed, message.drive.steering_angle
        with self._lock:
            self._car.command(self._now(), Command(speed, steering))

    def _place(self, message: PoseWithCovarianceStamped) -> None:
        pose = messages.planar_pose(message.pose.pose)
        if all(map(math.isfinite, pose)):
            with self._lock:
                self._car.physics.place(*pose)

    def _beat(self) -> float:
        with self._lock:
            readings = self._car.advance_to(self._now())
        for reading in readings:
            self._publish(reading)
        return self._car.next_reading - self._now()

    def _publish(self, reading: Reading) -> None:
        settings, motion = self._settings, reading.motion
        age = Duration(seconds=self._now() - reading.time)
        stamp = (self.get_clock().now() - age).to_msg()
        if reading.sensor == "joints":
            joints = messages.joint_state(settings, stamp, motion, self._vehicle.has_trailer)
            self._joints.publish(joints)
            self._reckon(reading, stamp)
            return
        tracked = Pose(*motion[:3]).then(Pose(*settings["car.pose_offset"]))
        self._pose.publish(messages.tracked_pose(settings, stamp, tracked, motion.wheel_speed))
        if self._trailer:
            hitch = self._hitch_pose(motion)
            self._trailer.publish(messages.tracked_pose(settings, stamp, hitch, motion.wheel_speed))

    def _reckon(self, reading: Reading, stamp: Any) -> None:
        """As on F1TENTH, this odometry turns by the commanded steering, and so drifts."""
        speed, elapsed = reading.motion.wheel_speed, reading.time - self._reckoned_at
        yaw_rate = speed * math.tan(self._car.obeyed.steering) / self._vehicle.wheelbase
        self._reckoned = self._reckoned.then(Pose(speed * elapsed, 0.0, yaw_rate * elapsed))
        self._reckoned_at = reading.time
        if self._odometry and self._odometry.get_subscription_count():
            self._odometry.publish(messages.wheel_odometry(stamp, self._reckoned, speed, yaw_rate))

    def _hitch_pose(self, motion: Motion) -> Pose:
        return Pose(*motion[:3]).then(Pose(-self._vehicle.hitch_offset, 0.0, motion.hitch))

    def _publish_truth(self) -> None:
        with self._lock:
            motion = self._car.physics.motion()
        poses = Pose(*motion[:3]), self._hitch_pose(motion)
        truth = PoseArray(poses=[messages.pose_message(pose) for pose in poses])
        truth.header.stamp = self.get_clock().now().to_msg()
        self._truth.publish(truth)


NODE = StandinCarNode
