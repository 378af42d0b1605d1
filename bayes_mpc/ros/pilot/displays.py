"""What RViz shows of the pilot. All is in the scenario's own frame, and on topics under pilot/."""

import array
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from nav_msgs.msg import OccupancyGrid, Path
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header, String
from visualization_msgs.msg import MarkerArray

from bayes_mpc.arrays import Array
from bayes_mpc.ros.car.standin_messages import pose_message
from bayes_mpc.ros.scene import messages
from bayes_mpc.ros.scene.topics import TF, TF_STATIC
from bayes_mpc.ros.topics import Topic
from bayes_mpc.scene import shapes
from bayes_mpc.scene.bodies import LINE_WIDTH, solid_vehicle
from bayes_mpc.scene.frames import CAR, HITCH, YARD, Frames
from bayes_mpc.scene.shapes import Shape, label, line, rectangle
from bayes_mpc.vehicle.geometry.occupancy import Occupancy
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.planning.world import Footprint

if TYPE_CHECKING:
    from bayes_mpc.ros.nodes.pilot import PilotNode

STATUS = Topic("pilot/status", String)
MAP = Topic("pilot/map", OccupancyGrid)
ROUTE = Topic("pilot/route", Path)
PLAN = Topic("pilot/plan", Path)
SEEN = Topic("pilot/obstacles", PointCloud2)
VEHICLE = Topic("pilot/vehicle", MarkerArray)
DOUBT = Topic("pilot/uncertainty", MarkerArray)
TEXT = Topic("pilot/text", MarkerArray)

_ROUTE_POSES = 200
_SHOWN = ("steering_gain", "steering_offset", "trailer_length")
_FIELDS = [
    PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1)
    for i, name in enumerate("xyz")
]


class Displays:
    """Each is sent only if it has changed, and has a subscriber."""

    def __init__(self, node: "PilotNode") -> None:
        self._node, self._vehicle = node, required_vehicle(node.scenario)
        self._body, self._width = Footprint.of(self._vehicle), LINE_WIDTH * self._vehicle.wheelbase
        topics = STATUS, MAP, ROUTE, PLAN, SEEN, VEHICLE, DOUBT, TEXT, TF, TF_STATIC
        self._publishers = {topic: node.advertise(topic) for topic in topics}
        self._sent: dict[Topic, object] = {}

    def show_map(self, found: Occupancy) -> None:
        grid = OccupancyGrid(header=Header(frame_id=YARD))
        grid.info.resolution, grid.info.origin = found.resolution, pose_message(Pose(*found.origin))
        grid.info.height, grid.info.width = found.blocked.shape
        grid.data = array.array("b", (found.blocked * np.int8(100)).tobytes())
        self._publishers[MAP].publish(grid)

    def show_status(self, text: str) -> None:
        if self._sent.get(STATUS) != text:
            self._sent[STATUS] = text
            self._publishers[STATUS].publish(String(data=text))

    def show(self, status: str) -> None:
        node, pilot, stamp = self._node, self._node.pilot, self._node.get_clock().now().to_msg()
        self.show_status(status)
        if frame := node.link.intake.frame:
            frames = Frames(self._vehicle, frame, node.settings["car.origin"])
            if self._is_new(TF_STATIC, frame):
                self._publishers[TF_STATIC].publish(messages.transforms(stamp, frames.static))
            if node.is_located and self._publishers[VEHICLE].get_subscription_count():
                self._show_vehicle(frames, stamp)
        for topic, poses in (ROUTE, _evenly(pilot.route)), (PLAN, pilot.plan):
            if self._is_new(topic, poses.tobytes()):
                self._publishers[topic].publish(messages.path(stamp, poses[:, :3].tolist()))
        if self._is_new(SEEN, (points := node.sightings.seen.points).tobytes()):
            self._publishers[SEEN].publish(_cloud(points, stamp))
        for topic, draw in (DOUBT, self._doubt), (TEXT, lambda: self._text(status)):
            if node.is_located and self._publishers[topic].get_subscription_count():
                self._show_shapes(topic, draw(), stamp)

    def _is_new(self, topic: Topic, content: object) -> bool:
        wanted = self._publishers[topic].get_subscription_count()
        if wanted and self._sent.get(topic) != content:
            self._sent[topic] = content
            return True
        return False

    def _show_shapes(self, topic: Topic, found: list[Shape], stamp: Any) -> None:
        if self._is_new(topic, found):
            self._publishers[topic].publish(messages.marker_array(stamp, found))

    def _show_vehicle(self, frames: Frames, stamp: Any) -> None:
        car = self._node.car
        state = dict(zip(("x", "y", "phi", "kappa"), self._node.state(), strict=True))
        state["delta"] = car.commands.last.steering
        length = round(car.believed.get("trailer_length", 0.0), 2)
        links = frames.moving(self._vehicle, state, length)
        self._publishers[TF].publish(messages.transforms(stamp, links))
        outline = self._outline("outline", shapes.PLAN, 0.0)
        self._show_shapes(VEHICLE, solid_vehicle(self._vehicle, length, {}) + outline, stamp)

    def _outline(self, group: str, color: shapes.Color, margin: float) -> list[Shape]:
        body, found = self._body, []
        boxes = (CAR, -body.rear, body.nose, body.width), (HITCH, -body.tail, 0, body.trailer_width)
        for frame, back, front, width in boxes[: 1 + self._vehicle.has_trailer]:
            size = front - back + 2 * margin, width + 2 * margin
            corners = rectangle((front + back) / 2, 0.0, self._width, *size)
            found.append(line(group, color, self._width, corners, frame))
        return found

    def _doubt(self) -> list[Shape]:
        """The room that the pilot keeps, since it may be this far from where it means to be."""
        return self._outline("margin", shapes.BELIEF, round(float(self._node.pilot.margin), 2))

    def _text(self, status: str) -> list[Shape]:
        pilot, size = self._node.pilot, self._vehicle.wheelbase
        belief = pilot.belief()
        known = [
            f"{name} {mean:.3f} +/- {std:.3f}"
            for name, mean, std in zip(belief.names, belief.mean, belief.std, strict=True)
            if name in _SHOWN
        ]
        known.append(f"keeps {100 * pilot.margin:.0f} cm clear, up to {pilot.speed_limit:.1f} m/s")
        troubled = status.startswith(("failed", "waiting", "disarmed"))
        rows = [(shapes.BELIEF, text) for text in reversed(known)]
        color = shapes.NEAR_LIMIT if troubled else shapes.TEXT
        rows += [(color, text) for text in reversed(textwrap.wrap(status, 50))]
        # They follow the car in whole strides, and do not turn with it.
        x, y = (size * round(value / size) for value in self._node.pose()[:2])
        return [
            label("text", color, 0.5 * size, (x, y + (3.5 + 0.65 * i) * size, size), text)
            for i, (color, text) in enumerate(rows)
        ]


def _evenly(poses: Array) -> Array:
    """A fixed number of them, so that one template serves every route."""
    picks = np.linspace(0, len(poses) - 1, _ROUTE_POSES * bool(len(poses)))
    return poses[picks.round().astype(int)]


def _cloud(points: Array, stamp: Any) -> PointCloud2:
    rows = np.column_stack([points, np.zeros(len(points))]).astype("<f4")
    return PointCloud2(
        header=Header(stamp=stamp, frame_id=YARD),
        height=1,
        width=len(rows),
        fields=_FIELDS,
        point_step=12,
        row_step=12 * len(rows),
        data=array.array("B", rows.tobytes()),
        is_dense=True,
    )
