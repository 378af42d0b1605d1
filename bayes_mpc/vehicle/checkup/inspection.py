"""Judges a car's topics, types, rates, stamps and frames, by the bridge's own rules."""

from collections.abc import Iterator

import numpy as np

from bayes_mpc.errors import DataError, nearest
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.checkup.findings import Endpoint, Finding, Heard, Survey
from bayes_mpc.vehicle.checkup.nav2 import beside_nav2
from bayes_mpc.vehicle.checkup.offers import POSE_TYPE_NAMES, offers
from bayes_mpc.vehicle.checkup.signs import judge_push
from bayes_mpc.vehicle.geometry.regions import Places
from bayes_mpc.vehicle.guards.obstacles import Obstacles
from bayes_mpc.vehicle.guards.sensor_watch import SENSOR_NAMES, SensorWatch, sensor_of, timeout_key
from bayes_mpc.vehicle.keys.drivable import base_frame, has_episodes, sensor_keys
from bayes_mpc.vehicle.sensing.frames import Missing
from bayes_mpc.vehicle.sensing.intake import (
    Intake,
    JointReading,
    PoseReading,
    TfReading,
    joint_names,
)
from bayes_mpc.vehicle.sensing.samples import CommandLog, Correction, Sample, ScanSample
from bayes_mpc.vehicle.sensing.tf_pose import split

_TYPE_SETTINGS = {
    **{name: f"car.pose_type: {value}" for name, value in POSE_TYPE_NAMES.items()},
    "ackermann_msgs/msg/AckermannDriveStamped": "car.command_type: ackermann",
    "geometry_msgs/msg/TwistStamped": "car.command_type: twist",
    "geometry_msgs/msg/Twist": "car.command_type: plain_twist",
}
_FOREIGN_CLOCK = 0.5  # s between stamps and our clock
_NO_GRAPH = (
    "no other node can be seen. Is the car's software running, with the same ROS_DOMAIN_ID? "
    "Under ./run, a car on another computer also needs BAYES_MPC_NETWORK=1"
)


def inspect_car(scenario: Scenario, survey: Survey, pushed: bool) -> Iterator[Finding]:
    if not survey.graph:
        yield Finding("FAIL", "graph", _NO_GRAPH)
    if "simulator" in survey.nodes:
        yield Finding("FAIL", "graph", "a simulator runs in this namespace, so arming is refused")
    if "/clock" in survey.graph:
        yield Finding("note", "graph", "/clock exists; if it is the car's, use use_sim_time:=true")
    yield from _command(survey)
    yield from beside_nav2(scenario, survey)
    intake = Intake(scenario.settings)
    samples = _take_in(scenario, survey, intake)
    for sensor, key in sensor_keys(scenario.settings).items():
        yield from _sensor(scenario, survey, sensor, key, samples[sensor])
    if scenario.settings["car.pose_type"] == "tf" and samples["pose"]:
        yield from _tf_source(scenario, survey.topics["car.tf_topic"], intake)
    yield from offers(scenario, survey, intake.tree)
    goal = survey.topics.get("car.goal_topic")
    if goal and (fault := _unconnected(survey, "car.goal_topic", goal.publishers, "publishes")):
        yield Finding("FAIL", "goal", fault)
    if not all(samples.values()):
        return
    yield from _place(scenario, samples)
    if pushed:
        yield from judge_push(samples)
    else:
        yield Finding("note", "signs", "not checked: run again with --push")


def _command(survey: Survey) -> Iterator[Finding]:
    heard = survey.topics["car.command_topic"]
    takers = [end for end in heard.subscribers if "recorder" not in end.node]
    if fault := _unconnected(survey, "car.command_topic", takers, "subscribes to"):
        yield Finding("FAIL", "commands", fault)
    else:
        yield Finding("ok", "commands", f"{_nodes(takers)} takes {heard.type} on {heard.name}")
    if rivals := [end for end in heard.publishers if end.node not in ("car_bridge", "pilot")]:
        text = f"{_nodes(rivals)} publishes there too, and could overrule a stop"
        yield Finding("note", "commands", text)


