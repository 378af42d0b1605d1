"""The TF look-up, and a localiser's corrections on their way to the car."""

import math
from collections import deque

import numpy as np
import pytest
from rig import TICK, Rig
from toy_car import CAR, TRAILER, WHEELBASE

from bayes_mpc.errors import ConfigError, DataError
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.keys.bridge import CAR_KEYS
from bayes_mpc.vehicle.sensing.frames import FrameTree, Link, Missing, Transform
from bayes_mpc.vehicle.sensing.intake import Intake, PoseReading, TfReading
from bayes_mpc.vehicle.sensing.samples import Command, Correction

planar = Transform.planar


def intake(**keys):
    return Intake(Settings(CAR_KEYS, {f"car.{name}": value for name, value in keys.items()}))


def hear(taking, time, *links):
    return taking.samples("car.tf_topic", time, TfReading([Link(*link) for link in links]))


def screw(axis, angle, position):
    """As a Transform, and by Rodrigues' formula as a matrix."""
    axis = axis / np.linalg.norm(axis)
    cross, matrix = np.cross(np.eye(3), axis), np.eye(4)
    matrix[:3, :3] += math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
    matrix[:3, 3] = position
    return Transform(tuple(position), (*math.sin(angle / 2) * axis, math.cos(angle / 2))), matrix


@pytest.mark.parametrize("seed", range(10))
def test_look_ups_against_homogeneous_matrices(seed):
    rng, tree, in_root, share = np.random.default_rng(seed), FrameTree(), [np.eye(4)], 0.3
    for child in range(1, 7):
        parent, (axis, start, way) = rng.integers(child), rng.normal(size=(3, 3))
        angle, turn = rng.uniform(-3, 3, 2)
        for stamp in (1, 0):  # out of order, and with a quaternion of the other sign
            (at, q), _ = screw(axis, angle + stamp * turn, start + stamp * way)
            q = tuple(np.multiply(q, 1 - 2 * stamp))
            tree.add(Link(stamp, str(parent), str(child), Transform(at, q)))
        in_root.append(in_root[parent] @ screw(axis, angle + share * turn, start + share * way)[1])
    for frame, child in rng.integers(7, size=(10, 2)):
        expected = np.linalg.inv(in_root[frame]) @ in_root[child] @ [1, 2, 3, 1]
        found = tree.lookup(str(frame), str(child), share).point((1, 2, 3))
        assert found == pytest.approx(expected[:3])


def test_a_bad_link_matters_only_on_the_way_to_the_car():
    taking, bad = intake(pose_type="tf"), planar(math.nan, 0, 0)
    with pytest.raises(Missing, match=r"'map' to 'base_link' \(its frames: base_link, odom\)"):
        hear(taking, 1, (1, "odom", "base_link", planar(0, 0, 0)))
    (pose,) = hear(taking, 2, (2, "map", "drone", bad), (2, "map", "base_link", planar(1, 2, 3)))
    assert pose[1:] == (1, 2, pytest.approx(3), None, None)
    with pytest.raises(DataError, match="to 'base_link', the position is not finite"):
        hear(taking, 3, (3, "map", "base_link", bad))


@pytest.mark.parametrize(
    ("keys", "child", "x"),
    [
        ({"tracked_frame": "laser"}, "", 0.73),
        ({"base_frame": "base_link"}, "laser", 0.73),
        ({}, "laser", 1.0),  # older configs say it all in car.pose_offset
    ],
)
def test_a_mounting_is_taken_off(keys, child, x):
    taking = intake(**keys)
    hear(taking, 0, (0, "base_link", "laser", Transform((0.27, 0, 0.1)), True))
    hear(taking, 1, (1, "map", "laser", planar(9, 9, 0)))  # as the particle filter does
    reading = PoseReading(1.0, "/map", 1.0, 0.0, (0, 0, 0, 1), child=child)
    assert taking.samples("car.pose_topic", 1, reading)[0].x == pytest.approx(x)


@pytest.mark.parametrize("static", [True, False])
def test_a_static_map_does_not_make_odometry_a_measurement(static):
    taking, still = intake(pose_type="tf"), Transform()
    hear(taking, 1, (1, "map", "odom", still, static), (1, "odom", "base_link", still))
    assert taking.only_odometry == static


