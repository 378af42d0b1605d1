"""A real pilot and stand-in, each in its own process, with the test as Nav2's client."""

import math
import time

import numpy as np
from geometry_msgs.msg import PointStamped, PoseArray, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.action import ActionClient
from std_srvs.srv import Trigger

from bayes_mpc import load_scenario
from bayes_mpc.ros.car.messages import command_from, command_type
from bayes_mpc.ros.car.standin_messages import planar_pose, pose_message
from bayes_mpc.ros.pilot import displays
from bayes_mpc.ros.topics import Topic
from bayes_mpc.settings.parameter_file import parameter_file_text
from bayes_mpc.vehicle.geometry.outline import Pose

SUCCEEDED, CANCELED, ABORTED = 4, 5, 6
KEYS = {  # patient, for a loaded machine
    "car.state_timeout": 2.0,
    "car.scan_timeout": 2.0,
    "car.patience": 6.0,
    "car.arm_on_goal": True,
    "standin.prior_error": 0.05,
    "standin.rate": 25,
    "report": False,
}


def pose(x, y, heading=0.0, frame="map"):
    stamped = PoseStamped(pose=pose_message(Pose(float(x), float(y), heading)))
    stamped.header.frame_id = frame
    return stamped


def straight(start, end, y=0.0, frame="map"):
    path = Path(poses=[pose(x, y, frame=frame) for x in np.arange(start, end + 0.01, 0.05)])
    path.header.frame_id = frame
    return path


def room(*blocks):
    """x from -3 to 9 and y from -3 to 3, with blocks as x min, x max, y min, y max."""
    cells = np.zeros((60, 120), np.int8)
    for block in blocks:
        left, right, bottom, top = (round(10 * (value + 3)) for value in block)
        cells[bottom:top, left:right] = 100
    grid = OccupancyGrid(data=cells.ravel().tolist())
    grid.header.frame_id, grid.info.resolution = "map", 0.1
    grid.info.height, grid.info.width = cells.shape
    grid.info.origin = pose(-3, -3).pose
    return grid


class Sent:
    def __init__(self, graph, client, request):
        self._graph, self.feedback = graph, []
        began = time.monotonic()
        sending = client.send_goal_async(request, lambda m: self.feedback.append(m.feedback))
        graph.until(sending.done)
        self.handle, self.acknowledged_in = sending.result(), time.monotonic() - began
        self.answer = self.handle.get_result_async()

    def outcome(self):
        """The status and the error code."""
        self._graph.until(self.answer.done)
        self.result = self.answer.result().result
        return self.answer.result().status, getattr(self.result, "error_code", None)


class Yard:
    def __init__(self, graph, keys=(), **options):
        self.graph, probe, self._clients = graph, graph.probe, {}
        settings = load_scenario("drive", {**KEYS, **dict(keys)}).settings
        self.config = graph.folder / "car.yaml"
        self.config.write_text(parameter_file_text(settings.lasting()))
        self.commands, self.truth = [], []
        probe.create_subscription(
            command_type(settings),
            "drive",
            lambda message: self.commands.append(command_from(message, 0.33)),
            100,
        )
        probe.create_subscription(PoseArray, "ground_truth", self._on_truth, 10)
        self._statuses = graph.collect(displays.STATUS)
        self.map = graph.publisher(Topic("map", OccupancyGrid))
        self._place = probe.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
        self._box = probe.create_publisher(PointStamped, "clicked_point", 1)
        self.clicks = probe.create_publisher(PoseStamped, "goal_pose", 1)
        self.pilot = None
        self._standin = graph.node("standin_car", {"config": self.config})
        probe.create_timer(1.0, self._require_no_crash)
        if options.pop("pilot", True):
            self.start_pilot(**options)

    def close(self):
        """A node does not destroy its action clients, and they must not outlive its context."""
        while self._clients:
            self._clients.popitem()[1].destroy()

    def start_pilot(self, **options):
        parameters = {"config": self.config, "resume": True}
        self.pilot = self.graph.node("pilot", parameters, **options)

    @property
    def status(self):
        return self._statuses[-1].data if self._statuses else ""

    @property
    def at(self):
        return self.truth[-1]

    def reset(self, x=0.0, y=0.0, heading=0.0, blocks=()):
        """The car stands there, disarmed and ready."""
        self.call("disarm")
        self.map.publish(room(*blocks))
        self.graph.until(lambda: self.truth and self._place.get_subscription_count())
        put = PoseWithCovarianceStamped()
        put.pose.pose = pose(x, y, heading).pose
        self.stand()
        self._place.publish(put)
        self.graph.until(lambda: math.dist(self.at[:2], (x, y)) < 0.02)
        self.wait(0.5)
        self.graph.until(lambda: self.call("arm").success)
        self.call("disarm")
        self.commands.clear()

    def call(self, name):
        return self.graph.call(Trigger, name)

    def click_box(self, x, y):
        self._box.publish(PointStamped(point=pose(x, y).pose.position))

    def send(self, name, **fields):
        from nav2_msgs import action

        kind = getattr(action, name.title().replace("_", ""))
        if name not in self._clients:
            self._clients[name] = ActionClient(self.graph.probe, kind, name)
            self.graph.until(self._clients[name].server_is_ready)
            self.wait(0.3)  # DDS can lose an answer while discovery is under way
        return Sent(self.graph, self._clients[name], kind.Goal(**fields))

    def wait(self, seconds):
        end = time.monotonic() + seconds
        self.graph.until(lambda: time.monotonic() > end)

    def under_way(self):
        self.graph.until(lambda: self.commands and abs(self.commands[-1].speed) > 0.2)

    def stand(self):
        """Returns once the car is at rest."""
        count = len(self.truth) + 2
        self.graph.until(
            lambda: len(self.truth) > count and math.dist(self.at[:2], self.truth[-3][:2]) < 2e-3
        )

    def _require_no_crash(self):
        for process in filter(None, (self.pilot, self._standin)):
            assert (process.poll() or 0) <= 0, process.output

    def _on_truth(self, message):
        self.truth.append(planar_pose(message.poses[0]))