def _unconnected(survey: Survey, key: str, ends: list[Endpoint], verb: str) -> str:
    heard = survey.topics[key]
    if any(end.type == heard.type for end in ends):
        return ""
    if ends:
        setting = _TYPE_SETTINGS.get(ends[0].type, "")
        mend = f"; set {setting}" if setting.startswith(key.removesuffix("topic")) else ""
        return f"{heard.name} is {ends[0].type}, not {heard.type}{mend}"
    if f"{heard.name}_unstamped" in survey.graph:  # as ros2_control has it on Humble
        return (
            f"the controller takes {heard.name}_unstamped, and not {heard.name}; "
            "give it the parameter use_stamped_vel: true"
        )
    alike = [name for name, types in survey.graph.items() if heard.type in types]
    others = ", ".join(name for name in alike if name != heard.name)
    hint = f". Topics of the type {heard.type}: {others}" if others else ""
    return f"no node {verb} {heard.name} ({key}){hint}"


def _take_in(scenario: Scenario, survey: Survey, intake: Intake) -> dict[str, list[Sample]]:
    """Each sensor's samples, as the bridge would get them. Refusals join the topic's errors."""
    samples: dict[str, list[Sample]] = {sensor: [] for sensor in sensor_keys(scenario.settings)}
    heard = [(*entry, key) for key, topic in survey.topics.items() for entry in topic.readings]
    for arrival, reading, key in sorted(heard, key=lambda entry: entry[0]):
        topic = survey.topics[key]
        try:
            for sample in intake.samples(key, arrival, reading):
                topic.missing = ""
                if not isinstance(sample, Correction):
                    samples[sensor_of(sample)].append(sample)
        except Missing as error:  # which is usual until every publisher has been found
            topic.missing = str(error)
        except DataError as error:
            topic.errors.append(str(error))
    return samples


def _sensor(
    scenario: Scenario, survey: Survey, sensor: str, key: str, samples: list[Sample]
) -> Iterator[Finding]:
    heard, subject = survey.topics[key], SENSOR_NAMES[sensor]
    fault = _unconnected(survey, key, heard.publishers, "publishes")
    if fault := fault or _unusable(scenario, heard, sensor, samples):
        yield Finding("FAIL", subject, fault)
        return
    yield _rate(scenario, sensor, heard, [sample.time for sample in samples], survey.end)
    arrival, last = heard.readings[-1]
    if isinstance(last, TfReading):  # whose stamps are of many ages, by design
        return
    if not last.stamp:
        yield Finding("note", subject, "its stamps are 0, so it is timed by arrival")
    elif abs(age := arrival + survey.clock_offset - last.stamp) > _FOREIGN_CLOCK:
        text = f"its stamps are {age:+.1f} s old: it comes late, or from another clock"
        if scenario.settings["car.command_type"] == "twist":
            text += ". ros2_control drops commands that look old, stops too: synchronise the clocks"
        yield Finding("note", subject, text)
    if sensor == "pose" and isinstance(last, PoseReading):
        yield from _pose_source(scenario, heard, last)


def _unusable(scenario: Scenario, heard: Heard, sensor: str, samples: list[Sample]) -> str:
    if heard.errors:
        return f"{len(heard.errors)} messages on {heard.name} are unusable: {heard.errors[-1]}"
    if heard.missing:
        hint = ". AMCL sends nothing until it is given an initial pose" * (sensor == "pose")
        return heard.missing + hint * (scenario.settings["car.pose_type"] == "tf")
    if not heard.readings:
        return f"{_nodes(heard.publishers)} has sent nothing on {heard.name}"
    joints = [reading for _, reading in heard.readings if isinstance(reading, JointReading)]
    seen = sorted({name for reading in joints for name in reading.positions})
    wanted = [names for kind, names in joint_names(scenario.settings).items() if kind == sensor]
    for name in sum(wanted, []):
        if name not in seen:
            return f"{heard.name} has no position of a joint '{name}'. {nearest(name, seen)}"
    stamps = {reading.stamp for _, reading in heard.readings}
    if len(samples) == 1 and len(stamps) == 1 < len(heard.readings):
        return f"the stamps on {heard.name} do not advance; mend that, or set car.use_stamps: false"
    return "" if len(samples) > 1 else f"too few samples came on {heard.name} to tell its rate"


