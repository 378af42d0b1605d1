"""Keeps the pilot's world up to date, from the map's topic and from the laser."""

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message

from bayes_mpc.errors import BayesMpcError
from bayes_mpc.ros.graph.qos import subscription_events
from bayes_mpc.ros.map_topic import ServedFile, are_named, occupancy_from, with_unknown_cells
from bayes_mpc.ros.pilot.endings import Refusal
from bayes_mpc.scene.frames import YARD
from bayes_mpc.vehicle.geometry.occupancy import Occupancy, read_map
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.planning.world import World
from bayes_mpc.vehicle.sensing.frames import Transform
from bayes_mpc.vehicle.sensing.samples import PoseSample, Sample, ScanSample
from bayes_mpc.vehicle.sensing.scan_memory import ScanMemory

if TYPE_CHECKING:
    from bayes_mpc.ros.nodes.pilot import PilotNode

# In wheelbases.
_CELL = 0.15
_REACH = 10.0  # further off, an error of the heading would misplace a point
_ON_THE_MAP = 0.4  # a point this near a wall is the wall, seen from a pose that is a little off
_SCAN_PERIOD, _FILE_PATIENCE = 0.19, 3.0  # s


class LiveWorld:
    """A map is converted in a thread of its own. `update` does the rest, between two commands."""

    def __init__(self, node: "PilotNode", on_map: Callable[[Occupancy], None]) -> None:
        self._node, self._on_map, settings = node, on_map, node.settings
        self._size, self._topic = settings["model.wheelbase"], settings["car.map_topic"]
        self.seen, self._walls = ScanMemory(_CELL * self._size), World()
        self._poses: deque[PoseSample] = deque(maxlen=100)
        self._scan: ScanSample | None = None
        self._scanned, self._newest, self._last = -math.inf, b"", b""
        self._worker = ThreadPoolExecutor(1)
        self._job: Future[object] | None = None
        self._served: ServedFile | None = None
        self._files, self._ask_until = list[str](), -math.inf
        self.trouble = ""  # why the newest map is not in use
        if settings["car.map"]:
            origin = Transform.planar(*settings["car.origin"])
            self._use(read_map(Path(settings["car.map"])), origin.inverse())
        node.car.listeners.append(self._hear)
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
        scan = self._scan
        if scan and self._poses and scan.time - self._scanned >= _SCAN_PERIOD:
            self._scanned = scan.time
            self._mark_and_clear(scan)

    def forget_scans(self) -> None:
        self.seen.clear()
        self._node.pilot.set_points(self.seen.points)

    def close(self) -> None:
        self._worker.shutdown()

    def _hear(self, sample: Sample) -> None:
        if isinstance(sample, PoseSample):
            self._poses.append(sample)
        elif isinstance(sample, ScanSample):
            self._scan = sample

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
        self._walls = World().with_map(found)
        self._on_map(found)

    def _mark_and_clear(self, scan: ScanSample) -> None:
        car = self._node.car
        pose = Pose(*min(self._poses, key=lambda sample: abs(sample.time - scan.time))[1:4])
        near = scan.ranges < _REACH * self._size
        ends = scan.origin + scan.beams[near] * scan.ranges[near]
        ends = ends[~car.obstacles.own(ends, car.sensors.hitch)]
        ends = complex(*pose[:2]) + ends * np.exp(1j * pose.heading)
        tolerance = _ON_THE_MAP * self._size
        gaps = self._walls.distances(np.column_stack([ends.real, ends.imag]), 2 * tolerance)
        if self.seen.update(scan, pose, ends[gaps > tolerance]):
            self._node.pilot.set_points(self.seen.points)