def test_a_goal_in_any_frame():
    taking = intake(pose_type="tf", origin=[1, 0, math.pi / 2])
    hear(taking, 1, (1, "map", "base_link", planar(1, 2, math.pi)))
    goal = PoseReading(0.0, "base_link", 0.5, 0.0, (0, 0, 0, 1))
    assert taking.point(goal) == pytest.approx((2, 0.5))
    assert taking.point(goal._replace(frame="yard"), own_frame="yard") == (0.5, 0.0)
    with pytest.raises(Missing, match="'camera'"):
        taking.point(goal._replace(frame="camera"))


def test_a_trailer_on_tf_until_its_tracker_loses_it():
    taking, angles = intake(pose_type="tf", trailer_frame="trailer"), []
    for time, (x, trailer_x) in enumerate([(1, 0), (2, 1), (3, 1)], start=1):
        car, trailer = planar(x, 0, 3.0), planar(trailer_x, 0, -3.0)
        samples = hear(
            taking, time, (time, "map", "base_link", car), (time, "map", "trailer", trailer)
        )
        angles += [sample.angle for sample in samples[1:]]
    assert angles == pytest.approx([math.tau - 6] * 2)
    with pytest.raises(ConfigError, match="use car.trailer_frame, not car.trailer_pose_topic"):
        Rig({"car.pose_type": "tf", "car.trailer_pose_topic": "trailer"}, TRAILER)


class AmclRig(Rig):
    """Odometry repeats the commands. A correction comes for each 0.25 m, late and dated ahead."""

    def __init__(self, late=0.2, noise=0.02, seed=0):
        super().__init__({"car.pose_type": "tf", "car.area": [-5, 9, -5, 5]}, CAR, noise, seed)
        self.intake, self._late = Intake(self.scenario.settings), late
        self.sends = self.corrects = True
        self.found, self.corrections, self._queue = [], [], deque()
        self._odometry, self._corrected, self._shift = Transform(), (9, 9, 9), None

    def _sense(self):
        car, (speed, steering), due = self.car, self.car.command, self.now
        step = planar(speed * TICK, 0, speed * TICK * math.tan(steering) / WHEELBASE)
        self._odometry = self._odometry.then(step)
        if self.corrects and math.dist(self._odometry.position, self._corrected) > 0.25:
            found = self._rng.normal((car.x, car.y, car.heading), self._noise).tolist()
            self._shift = planar(*found).then(self._odometry.inverse())
            self._corrected, due = self._odometry.position, due + self._late
            self.found.append((self.now, *found))
        self._queue += [(due, (self.now + 1, "map", "odom", self._shift))] * self.sends
        links = [(self.now, "odom", "base_link", self._odometry)]
        while self._queue and self._queue[0][0] <= self.now:
            links.append(self._queue.popleft()[1])
        for link in links:
            try:
                for sample in hear(self.intake, self.now, link):
                    self.corrections += [sample] * isinstance(sample, Correction)
                    self.plant.hear(sample)
            except Missing as error:
                self.plant.distrust(self.now, "car.tf_topic", str(error))


@pytest.mark.parametrize("seed", range(3))
def test_late_corrections_stop_nothing_and_are_told_once_at_their_own_time(seed):
    rig = AmclRig(late=0.1 * (seed + 1), seed=seed)
    rig.car.obey = lambda command: Command(command.speed, 1.3 * command.steering)
    rig.answer = lambda x: ([0.5 * math.copysign(1, rig.car.x - 3.3), (-0.5 - x[-1]) / 0.1], True)
    rig.run(1)
    rig.start().finish()
    rig.run(1)
    assert not rig.warnings and len(rig.found) > 6
    assert np.array(rig.corrections) == pytest.approx(np.array(rig.found[1:]), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "words", "deadline"),
    [("sends", "localiser is silent", 1.0), ("corrects", "not corrected", 1.5 / 0.5)],
)
@pytest.mark.parametrize("phase", range(5))
def test_a_localiser_that_dies_stops_the_car_although_odometry_goes_on(
    name, words, deadline, phase
):
    rig = AmclRig().start()
    rig.run(0.3 + phase * TICK)
    setattr(rig, name, False)
    died = rig.now
    assert words in rig.finish()[1].stop_reason and rig.now - died <= deadline + 2 * TICK
    assert words in rig.arm()


def test_inverted_steering_shows_in_the_corrections_alone():
    rig = AmclRig(noise=0.002)
    rig.car.obey = lambda command: Command(command.speed, -command.steering)
    rig.answer = lambda x: ([(0.15 - x[2]) / 0.1, (-0.5 - x[-1]) / 0.1], True)
    assert "it steers -0.1" in rig.start().finish()[1].stop_reason