def _rate(scenario: Scenario, sensor: str, heard: Heard, times: list[float], end: float) -> Finding:
    rate, needed = 1 / float(np.median(np.diff(times))), 1 / scenario.dt
    subject, key = SENSOR_NAMES[sensor], timeout_key(sensor)
    gap, timeout = float(np.diff([*times, end]).max()), scenario.settings[key]
    text = f"{rate:.0f} Hz on {heard.name}, longest gap {gap:.2f} s"
    if rate < 0.95 * needed and sensor != "scan":
        return Finding("FAIL", subject, f"{text}; the control period needs {needed:.0f} Hz")
    if gap > timeout:
        return Finding("FAIL", subject, f"{text}; {key} stops the car at {timeout:g} s")
    if rate < 1.9 * needed and sensor != "scan":
        return Finding("note", subject, f"{text}; {2 * needed:.0f} Hz or more would learn better")
    return Finding("ok", subject, text)


def _pose_source(scenario: Scenario, heard: Heard, last: PoseReading) -> Iterator[Finding]:
    yield Finding("ok", "pose", f"in the frame '{last.frame}', from {_nodes(heard.publishers)}")
    if len(heard.publishers) > 1:
        yield Finding("FAIL", "pose", f"{len(heard.publishers)} publishers share {heard.name}")
    yield from _odometry(scenario, heard, last.frame.endswith("odom"))


def _tf_source(scenario: Scenario, heard: Heard, intake: Intake) -> Iterator[Finding]:
    frame, base = str(intake.frame), base_frame(scenario.settings)
    localiser, _ = split(intake.tree.path(frame, base))
    how = f", with corrections of '{localiser.child}' from a localiser" if localiser else ""
    yield Finding("ok", "pose", f"of '{base}' in the frame '{frame}'{how}")
    if intake.only_odometry:
        yield from _odometry(scenario, heard, drifts=True)


def _odometry(scenario: Scenario, heard: Heard, drifts: bool) -> Iterator[Finding]:
    if not scenario.settings["car.pose_is_measured"]:
        yield Finding("note", "pose", "car.pose_is_measured is false: no dynamics will be learned")
    elif "vesc_to_odom" in _nodes(heard.publishers):
        text = "vesc_to_odom works its heading out from commands, so learning from it is circular"
        mend = "Use an outside pose, or set car.pose_is_measured: false"
        yield Finding("FAIL", "pose", f"{text}. {mend}")
    elif drifts:
        yield Finding("note", "pose", "an odom frame drifts, and takes the start and goal with it")


def _place(scenario: Scenario, samples: dict[str, list[Sample]]) -> Iterator[Finding]:
    placed = has_episodes(scenario)
    watch, places = SensorWatch(scenario), Places(scenario, placed)
    jumps: list[str] = []
    for sample in sorted(sum(samples.values(), []), key=lambda sample: sample.time):
        assert not isinstance(sample, Correction)
        jumps += filter(None, [watch.jump(sample)])
        watch.add(sample)
    if jumps:
        yield Finding("FAIL", "place", f"{jumps[0]}; {len(jumps)} jumps would have stopped the car")
    pose = watch.pose
    where = f"the rear axle is at x {pose.x:.2f}, y {pose.y:.2f}, heading {pose.heading:.2f}"
    if fault := places.danger(pose, watch.hitch) or (
        placed and places.off_start(pose, watch.hitch)
    ):
        yield Finding("note", "place", f"{where}; {fault}. Move it, or see car.origin")
    else:
        yield Finding("ok", "place", where + ", where an episode can start" * placed)
    for scan in samples.get("scan", [])[-1:]:
        assert isinstance(scan, ScanSample)
        obstacles = Obstacles(scenario, CommandLog(0.0), {})
        obstacles.add(scan, watch.hitch)
        gaps = obstacles.blind_spots()
        yield Finding(
            "note" if gaps else "ok", "scan", gaps or "it covers the way in both directions"
        )


def _nodes(ends: list[Endpoint]) -> str:
    return ", ".join(sorted({end.node for end in ends}))
