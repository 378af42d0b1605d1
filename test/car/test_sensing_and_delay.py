"""Sensing and delay compensation, against a car that drives an exact circle."""

import math

import numpy as np
import pytest

from bayes_mpc import Learner, load_scenario
from bayes_mpc.car.manoeuvres.actuation import Actuation
from bayes_mpc.car.sensing.estimation import Sensing
from bayes_mpc.car.sensing.samples import AngleSample, Command, CommandLog, PoseSample, wrapped
from bayes_mpc.car.sensing.series import Series

SPEED, COMMAND, GAIN, LENGTH, STEPS = 0.6, 0.2, 1.2, 0.4, 59
RADIUS = 0.33 / math.tan(GAIN * COMMAND)
HITCH = -math.atan(0.12 / RADIUS) - math.asin(LENGTH / math.hypot(RADIUS, 0.12))


def on_circle(time):
    heading = 2.0 + SPEED * time / RADIUS  # it passes pi after 2.6 s
    return RADIUS * math.sin(heading), -RADIUS * math.cos(heading), heading


def steady_commands():
    commands = CommandLog(100)
    commands.record(-5.0, Command(SPEED, COMMAND))
    return commands


def sensed(scenario, trailer_by="hitch", silent=(0, 0)):
    sensing, rng = Sensing(scenario, steady_commands()), np.random.default_rng(0)
    for time in np.cumsum(rng.uniform(0.005, 0.04, 350)) - 1:
        x, y, phi, hitch = rng.normal([*on_circle(time), HITCH], 0.003)
        sensing.add(PoseSample(time, x, y, wrapped(phi)))
        if not silent[0] <= time < silent[1]:
            angle = hitch if trailer_by == "hitch" else wrapped(phi + hitch)
            sensing.add(AngleSample(time, trailer_by, angle))
    return sensing, time


def transitions(scenario, **how):
    states = np.zeros((STEPS + 1, len(scenario.state_names)))
    return sensed(scenario, **how)[0].trajectory(0.0, states, np.zeros((STEPS, 2)))


@pytest.mark.parametrize("trailer_by", ["hitch", "trailer"])
def test_parameters_come_out_of_noisy_uneven_wrapping_samples(trailer_by):
    scenario = load_scenario("f1tenth_trailer", {"prior.steering_offset.std": 0})
    trajectory, learner = transitions(scenario, trailer_by=trailer_by), Learner(scenario)
    learner.tell(trajectory.states, trajectory.inputs, measured=trajectory.measured)
    assert learner.belief().mean[:2] == pytest.approx([GAIN, LENGTH], rel=0.015)
    assert abs(trajectory.states[-1, 1]) <= math.pi


def test_the_present_state_is_carried_on_from_the_last_sample():
    sensing, last = sensed(load_scenario("f1tenth_trailer"))
    y, phi, delta, kappa, x, v = sensing.state(last + 0.05)
    true_x, true_y, heading = on_circle(last + 0.05)
    expected = [true_x, true_y, wrapped(heading), HITCH, COMMAND]
    assert [x, y, phi, kappa - phi, delta] == pytest.approx(expected, abs=0.015)
    assert v == pytest.approx(SPEED, abs=0.1)


def test_what_comes_from_commands_is_never_measured():
    measured = transitions(load_scenario("f1tenth_trailer")).measured
    assert measured.all(axis=0).tolist() == [True, True, False, True, True, False]
    assert not measured[:, [2, 5]].any()
    reckoned = load_scenario("f1tenth_trailer", {"car.pose_is_measured": False})
    assert not transitions(reckoned).measured.any()


def test_a_gap_masks_what_depends_on_that_sensor_alone():
    measured = transitions(load_scenario("f1tenth_trailer"), silent=(2.0, 2.5)).measured
    assert not measured[19:26, 3].any()
    assert measured[:16, 3].all() and measured[28:, 3].all() and measured[:, 1].all()


def test_a_series_survives_one_sample_and_bursts():
    series = Series(1.0)
    series.add(0.0, 3.0)
    assert series.latest(5.0, 0.1) == (3.0, 0.0) and series.around(-1.0, 0.1) == 3.0
    series.add(1e-6, 3.01)
    assert series.latest(0.05, 0.1) == pytest.approx((3.005, 0.0))


@pytest.mark.parametrize("delay", [0.0, 0.04, 0.1, 0.25, 0.5])
def test_the_plan_begins_one_step_before_a_command_takes_effect(delay):
    scenario = load_scenario("f1tenth", {"car.delay": delay})
    actuation = Actuation(scenario, steady_commands(), scenario.parameters(steering_gain=GAIN))
    x, y, phi = on_circle(0.0)
    y, phi, _, x, _ = actuation.state_to_plan_from(0.0, np.array([y, phi, COMMAND, x, SPEED]))
    assert (x, y, phi) == pytest.approx(on_circle(delay - 0.1), abs=0.006)


def test_slow_speeds_add_up_and_are_rounded_out_of_the_dead_band():
    scenario = load_scenario("f1tenth", {"car.min_speed": 0.2})
    actuation = Actuation(scenario, CommandLog(1), scenario.parameters())
    speeds = [actuation.command(0.0, np.array([0.0, -0.6])).speed for _ in range(5)]
    assert speeds == pytest.approx([0.0, -0.2, -0.2, -0.24, -0.3])
