"""Arming, starting and ending."""

import math

import numpy as np
import pytest
from rig import DT, TICK, Rig
from toy_car import CAR, START_X, TRAILER

from bayes_mpc import load_scenario
from bayes_mpc.errors import ConfigError
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.vehicle.feedback import Feedback
from bayes_mpc.vehicle.keys.drivable import check_drivable
from bayes_mpc.vehicle.sensing.samples import Command


def test_a_whole_episode_ends_in_a_stop_and_waits_for_the_operator():
    rig = Rig({"car.delay": 0.1}).start()
    trajectory, outcome = rig.finish()
    assert rig.states == [(0, k) for k in range(40)]
    assert (trajectory.steps, outcome.stop_reason, outcome.violation) == (39, "", 0)
    assert trajectory.measured[:, rig.scenario.state_names.index("x")].all()
    assert min(rig.speeds()) == pytest.approx(-0.5)
    ended = rig.now
    rig.car.place()
    rig.episodes.request(1)
    rig.run(20)
    assert not any(rig.speeds(ended - DT)) and not rig.warnings and not rig.armed


def test_the_outcome_measures_the_real_limits():
    rig = Rig({"model.wall_x": 2.2, "car.area": [0, 5, -1, 1]}).start()
    _, outcome = rig.finish()
    assert outcome.violation == pytest.approx(2.2 - rig.car.x, abs=0.06)
    assert outcome.penalty > 0 and math.isnan(outcome.regret)


def test_stops_repeat_until_the_car_has_stood_still_and_then_free_the_topic():
    rig = Rig().start()
    rig.run(1)
    rig.car.obey = lambda _: Command(-0.3, 0.0)  # it coasts
    rig.disarm()
    stopped = rig.now
    rig.run(3)
    assert len(rig.speeds(stopped + TICK / 2)) == round(3 / TICK)
    rig.car.obey = lambda command: command
    rig.run(3)
    assert 1.0 < rig.commands[-1][0] - stopped - 3 < 1.5


@pytest.mark.parametrize(
    ("place", "refusal"),
    [
        ({"x": 3.0}, "0.90 m from the start region (move it +0.90 m in x and +0.00 m in y)"),
        ({"x": 4.4, "y": 0.5}, "0.50 m from the start region"),
        ({"heading": 0.7}, "heading is 0.50 rad too far left"),
        ({"heading": -0.7 + math.tau}, "heading is 0.50 rad too far right"),
        ({"hitch": 0.4}, "hitch angle is 0.30 rad too far left"),
        ({"hitch": 0.7}, "jackknifes"),
        ({"y": 3.0}, "outside the allowed area"),
    ],
)
def test_a_start_too_far_off_is_refused(place, refusal):
    rig = Rig()
    rig.car.place(**place)
    rig.run(1)
    assert refusal in rig.arm()
    assert not rig.armed


def test_a_moving_or_unheard_car_is_not_armed():
    rig = Rig()
    assert "no pose has come on 'odom'" in rig.arm()
    rig.car.obey = lambda _: Command(0.2, 0.0)
    rig.run(0.6)
    assert rig.arm() == "the car is not at rest"


def test_arming_lapses():
    rig = Rig()
    rig.run(1)
    assert rig.arm() == ""
    rig.run(11)
    rig.episodes.request(0)
    rig.run(5)
    assert "within 10 s of arming" in rig.warnings[0] and not any(rig.speeds())


def test_a_car_that_is_picked_up_while_armed_is_disarmed():
    rig = Rig({"car.drive_back": True})
    rig.run(1)
    assert rig.arm() == ""
    rig.car.obey = lambda _: Command(0.5, 0.0)
    rig.run(1)
    assert "a push" in rig.warnings[0] and not rig.armed


