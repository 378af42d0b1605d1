"""From what sensors say to samples."""

import math
from types import SimpleNamespace as Message

import numpy as np
import pytest

from bayes_mpc.errors import DataError
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.keys.bridge import CAR_KEYS
from bayes_mpc.vehicle.sensing.frames import Link, Transform
from bayes_mpc.vehicle.sensing.intake import Intake, JointReading, PoseReading, TfReading
from bayes_mpc.vehicle.sensing.readings import pose_from
from bayes_mpc.vehicle.sensing.stamps import StampMap

POSE, JOINTS, TRAILER = "car.pose_topic", "car.joint_topic", "car.trailer_pose_topic"


def intake(**keys):
    return Intake(Settings(CAR_KEYS, {f"car.{name}": value for name, value in keys.items()}))


def reading(x=0.0, y=0.0, heading=0.0, **fields):
    orientation = 0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)
    return PoseReading(0.0, "map", x, y, orientation)._replace(**fields)


def matrix(x, y, heading):
    cos, sin = math.cos(heading), math.sin(heading)
    return np.array([[cos, -sin, x], [sin, cos, y], [0, 0, 1]])


@pytest.mark.parametrize("seed", range(10))
def test_origin_and_offset_against_homogeneous_matrices(seed):
    origin, axle, offset = np.random.default_rng(seed).uniform(-3, 3, (3, 3)).tolist()
    seen = matrix(*origin) @ matrix(*axle) @ matrix(*offset)
    message = reading(seen[0, 2], seen[1, 2], math.atan2(seen[1, 0], seen[0, 0]))
    (pose,) = intake(origin=origin, pose_offset=offset).samples(POSE, 1.0, message)
    assert pose[1:4] == pytest.approx(axle)


@pytest.mark.parametrize(
    ("message", "error"),
    [
        (reading(x=math.nan), "position is not finite"),
        (reading(y=-math.inf), "position is not finite"),
        (reading(x=1e300), "position is not finite"),
        (reading(heading=math.nan), "orientation is not finite"),
        (reading(orientation=(0, 0, 0, 0)), "not a unit quaternion"),
        (reading(orientation=(0.707, 0, 0, 0.707)), "z must point up"),
        (reading(speed=math.nan), "speed is not finite"),
        (reading(frame="odom"), "its frame is 'odom', but car.pose_frame is 'map'"),
    ],
)
def test_unusable_poses(message, error):
    with pytest.raises(DataError, match=error):
        intake(odometry_speed="signed", pose_frame="/map").samples(POSE, 1.0, message)


