"""The toy car on a car's standard topics, inside a Graph's probe."""

import math
import random
import time

from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import PoseStamped, TransformStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState, LaserScan
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from toy_car import WHEELBASE, ToyCar

from bayes_mpc.settings.parameter_file import parameter_file_text
from bayes_mpc.vehicle.sensing.samples import Command

PERIOD = 0.025


def seconds(stamp):
    return stamp.sec + 1e-9 * stamp.nanosec


def link(stamp, parent, child, x=0.0):
    transform = TransformStamped(child_frame_id=child)
    transform.header.stamp, transform.header.frame_id = stamp, parent
    transform.transform.translation.x, transform.transform.rotation.w = x, 1.0
    return TFMessage(transforms=[transform])


def write_config(graph, keys):
    path = graph.folder / "car.yaml"
    path.write_text(parameter_file_text(keys))
    return path


class CarOnDds(ToyCar):
    """It speaks Ackermann and reliable PoseStamped, or else twists and best-effort Odometry.

    TF has its x too, for a car that goes straight, and its laser sees one ring all round it.
    """

    def __init__(self, graph, twist=False):
        super().__init__()
        self.graph, self.probe, self.twist = graph, graph.probe, twist
        self.commands = []  # with the bridge's own stamps
        self.on_advance = lambda: None
        qos = qos_profile_sensor_data if twist else 10
        self._pose = self.probe.create_publisher(Odometry if twist else PoseStamped, "odom", qos)
        self._joints = self.probe.create_publisher(JointState, "joint_states", qos)
        self._scan = self.probe.create_publisher(LaserScan, "scan", qos)
        self.tf = self.probe.create_publisher(TFMessage, "tf", 10)
        command_type = TwistStamped if twist else AckermannDriveStamped
        self.probe.create_subscription(
            command_type, "drive", self._on_command, qos if twist else 500
        )
        self._clients, self._advanced = {}, time.monotonic()
        self.timer = self.probe.create_timer(PERIOD, self._advance)

    def place(self, *arguments, **pose):
        super().place(*arguments, **pose)
        self.alter = lambda message: message  # or None, to lose it
        self.ring, self.localised = 9.0, True  # the ring's radius, or None for no scan

    def call(self, service):
        if service not in self._clients:
            self._clients[service] = self.probe.create_client(Trigger, service)
        client = self._clients[service]
        while True:  # DDS can lose an answer while discovery is under way
            self.graph.until(client.service_is_ready)
            future, patience = client.call_async(Trigger.Request()), time.monotonic() + 3
            self.graph.until(lambda f=future, end=patience: f.done() or time.monotonic() > end)
            if future.done():
                return future.result()

    def wait(self, duration):
        end = time.monotonic() + duration
        self.graph.until(lambda: time.monotonic() > end)

    def arm(self):
        self.graph.until(lambda: self.call("arm").success or self.wait(0.05))

    def stamp(self):
        return self.probe.get_clock().now().to_msg()

    def _on_command(self, message):
        if self.twist:
            speed, yaw_rate = message.twist.linear.x, message.twist.angular.z
            self.command = Command(speed, math.atan(WHEELBASE * yaw_rate / speed) if speed else 0.0)
        else:
            self.command = Command(message.drive.speed, message.drive.steering_angle)
        self.commands.append((seconds(message.header.stamp), self.command))

    def _advance(self):
        before, self._advanced = self._advanced, time.monotonic()
        self.advance(self._advanced - before)
        self.on_advance()
        message = Odometry() if self.twist else PoseStamped()
        pose = message.pose.pose if self.twist else message.pose
        pose.position.x, pose.position.y = self.x + random.gauss(0, 1e-4), float(self.y)
        pose.orientation.z, pose.orientation.w = (
            math.sin(self.heading / 2),
            math.cos(self.heading / 2),
        )
        joints = JointState(name=["hitch"], position=[float(self.hitch)])
        for publisher, sent in ((self._pose, message), (self._joints, joints)):
            sent.header.stamp, sent.header.frame_id = self.stamp(), "map"
            if sent := self.alter(sent):
                publisher.publish(sent)
        if self.ring and self._scan.get_subscription_count():
            scan = LaserScan(angle_increment=0.1, range_max=10.0, ranges=[self.ring] * 63)
            scan.header.stamp, scan.header.frame_id = self.stamp(), "base_link"
            self._scan.publish(scan)
        if self.tf.get_subscription_count():
            self.tf.publish(link(self.stamp(), "odom", "base_link", pose.position.x))
            if self.localised:
                self.tf.publish(link(self.stamp(), "map", "odom"))