def test_it_drives_back_when_asked_to_but_not_before_the_next_episode_is():
    rig = Rig({"car.drive_back": True}, CAR).start()
    rig.finish()
    ended = rig.now
    rig.run(15)
    assert rig.armed and not any(rig.speeds(ended)) and rig.car.x < 2.5
    rig.episodes.request(1)
    trajectory, _ = rig.finish()
    start = dict(zip(rig.scenario.state_names, trajectory.states[0], strict=True))
    assert start["x"] == pytest.approx(START_X, abs=0.3) and not rig.warnings


def test_driving_back_gives_up():
    rig = Rig({"car.drive_back": True})
    rig.car.place(x=3.0, heading=3.0)
    rig.episodes.request(0)
    rig.run(1)
    rig.arm()
    rig.run(400, until=lambda: not rig.armed)
    assert rig.warnings and not rig.states and rig.commands[-1][1].speed == 0


@pytest.mark.parametrize("seed", range(5))
def test_commands_are_clamped_whatever_the_controller_says(seed):
    rng = np.random.default_rng(seed)
    rig = Rig({"car.max_speed": 0.6}, CAR)
    rig.answer = lambda x: (rng.standard_normal(2) * 10.0 ** rng.integers(0, 14), True)
    rig.start().finish()
    speeds, angles = np.abs([command for _, command in rig.commands]).T
    assert (speeds.max(), angles.max()) == (0.6, 0.3)


def test_each_episode_gets_one_feedback():
    rig = Rig(base=CAR).start()
    trajectory, _ = rig.finish()
    y, phi, _, x, v = trajectory.states[-1]
    cost = phi**2 + v**2 + (x - 1.5) ** 2 + (y - 0.2) ** 2
    feedback = Feedback(rig.scenario)
    assert feedback.score_heard(1.0) is None  # no episode has ended
    assert feedback.episode_ended(0, trajectory) is None
    assert feedback.score_heard(1.0) == [1.0]
    assert feedback.score_heard(2.0) is None
    assert feedback.episode_ended(1, trajectory) is None
    assert feedback.goal_seen(1.5, 0.2) == pytest.approx([cost])
    assert feedback.goal_seen(1.5, 0.2) is None
    assert feedback.episode_ended(2, trajectory) == pytest.approx([cost])
    feedback = Feedback(rig.scenario)
    cut_short = Trajectory(trajectory.states[:6], trajectory.inputs[:5], trajectory.measured[:5])
    feedback.episode_ended(0, cut_short)
    assert feedback.score_heard(1.0) is None
    configured = Feedback(load_scenario("car", {**CAR, "car.goal": [1.5, 0.2]}))
    assert configured.episode_ended(0, trajectory) == pytest.approx([cost])


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({**TRAILER, "car.hitch_joint": ""}, "exactly one of"),
        ({**TRAILER, "car.trailer_pose_topic": "trailer"}, "exactly one of"),
        ({**CAR, "car.hitch_joint": "hitch"}, "With no trailer"),
        ({**TRAILER, "model.steering_sensor": True}, "car.steering_joints"),
        ({**CAR, "car.goal": [1, 0], "car.goal_topic": "goal"}, "only one"),
        ({**CAR, "car.area": [0, 3, -1, 1]}, "must hold the start region"),
        ({**CAR, "car.area": [5, 0, -1, 1]}, "must hold the start region"),
        ({**CAR, "car.pose_topic": "my pose"}, "car.pose_topic must be a topic name"),
        ({**CAR, "car.command_topic": ""}, "car.command_topic must be a topic name"),
        ({"scenario": "reactor"}, "not a vehicle"),
    ],
)
def test_configurations_that_cannot_be_driven(keys, error):
    with pytest.raises(ConfigError, match=error):
        check_drivable(load_scenario(keys["scenario"], keys))


@pytest.mark.parametrize("config", ["f1tenth", "f1tenth_trailer", "ros2_control"])
def test_the_shipped_cars_can_be_driven(config):
    check_drivable(load_scenario(config))
