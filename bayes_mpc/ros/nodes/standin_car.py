"""A MuJoCo car that runs in real time, and speaks only what real cars speak."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PointStamped, PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import UInt32
from tf2_msgs.msg import TFMessage

from bayes_mpc.loading.resuming import scenario_to_run
from bayes_mpc.ros.car import standin_messages as messages
from bayes_mpc.ros.car.messages import command_from, command_type, sensor_types
from bayes_mpc.ros.car.sensors import STATIC_QOS
from bayes_mpc.ros.graph.parameters import given_parameters
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.keys.drivable import as_wired, required_vehicle
from bayes_mpc.vehicle.standin.car import StandinCar
from bayes_mpc.vehicle.standin.instruments import Instruments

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
        self._scenario, settings = scenario, scenario.settings
        self._vehicle, self._car = required_vehicle(scenario), StandinCar(scenario)
        self.pulse, self.finished = _Pulse(self._beat), False
        self._lock, self._began = threading.Lock(), time.monotonic()
        self._instruments = Instruments(scenario, self._car)

        self._sensors = {
            key: self.create_publisher(message_type, settings[key], _QUEUE)
            for key, message_type in (
                {"car.joint_topic": JointState} | sensor_types(settings)
            ).items()
        }
        for _, reading in self._instruments.mountings():
            static = self.create_publisher(
                TFMessage, f"{settings['car.tf_topic']}_static", STATIC_QOS
            )
            static.publish(messages.message_from(reading, TFMessage, self._stamp_at))
        self._truth = self.create_publisher(PoseArray, messages.GROUND_TRUTH, _QUEUE)
        self._odometry = None
        taken = (publisher.topic_name for publisher in self._sensors.values())
        if self.resolve_topic_name(_WHEEL_ODOMETRY) not in taken:
            self._odometry = self.create_publisher(Odometry, _WHEEL_ODOMETRY, _QUEUE)
        self.create_subscription(UInt32, messages.EPISODE, self._begin_episode, 1)
        self.create_subscription(PointStamped, messages.BOX, self._put_box, 1)
        topic = settings["car.command_topic"]
        self.create_subscription(command_type(settings), topic, self._on_command, _QUEUE)
        self.create_subscription(PoseWithCovarianceStamped, messages.INITIAL_POSE, self._place, 1)
        self.create_timer(_TRUTH_PERIOD, self._publish_truth)

    def close(self) -> None:
        """A car has nothing to save."""

    def _now(self) -> float:
        return time.monotonic() - self._began

    def _on_command(self, message: Any) -> None:
        command = as_wired(self._scenario, command_from(message, self._vehicle.wheelbase))
        with self._lock:
            self._car.command(self._now(), command)

    def _place(self, message: PoseWithCovarianceStamped) -> None:
        pose = messages.planar_pose(message.pose.pose)
        if all(map(math.isfinite, pose)):
            with self._lock:
                self._car.physics.place(*pose)

    def _begin_episode(self, message: UInt32) -> None:
        with self._lock:
            self._instruments.begin_episode(message.data)

    def _put_box(self, message: PointStamped) -> None:
        with self._lock:
            self._instruments.move_box(message.point.x, message.point.y)

    def _stamp_at(self, time: float) -> Any:
        return (self.get_clock().now() + Duration(seconds=time - self._now())).to_msg()

    def _beat(self) -> float:
        with self._lock:
            readings = self._car.advance_to(self._now())
            said = [entry for reading in readings for entry in self._instruments.said(reading)]
        for key, entry in said:
            publisher = self._sensors[key]
            publisher.publish(messages.message_from(entry, publisher.msg_type, self._stamp_at))
        if readings and self._odometry and self._odometry.get_subscription_count():
            stamp, motion = self._stamp_at(readings[-1].time), readings[-1].motion
            twist = motion.wheel_speed, self._instruments.yaw_rate(motion)
            self._odometry.publish(
                messages.wheel_odometry(stamp, self._instruments.odometry, *twist)
            )
        return self._car.next_reading - self._now()

    def _publish_truth(self) -> None:
        with self._lock:
            motion = self._car.physics.motion()
        poses = Pose(*motion[:3]), self._instruments.hitch_pose(motion)
        truth = PoseArray(poses=[messages.pose_message(pose) for pose in poses])
        truth.header.stamp = self.get_clock().now().to_msg()
        self._truth.publish(truth)


NODE = StandinCarNode
