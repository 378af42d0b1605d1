"""`bayes-mpc check`, and what `bayes-mpc score` refuses."""

import math

import numpy as np
import pytest
import yaml
from toy_car import TRAILER, ToyCar

from bayes_mpc import load_scenario
from bayes_mpc.cli.main import main
from bayes_mpc.vehicle.checkup.findings import Endpoint, Heard, Survey
from bayes_mpc.vehicle.checkup.inspection import inspect_car
from bayes_mpc.vehicle.sensing.frames import Link, Transform
from bayes_mpc.vehicle.sensing.intake import JointReading, PoseReading, ScanReading, TfReading
from bayes_mpc.vehicle.sensing.samples import Command

ODOMETRY, JOINTS = "nav_msgs/msg/Odometry", "sensor_msgs/msg/JointState"
DRIVE, TWIST = "ackermann_msgs/msg/AckermannDriveStamped", "geometry_msgs/msg/TwistStamped"
KEYS = {**TRAILER, "car.steering_joints": ["servo"], "car.odometry_speed": "signed"}


def pushed(push=(0.3, 0.25), rate=50, stamp=lambda time: time, frame="map", **changes):
    """A survey of a car that is pushed for 4 s. `changes` are functions of the true values."""
    car, rng = ToyCar(), np.random.default_rng(0)
    car.command = Command(*push)
    pose = Heard("/odom", ODOMETRY, [Endpoint("tracker", ODOMETRY)])
    joints = Heard("/joint_states", JOINTS, [Endpoint("encoders", JOINTS)])
    for time in np.arange(1, 5, 1 / rate):
        car.advance(1 / rate)
        true = {
            name: getattr(car, name) + rng.normal(0, 0.005)
            for name in ("x", "y", "heading", "hitch")
        }
        true |= {"speed": push[0], "servo": push[1]}
        s = {name: changes.get(name, float)(value) for name, value in true.items()}
        q = 0.0, 0.0, math.sin(s["heading"] / 2), math.cos(s["heading"] / 2)
        pose.readings.append((time, PoseReading(stamp(time), frame, s["x"], s["y"], q, s["speed"])))
        joints.readings.append((time, JointReading(time, {n: s[n] for n in ("hitch", "servo")})))
    drive = Heard("/drive", DRIVE, subscribers=[Endpoint("mux", DRIVE)])
    topics = {"car.pose_topic": pose, "car.joint_topic": joints, "car.command_topic": drive}
    return Survey(topics, {heard.name: [heard.type] for heard in topics.values()}, [], 0.0, 5.0)


def said(survey, level="FAIL", **keys):
    scenario = load_scenario("car_trailer", {**KEYS, **{f"car.{k}": v for k, v in keys.items()}})
    return [f.text for f in inspect_car(scenario, survey, pushed=True) if f.level == level]


def negated(value):
    return -value


def test_a_sound_car_passes():
    assert said(pushed()) == []
    assert "50 Hz on /odom, longest gap 0.02 s" in said(pushed(), "ok")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"rate": 5}, "5 Hz on /odom, longest gap 0.20 s; the control period needs 10 Hz"),
        ({"stamp": lambda time: 7.0}, "do not advance"),
        ({"stamp": lambda time: time + 60 * (time > 3)}, "its clock jumped"),
        ({"x": lambda x: math.nan}, "position is not finite"),
        ({"x": lambda x: 1000 * x}, "the pose jumped"),
        ({"push": (0.0, 0.25)}, "hardly moved"),
        ({"push": (0.3, 0.0)}, "the path is straight"),
        ({"y": negated, "heading": negated}, "mirrored"),
        ({"heading": negated}, "the heading is inverted"),
        ({"heading": lambda _: 0.0}, "the heading does not follow"),
        ({"heading": lambda angle: angle + math.pi}, "went backwards"),
        ({"heading": lambda angle: angle + 1.57}, "heading is +1.5"),
        ({"speed": negated}, "car.odometry_speed"),
        ({"servo": negated}, "car.invert_steering"),
        ({"hitch": negated}, "car.invert_hitch"),
        ({"hitch": lambda _: 0.0}, "does not respond"),
    ],
)
def test_each_fault_is_named(fault, words):
    assert words in said(pushed(**fault))[0]


def test_a_humble_controller_that_takes_no_stamps_is_told_how_to():
    survey = pushed()
    survey.topics["car.command_topic"] = Heard("/steering/reference", TWIST)
    survey.graph["/steering/reference_unstamped"] = ["geometry_msgs/msg/Twist"]
    assert "use_stamped_vel: true" in said(survey)[0]


def test_the_mends_that_it_names_work():
    survey = pushed(speed=negated, hitch=negated, heading=lambda angle: angle + math.pi)
    assert not said(survey, invert_hitch=True, pose_offset=[0, 0, 3.14])  # it faces backwards
    assert not said(pushed(speed=negated), odometry_speed="inverted")


def test_frames_joints_gaps_and_stamps():
    assert "its frame is 'odom', but" in said(pushed(frame="odom"), pose_frame="map")[0]
    assert "Did you mean 'hitch'?" in said(pushed(), hitch_joint="hitch_joint")[0]
    assert "stamps are 0" in " ".join(said(pushed(stamp=lambda time: 0.0), "note"))
    assert "another clock" in " ".join(said(pushed(stamp=lambda time: time + 99), "note"))
    survey = pushed()
    del survey.topics["car.pose_topic"].readings[50:70]
    assert "longest gap 0.42 s; car.state_timeout" in said(survey)[0]


