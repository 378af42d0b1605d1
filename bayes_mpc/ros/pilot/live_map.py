"""Keeps the pilot's map up to date, from its file and its topic."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message

from bayes_mpc.errors import BayesMpcError
from bayes_mpc.ros.graph.qos import subscription_events
from bayes_mpc.ros.map_topic import ServedFile, are_named, occupancy_from, with_unknown_cells
from bayes_mpc.ros.pilot.endings import Refusal
from bayes_mpc.scene.frames import YARD
from bayes_mpc.vehicle.geometry.occupancy import Occupancy, read_map
from bayes_mpc.vehicle.sensing.frames import Transform

if TYPE_CHECKING:
    from bayes_mpc.ros.nodes.pilot import PilotNode

_FILE_PATIENCE = 3.0  # s


class LiveMap:
    """A map is converted in a thread of its own. `update` does the rest, between two commands."""

    def __init__(self, node: "PilotNode", on_map: Callable[[Occupancy], None]) -> None:
        self._node, self._on_map, settings = node, on_map, node.settings
        self._topic = settings["car.map_topic"]
        self._newest = self._last = b""
        self._worker = ThreadPoolExecutor(1)
        self._job: Future[object] | None = None
        self._served: ServedFile | None = None
        self._files, self._ask_until = list[str](), -math.inf
        self.trouble = ""  # why the newest map is not in use
        if settings["car.map"]:
            origin = Transform.planar(*settings["car.origin"])
            self._use(read_map(Path(settings["car.map"])), origin.inverse())
        for durability in DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE:
            qos = QoSProfile(depth=1, durability=durability)
            options = {"raw": True, "event_callbacks": subscription_events()}
            node.create_subscription(OccupancyGrid, self._topic, self._hear_map, qos, **options)

    def update(self) -> None:
        if self._job and self._job.done():
            job, self._job = self._job, None
            job.result()
        self._ask_for_the_file()
        if self._newest and not self._job and self._node.is_located:
            self._job = self._worker.submit(self._convert, self._newest)
            self._newest = b""

    def close(self) -> None:
        self._worker.shutdown()

    def _hear_map(self, data: bytes) -> None:
        if data != self._last:
            self._newest = self._last = data
            self._ask_until = time.monotonic() + _FILE_PATIENCE

    def _ask_for_the_file(self) -> None:
        """The map is used meanwhile, and once more if its server names a file."""
        waiting = time.monotonic() < self._ask_until
        if not self._served and waiting and are_named(self._node, self._topic):
            self._served = ServedFile(self._node, self._topic)
        if self._served and (self._served.is_answered() or not waiting):
            before, self._files = self._files, self._served.files()
            self._served, self._ask_until = None, -math.inf
            if self._files != before:
                self._newest = self._last

    def _convert(self, data: bytes) -> None:
        grid = deserialize_message(data, OccupancyGrid)
        try:
            frame = self._node.poses.frame(grid.header.frame_id or YARD)
            self._use(with_unknown_cells(occupancy_from(grid, self._topic), self._files), frame)
            self.trouble = ""
        except BayesMpcError as error:
            if isinstance(error, Refusal):  # TF may yet come
                self._newest = self._newest or data
            before, self.trouble = self.trouble, f"the map on {self._topic} is unusable: {error}"
            if before != self.trouble:
                self._node.get_logger().error(self.trouble)

    def _use(self, found: Occupancy, frame: Transform) -> None:
        found = found._replace(origin=frame.then(Transform.planar(*found.origin)).flat)
        self._node.pilot.set_map(found)
        self._node.sightings.set_map(found)
        self._on_map(found)
