"""What a scenario and its configuration say about the car that is to be driven."""

import math
import re

from bayes_mpc.errors import ConfigError
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.geometry.vehicle import Vehicle, vehicle_of
from bayes_mpc.vehicle.sensing.samples import Command

_TOPIC_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_OPTIONAL_TOPICS = ("car.trailer_pose_topic", "car.goal_topic", "car.scan_topic")


def required_vehicle(scenario: Scenario) -> Vehicle:
    if (vehicle := vehicle_of(scenario)) is None:
        raise ConfigError(
            f"the scenario {scenario.settings['scenario']} is not a vehicle, so it cannot drive a "
            "car. Use car or car_trailer, or give your Problem a `vehicle`."
        )
    return vehicle


def has_episodes(scenario: Scenario) -> bool:
    """The pilot's scenario has none, and so no start region."""
    return bool(scenario.settings["scenario"] != "vehicle")


def as_wired(scenario: Scenario, command: Command) -> Command:
    """From the model's signs to the car's, or back. Only the pilot's commands can be inverted."""
    if has_episodes(scenario):
        return command
    flipped = (scenario.settings[f"car.invert_{name}"] for name in Command._fields)
    return Command(*(0.0 - v if flip else v for v, flip in zip(command, flipped, strict=True)))


def sensor_keys(settings: Settings) -> dict[str, str]:
    """For each sensor that the car has, the key that names its topic."""
    on_tf = settings["car.pose_type"] == "tf"
    keys = {"pose": "car.tf_topic" if on_tf else "car.pose_topic"}
    if settings["car.steering_joints"]:
        keys["steering"] = "car.joint_topic"
    if settings["car.hitch_joint"]:
        keys["hitch"] = "car.joint_topic"
    if settings["car.trailer_pose_topic"]:
        keys["trailer"] = "car.trailer_pose_topic"
    if settings["car.trailer_frame"]:
        keys["hitch"] = "car.tf_topic"
    if settings["car.scan_topic"]:
        keys["scan"] = "car.scan_topic"
    return keys


def base_frame(settings: Settings) -> str:
    return str(settings["car.base_frame"].lstrip("/") or "base_link")


def needs_tf(settings: Settings) -> bool:
    """For the pose itself, or for where a sensor is mounted."""
    named = (settings[f"car.{name}"] for name in ("scan_topic", "base_frame", "tracked_frame"))
    return settings["car.pose_type"] == "tf" or any(named)


def allowed_area(scenario: Scenario, placed: bool = True) -> list[float]:
    """x min, x max, y min, y max."""
    car = required_vehicle(scenario)
    if not placed:
        return scenario.settings["car.area"] or [-math.inf, math.inf] * 2
    if car.yard:
        return scenario.settings["car.area"] or list(car.yard.area)
    room = 4 * car.wheelbase
    x_range = [car.wall_x - car.wheelbase / 2, max(car.start_x) + room]
    y_range = [min(car.start_y) - room, max(car.start_y) + room]
    return scenario.settings["car.area"] or x_range + y_range


def check_drivable(scenario: Scenario, placed: bool = True) -> None:
    """Refuses keys that are each valid, but with which no car could be driven safely."""
    car, settings = required_vehicle(scenario), scenario.settings
    for name, topic in settings.items():
        is_topic = name.startswith("car.") and name.endswith("_topic")
        if (
            is_topic
            and (topic or name not in _OPTIONAL_TOPICS)
            and not _TOPIC_NAME.fullmatch(topic)
        ):
            raise ConfigError(f"{name} must be a topic name such as /car/odom, but is '{topic}'")
    if placed and settings.get("continuing"):
        raise ConfigError("a car learns in episodes, so leave `continuing` out, or use its pilot")
    on_tf = settings["car.pose_type"] == "tf"
    own, other = ("car.trailer_pose_topic", "car.trailer_frame")[:: -1 if on_tf else 1]
    if settings[other]:
        raise ConfigError(
            f"with car.pose_type: {settings['car.pose_type']}, use {own}, not {other}"
        )
    if bool(settings["car.hitch_joint"]) + bool(settings[own]) != car.has_trailer:
        raise ConfigError(
            f"a trailer needs exactly one of car.hitch_joint and {own}, or a "
            "jackknife could not be seen. With no trailer, set neither, and use the scenario car."
        )
    if car.steering_sensor and not settings["car.steering_joints"]:
        raise ConfigError(
            "the model takes the steering angle as measured, so nothing could be learned without "
            "car.steering_joints. If the car has no such sensor, set model.steering_sensor: false."
        )
    if settings["car.goal"] and settings["car.goal_topic"]:
        raise ConfigError("car.goal and car.goal_topic both give the goal; set only one")
    x_min, x_max, y_min, y_max = allowed_area(scenario, placed)
    if placed and not (
        x_min < min(car.start_x) <= max(car.start_x) < x_max
        and y_min < min(car.start_y) <= max(car.start_y) < y_max
    ):
        raise ConfigError(
            "car.area is [x min, x max, y min, y max] and must hold the start region, "
            f"x {list(car.start_x)} and y {list(car.start_y)}"
        )