def test_publishers_and_subscribers():
    survey = pushed()
    survey.topics["car.command_topic"].subscribers = [Endpoint("controller", TWIST)]
    survey.topics["car.pose_topic"].publishers = [Endpoint("vesc_to_odom_node", ODOMETRY)]
    survey.topics["car.joint_topic"].publishers = []
    survey.graph["/car/joints"] = [JOINTS]
    commands, pose, steering, _ = said(survey)
    assert "set car.command_type: twist" in commands and "circular" in pose
    assert "no node publishes /joint_states" in steering and "/car/joints" in steering


def stock_car(localiser):
    """A survey of a car that stands, with wheel odometry and a laser that looks ahead."""
    survey, scan_type = pushed(push=(0, 0), frame="odom"), "sensor_msgs/msg/LaserScan"
    tf = Heard("/tf", "tf2_msgs/msg/TFMessage")
    scan, found = Heard("/scan", scan_type), Heard("/found", ODOMETRY)
    mounting = Link(0, "base_link", "laser", Transform.planar(0.27, 0, 0), static=True)
    for time in np.arange(1, 5, 0.02).tolist():
        links = [Link(time, "odom", "base_link", Transform()), mounting]
        if localiser == "amcl":
            links.append(Link(time + 1, "map", "odom", Transform.planar(4, 0, 0)))
        else:
            links.append(Link(time, "map", "laser", Transform.planar(4.27, 0, 0)))
            found.readings.append((time, PoseReading(time, "/map", 4.27, 0, (0, 0, 0, 1))))
        tf.readings.append((time, TfReading(links)))
        beams = np.linspace(-2.35, 2.35, 100), np.full(100, 3.0)
        scan.readings.append((time, ScanReading(time, "laser", *beams)))
    for heard in (tf, scan, found):
        heard.publishers, survey.graph[heard.name] = [Endpoint("car", heard.type)], [heard.type]
    survey.topics["car.tf_topic"], survey.poses = tf, [survey.topics["car.pose_topic"], found]
    return survey, {"car.scan_topic": scan, "car.pose_topic": found}


@pytest.mark.parametrize(
    ("localiser", "offer"),
    [("amcl", "TF has 'base_link' in 'map', corrected"), ("filter", "it is the pose of 'laser'")],
)
def test_the_lines_on_offer_work_when_pasted(localiser, offer):
    survey, topics = stock_car(localiser)
    notes = said(survey, "note")
    chosen = [note.partition("`car:`")[2] for note in notes if offer in note or "/scan" in note]
    keys = yaml.safe_load("".join(chosen))
    survey.topics |= {key: heard for key, heard in topics.items() if key[4:] in keys}
    assert any("rear axle is at x 4.00" in text for text in said(survey, "ok", **keys))
    notes = " ".join(said(survey, "note", **keys))
    assert "in reverse, the scan does not cover the way" in notes and offer not in notes


def test_a_frame_that_tf_lacks_and_an_offer_to_avoid():
    survey, _ = stock_car("amcl")
    del survey.topics["car.pose_topic"]  # as it is not asked for
    notes = said(survey, "note", pose_type="tf")
    assert any("in 'odom' at 50 Hz, but odometry drifts" in note for note in notes)
    (fault,) = said(stock_car("amcl")[0], pose_type="tf", pose_frame="world")
    assert "TF does not join 'world' to 'base_link' (its frames: base_link, laser, map" in fault


def test_check_over_dds_sends_nothing(graph):
    from car_on_dds import CarOnDds, write_config

    car = CarOnDds(graph, twist=True)
    keys = {**TRAILER, "dt": 0.5, "car.state_timeout": 60, "car.command_type": "twist"}
    check = "check", "--config", write_config(graph, keys), "--seconds", "1"
    sound = graph.command(*check)
    wrong = graph.command(*check, "--set", "car.pose_type=pose", "--set", "car.joint_topic=joints")
    graph.until(lambda: sound.poll() is not None and wrong.poll() is not None)
    assert "where an episode can start" in sound.finish(0)
    assert "set car.pose_type: odometry" in wrong.finish(1)
    assert "no node publishes /joints" in wrong.output and "/joint_states" in wrong.output
    assert not car.commands


def test_score_with_no_run(graph):
    assert "was not found" in graph.command("score", "1", "--timeout", "0.1").finish(1)


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["score", "nan"], "COST must be a finite number"),
        (["score", "0,5"], "a point for decimals"),
        (["check", "--seconds", "-1"], "--seconds must be above 0"),
        (["check", "--scenario", "reactor"], "not a vehicle"),
    ],
)
def test_bad_arguments(words, error, capsys):
    assert main(words) == 2
    assert error in capsys.readouterr().err


def test_nav2s_plan_and_its_plain_twist_are_named():
    survey = pushed()
    survey.graph["/plan"] = ["nav_msgs/msg/Path"]
    survey.topics["car.command_topic"].subscribers = [Endpoint("base", "geometry_msgs/msg/Twist")]
    commands, plan = said(survey)
    assert "set car.command_type: plain_twist" in commands
    assert "/plan is in use as nav_msgs/msg/Path" in plan and "namespace:=" in plan
    survey.namespace = "/bayes_mpc"
    assert said(survey) == [commands]
