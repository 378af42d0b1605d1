"""The pilot on a car. It decides nothing itself: this is the wiring of `bayes_mpc.ros.pilot`."""

import importlib.util
import math
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy

from bayes_mpc.errors import ConfigError
from bayes_mpc.loading.piloted import keep_simulations_apart, piloted_scenario
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros.car.link import CarLink
from bayes_mpc.ros.car.messages import GOAL_POSE, sensor_types
from bayes_mpc.ros.graph.operator import offer, subscribe_to_any_publisher
from bayes_mpc.ros.graph.qos import subscription_events
from bayes_mpc.ros.graph.run_node import RunNode
from bayes_mpc.ros.graph.supervision import Supervision
from bayes_mpc.ros.pilot.displays import Displays
from bayes_mpc.ros.pilot.endings import Ending, Refusal
from bayes_mpc.ros.pilot.live_map import LiveMap
from bayes_mpc.ros.pilot.logbook import Logbook
from bayes_mpc.ros.pilot.poses import Poses
from bayes_mpc.ros.pilot.sightings import Sightings
from bayes_mpc.ros.pilot.task import Errand, Piloting
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.keys.drivable import sensor_keys

_SWITCH_INTERVAL = 2e-4  # s; Python's 5 ms is how long a fit could hold up each part of a step
_TWICE_WITHIN = 0.1  # s, in which a reliable and a best-effort reader both hear one click
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class PilotNode(RunNode):
    ROLE = "pilot"
    MANAGED = False

    def __init__(
        self, scenario: Scenario | None = None, takes_goals: bool = True, **options: Any
    ) -> None:
        super().__init__(scenario, **options)
        keep_simulations_apart(self.scenario)
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._background = ThreadPoolExecutor(2)  # a search need not wait for a fit
        self.logbook = Logbook(self.scenario, self._background, self.get_logger().error)
        self.pilot, self.settings["out"] = self.logbook.pilot, str(self.logbook.folder)
        self.link = CarLink(self, placed=False)
        self.car, self.poses = self.link.car, Poses(self.scenario.settings, self.link.intake)
        self.task = Piloting(self.scenario, self.pilot, self.car, self._attend, self._on_end)
        self._displays = Displays(self)
        self.sightings = Sightings(self.car, self.pilot)
        self.map = LiveMap(self, self._displays.show_map)
        self.supervision = Supervision(self, self.car, self.task, {}, self.link.take)
        self.last: Ending | None = None
        self._clicked: tuple[float, str] = -math.inf, ""
        self._findings, self._believed = set[str](), list[float]()

        self.link.topics.listen_to_tf()  # a goal may be in any frame
        key = sensor_keys(self.scenario.settings)["pose"]
        source = sensor_types(self.scenario.settings)[key], self.settings[key]
        events = subscription_events()
        self.create_subscription(*source, self._on_pose, _NEWEST, raw=True, event_callbacks=events)
        if takes_goals and not self.settings["car.under_nav2"]:  # Nav2 obeys this topic too
            subscribe_to_any_publisher(self, PoseStamped, GOAL_POSE, self._on_click, latched=False)
        offer(self, "calibrate", self.calibrate, "calibrating: the car will move")
        offer(self, "cancel", self.cancel, "cancelled: the car stops, and stays armed")
        self._nav2 = self._serve_nav2() if takes_goals else None
        self.every(self.scenario.dt, self._attend_if_disarmed)

    @staticmethod
    def load(given: Mapping[str, object]) -> Scenario:
        return piloted_scenario(given)

    @property
    def armed(self) -> bool:
        return self.supervision.supervisor.armed

    @property
    def is_located(self) -> bool:
        return self.supervision.now() - self.car.sensors.pose.time < 1.0

    def pose(self) -> Pose:
        return Pose(*self.car.sensors.pose[1:4])

    def state(self) -> tuple[float, float, float, float]:
        """x, y, and the headings of car and trailer, by the sensors' last word."""
        if not self.is_located:
            raise Refusal("bad_pose", "the car's pose is not known")
        pose = self.pose()
        return *pose, pose.heading + self.car.sensors.hitch

    def begin(self, errand: Errand, read: Callable[[], tuple[Any, ...]] = tuple) -> None:
        """`read` gives its arguments. A goal that is refused still ends the one before it."""
        try:
            errand.arguments = read()
            if self.map.trouble:
                raise Refusal("bad_map", self.map.trouble)
            if refusal := self._why_disarmed():
                raise Refusal("disarmed", f"the car is disarmed: {refusal}")
        except Refusal as refusal:
            self.task.refuse(errand, Ending("failed", refusal.cause, f"goal rejected: {refusal}"))
        else:
            self.task.begin(errand)

    def calibrate(self) -> str:
        """Why it cannot begin, if it cannot."""
        self.begin(Errand("calibrate"))
        return self.last.reason if self.last and not self.task.errand else ""

    def cancel(self) -> None:
        self.task.end(Ending("cancelled", reason="cancelled"))

    def status(self) -> str:
        if self.task.errand:
            return f"waiting: {self.task.waits_for}" if self.task.waits_for else "driving"
        if self.last and self.last.status == "failed":
            return f"failed: {self.last.reason}"
        if not self.armed and (why := self._why_disarmed(arming=False)):
            return f"disarmed: {why}"
        return "arrived" if self.last and self.last.status == "arrived" else "idle"

    # What the graph asks of a node.

    def on_heartbeat(self, beat: Any) -> None:
        super().on_heartbeat(beat)
        self.supervision.hear(beat)

    def tick(self) -> None:
        super().tick()
        belief = self.pilot.belief()
        if belief.mean.tolist() != self._believed:
            self._believed = belief.mean.tolist()
            self.logbook.save()
            for part in filter(None, (belief, belief.calibration)):
                self.car.believe(dict(zip(part.names, part.mean.tolist(), strict=True)))
        for finding in set(self.pilot.findings) - self._findings:
            self._findings.add(finding)
            self.get_logger().warning(finding)

    def diagnose(self) -> tuple[str, dict[str, object]]:
        values = {"armed": self.armed, "status": self.status(), "margin": self.pilot.margin}
        return self.supervision.fault() or self.map.trouble, values

    def wind_down(self) -> bool:
        self.supervision.close()
        if self._nav2:
            self._nav2.close(Ending("failed", "stopped", "pilot is shutting down"))
        return not (self._nav2 and self._nav2.unanswered)

    def close(self) -> None:
        try:
            self.supervision.close()
        finally:
            self.link.last_stops()
        self.map.close()
        self.logbook.close()
        self._background.shutdown(cancel_futures=True)

    def _serve_nav2(self) -> Any:
        if importlib.util.find_spec("nav2_msgs"):
            from bayes_mpc.ros.pilot.nav2 import Nav2Servers

            return Nav2Servers(self)
        if self.settings["car.under_nav2"]:
            raise ConfigError("car.under_nav2 needs the package nav2_msgs, which is not installed")
        self.get_logger().info("nav2_msgs is not installed, so goals come only on goal_pose")
        return None

    def _why_disarmed(self, arming: bool = True) -> str:
        supervisor, now = self.supervision.supervisor, self.supervision.look()
        if self.settings["car.arm_on_goal"]:
            return supervisor.arm(now) if arming else supervisor.refusal(now)
        return "" if self.armed else supervisor.refusal(now) or "call the service `arm`"

    def _on_pose(self, _: bytes) -> None:
        if self.task.wants_pose(self.supervision.now()):
            now = self.supervision.look()
            self.supervision.supervisor.act(now, lambda: self.task.on_pose(now))

    def _on_click(self, goal: PoseStamped) -> None:
        (then, before), self._clicked = self._clicked, (time.monotonic(), repr(goal))
        if before != self._clicked[1] or self._clicked[0] - then > _TWICE_WITHIN:
            self.begin(Errand("go_to"), lambda: self.poses.goal(goal))

    def _attend_if_disarmed(self) -> None:
        if not self.armed:
            self._attend()

    def _attend(self) -> None:
        """All that can wait until a command is out."""
        self.map.update()
        self.sightings.update()
        if self._nav2:
            self._nav2.answer_searches()
        self._displays.show(self.status())

    def _on_end(self, errand: Errand, ending: Ending) -> None:
        self.last = ending
        self.logbook.add(errand, ending)
        if ending.status == "failed":
            self.get_logger().warning(f"{errand.kind} failed: {ending.reason}")
        elif ending.status != "replaced":
            remark = f", but {ending.reason}" * bool(ending.status == "arrived" and ending.reason)
            self.get_logger().info(f"{errand.kind}: {ending.status}{remark}")


NODE = PilotNode
