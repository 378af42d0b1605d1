"""The poses and scans that a car has on offer, each with the config lines that would use it."""

import contextlib
import math
from collections.abc import Iterator

from bayes_mpc.errors import DataError
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.checkup.findings import Finding, Heard, Survey
from bayes_mpc.vehicle.keys.drivable import base_frame
from bayes_mpc.vehicle.sensing.frames import FrameTree
from bayes_mpc.vehicle.sensing.intake import PoseReading
from bayes_mpc.vehicle.sensing.tf_pose import poses_on_offer, split

POSE_TYPE_NAMES = {
    "nav_msgs/msg/Odometry": "odometry",
    "geometry_msgs/msg/PoseStamped": "pose",
    "geometry_msgs/msg/PoseWithCovarianceStamped": "pose_with_covariance",
}
_SAME_POINT = 0.05  # m


def offers(scenario: Scenario, survey: Survey, tree: FrameTree) -> Iterator[Finding]:
    """All but what the configuration uses already."""
    settings, on_tf = scenario.settings, poses_on_offer(tree)
    in_use = settings["car.pose_frame"].lstrip("/") or "map", base_frame(settings)
    for frame, base in on_tf:
        if settings["car.pose_type"] != "tf" or (frame, base) != in_use:
            corrected = ", corrected by a localiser" * bool(split(tree.path(frame, base))[0])
            lines = {"pose_type": "tf", "pose_frame": frame, "base_frame": base}
            yield _offer(f"TF has '{base}' in '{frame}'{corrected}", frame, lines)
    base = on_tf[0][1] if on_tf else in_use[1]
    for heard in survey.poses:
        yield from _topic(scenario, survey, heard, tree, base)
    scans = [name for name, types in survey.graph.items() if "sensor_msgs/msg/LaserScan" in types]
    for name in [] if settings["car.scan_topic"] else scans:
        yield _offer(f"{name} would stop the car before obstacles", "", {"scan_topic": name})


def _topic(
    scenario: Scenario, survey: Survey, heard: Heard, tree: FrameTree, base: str
) -> Iterator[Finding]:
    if not (heard.readings and isinstance(last := heard.readings[-1][1], PoseReading)):
        return
    frame, tracked = last.frame.lstrip("/"), _tracked_frame(last, tree, base)
    used, settings = survey.topics.get("car.pose_topic"), scenario.settings
    mounted = any((settings["car.tracked_frame"], *settings["car.pose_offset"]))
    mounted |= bool(settings["car.base_frame"] and last.child)
    if used and (used.name, used.type) == (heard.name, heard.type) and (mounted or not tracked):
        return
    rate = (len(heard.readings) - 1) / (survey.end - heard.readings[0][0])
    what = f"{heard.name} has a pose in '{frame}' at {rate:.0f} Hz"
    lines = {
        "pose_topic": heard.name,
        "pose_type": POSE_TYPE_NAMES[heard.type],
        "pose_frame": frame,
    }
    if rate < 0.95 / scenario.dt:
        yield Finding("note", "offer", f"{what}, which is too seldom to drive by")
    elif tracked:
        lines |= {"tracked_frame": tracked, "base_frame": base}
        yield _offer(f"{what}; it is the pose of '{tracked}', not of '{base}'", frame, lines)
    else:
        yield _offer(what, frame, lines)


def _tracked_frame(pose: PoseReading, tree: FrameTree, base: str) -> str:
    """The frame away from `base` that the pose names as its child, or that lies where it does."""
    for link in tree.links:
        with contextlib.suppress(DataError):
            fixed = all(entry.static for entry in tree.path(base, link.child))
            if not fixed or math.hypot(*tree.lookup(base, link.child).flat) < _SAME_POINT:
                continue
            if link.child == pose.child.lstrip("/"):
                return link.child
            gap, base_gap = (
                math.dist(tree.lookup(pose.frame.lstrip("/"), name).flat[:2], (pose.x, pose.y))
                for name in (link.child, base)
            )
            if not pose.child and gap < _SAME_POINT < base_gap:
                return link.child
    return ""


def _offer(what: str, frame: str, lines: dict[str, str]) -> Finding:
    if frame.endswith("odom"):
        return Finding("note", "offer", f"{what}, but odometry drifts, and may repeat our commands")
    text = "".join(f"\n      {name}: {value}" for name, value in lines.items())
    return Finding("note", "offer", f"{what}. To use it, put this under `car:`{text}")