@pytest.mark.parametrize("on_tf", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_twist_in_any_frame_gives_the_rear_axles_speed(on_tf, seed):
    """The twist is found by differences, from a frame that rides on a car on a circle."""
    speed, yaw_rate, *mounting = np.random.default_rng(seed).uniform(-3, 3, 5).tolist()
    seen = matrix(*mounting)
    step = np.linalg.solve(seen, matrix(1e-7 * speed, 0, 1e-7 * yaw_rate) @ seen) / 1e-7
    twist = Message(
        linear=Message(x=step[0, 2], y=step[1, 2], z=0.0), angular=Message(x=0, y=0, z=step[1, 0])
    )
    odometry = Message(
        header=Message(stamp=Message(sec=0, nanosec=0), frame_id="map"),
        child_frame_id="camera",
        pose=Message(position=Message(x=0, y=0, z=0), orientation=Message(x=0, y=0, z=0, w=1)),
        twist=Message(twist=twist),
    )
    keys = {"base_frame": "base_link"} if on_tf else {"pose_offset": mounting}
    taking = intake(odometry_speed="signed", **keys)
    link = Link(0, "base_link", "camera", Transform.planar(*mounting), True)
    taking.samples("", 0, TfReading([link]))
    (pose,) = taking.samples(POSE, 1.0, pose_from(odometry))
    assert pose.speed == pytest.approx(speed, abs=1e-5)
    if not on_tf and math.cos(mounting[2]) < 0:  # a frame that faces backwards used to need this
        (pose,) = intake(odometry_speed="inverted", **keys).samples(POSE, 1.0, pose_from(odometry))
        assert pose.speed == pytest.approx(speed, abs=1e-5)


def test_frames_must_agree_even_when_none_is_named():
    taking = intake()
    taking.samples(POSE, 1.0, reading())
    with pytest.raises(DataError, match="the car's pose is in 'map'"):
        taking.samples(TRAILER, 1.0, reading(frame="camera"))
    with pytest.raises(DataError, match="changed from 'map' to 'odom'"):
        taking.samples(POSE, 2.0, reading(frame="odom"))
    assert taking.samples(POSE, 3.0, reading(frame="odom"))


@pytest.mark.parametrize(
    ("mode", "reported", "taken"),
    [("ignore", math.nan, None), ("signed", -1, -1), ("inverted", 1, -1), ("unsigned", 1, -1)],
)
def test_the_speed_of_a_reversing_car(mode, reported, taken):
    taking = intake(odometry_speed=mode)
    for time in np.arange(0, 0.3, 0.02):
        (pose,) = taking.samples(POSE, time, reading(0, 5 - time, math.pi / 2, speed=reported))
    assert pose.speed == taken


def test_a_trailer_whose_pose_stays_behind_gives_no_samples():
    taking, counts = intake(), []
    for time, x in enumerate([0.0, 0.0, 0.05, 0.2, 0.3]):
        taking.samples(POSE, time, reading(x))
        counts.append(len(taking.samples(TRAILER, time, reading(-0.5, heading=0.1))))
    assert counts == [1, 1, 1, 0, 0]
    (sample,) = taking.samples(TRAILER, 9.0, reading(-0.2, heading=0.2))
    assert (sample.kind, sample.angle) == ("trailer", pytest.approx(0.2))


def test_joints():
    taking = intake(steering_joints=["left", "right"], hitch_joint="hitch", invert_hitch=True)
    assert taking.samples(JOINTS, 1.0, JointReading(0.0, {"wheel": math.nan})) == []
    positions = {"hitch": math.tau - 0.1, "right": 0.1, "left": 0.2}
    steering, hitch = taking.samples(JOINTS, 2.0, JointReading(0.0, positions))
    assert (steering.angle, hitch.angle) == pytest.approx((0.15, 0.1))
    with pytest.raises(DataError, match="hitch angle is not finite"):
        taking.samples(JOINTS, 3.0, JointReading(0.0, {"hitch": math.inf}))


@pytest.mark.parametrize("clock", [0.001, 1.7e9])
def test_stamps_from_any_clock_take_the_jitter_out_of_arrivals(clock):
    stamps, rng = StampMap(0.5), np.random.default_rng(0)
    taken = np.arange(0, 20, 0.05)
    arrivals = taken + rng.uniform(0, 0.04, taken.size)
    times = [stamps.time_of(*pair) for pair in zip(arrivals, clock + 1.0001 * taken, strict=True)]
    assert (times <= arrivals + 1e-6).all()
    assert np.abs(times - taken)[100:].max() < 0.005


def test_repeated_overtaken_and_delayed_samples():
    stamps = StampMap(0.5)
    assert stamps.time_of(1.0, 50.0) == 1.0
    assert stamps.time_of(1.1, 50.0) is None
    assert stamps.time_of(1.2, 49.9) is None
    assert stamps.time_of(3.0, 50.1) == pytest.approx(1.1)  # so it counts as stale


@pytest.mark.parametrize("jump", [-10.0, 10.0])
def test_stamps_that_jump_are_refused_once(jump):
    stamps = StampMap(0.5)
    stamps.time_of(1.0, 50.0)
    with pytest.raises(DataError, match="clock jumped"):
        stamps.time_of(1.1, 50.1 + jump)
    assert stamps.time_of(1.2, 50.2 + jump) == pytest.approx(1.2)


def test_unsound_stamps_can_be_ignored():
    taking = intake(use_stamps=False)
    assert [taking.samples(POSE, t, reading(stamp=7.0))[0].time for t in (1.0, 2.0)] == [1.0, 2.0]
