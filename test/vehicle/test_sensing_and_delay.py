"""Sensing and delay compensation, against a car that drives an exact circle."""

import math

import numpy as np
import pytest

from bayes_mpc import load_scenario
from bayes_mpc.errors import ConfigError
from bayes_mpc.vehicle.actuation import Actuation
from bayes_mpc.vehicle.sensing.estimation import Sensing
from bayes_mpc.vehicle.sensing.samples import (
    AngleSample,
    Command,
    CommandLog,
    Correction,
    PoseSample,
    wrapped,
)

SPEED, COMMAND, GAIN, LENGTH, STEPS = 0.6, 0.2, 1.2, 0.4, 59
RADIUS = 0.33 / math.tan(GAIN * COMMAND)
HITCH = -math.atan(0.12 / RADIUS) - math.asin(LENGTH / math.hypot(RADIUS, 0.12))
TRUTH = {"steering_gain": GAIN, "trailer_length": LENGTH}


def on_circle(time):
    heading = 2.0 + SPEED * time / RADIUS  # it passes pi after 2.6 s
    return RADIUS * math.sin(heading), -RADIUS * math.cos(heading), heading


def circling(config="f1tenth_trailer", keys=None):
    commands = CommandLog(100)
    commands.record(-5.0, Command(SPEED, COMMAND))
    scenario = load_scenario(config, keys)
    sensing = Sensing(scenario, commands)
    sensing.believe(TRUTH)
    return scenario, sensing


def sense(sensing, trailer_by="hitch", silent=(0, 0), ahead=0.0, turn=0.0, zero=0.0):
    rng = np.random.default_rng(0)
    for time in np.cumsum(rng.uniform(0.005, 0.04, 350)) - 1:
        x, y, phi, hitch = rng.normal([*on_circle(time), HITCH + zero], 0.003)
        x, y = x + ahead * math.cos(phi), y + ahead * math.sin(phi)
        sensing.add(PoseSample(time, x, y, wrapped(phi + turn)))
        if not silent[0] <= time < silent[1]:
            angle = hitch if trailer_by == "hitch" else wrapped(phi + hitch)
            sensing.add(AngleSample(time, trailer_by, angle))
    return time


def episode(sensing, trusted_until=math.inf):
    return sensing.trajectory(0.0, np.zeros((STEPS, 2)), trusted_until)


@pytest.mark.parametrize("trailer_by", ["hitch", "trailer"])
def test_the_state_is_carried_on_from_the_last_sample_with_zeros_taken_off(trailer_by):
    _, sensing = circling()
    sensing.believe({"pose_ahead": 0.1, "pose_turn": 0.04, "hitch_zero": -0.05})
    last = sense(sensing, trailer_by, ahead=0.1, turn=0.04, zero=-0.05)
    y, phi, delta, kappa, x, v = sensing.state(last + 0.15)
    true_x, true_y, heading = on_circle(last + 0.15)
    expected = [true_x, true_y, wrapped(heading), HITCH, COMMAND]
    assert [x, y, phi, kappa - phi, delta] == pytest.approx(expected, abs=0.01)
    assert v == pytest.approx(SPEED, abs=0.02)


def test_an_episode_has_no_jump_in_its_headings_and_the_last_one_wraps():
    _, sensing = circling()
    sense(sensing)
    phi = episode(sensing).states[:, 1]
    assert abs(phi[-1]) <= math.pi
    assert np.diff(phi[:-1]) == pytest.approx(0.1 * SPEED / RADIUS, abs=0.005)


def test_a_pose_from_commands_gives_the_state_but_is_no_evidence():
    _, sensing = circling(keys={"car.pose_is_measured": False})
    sense(sensing)
    trajectory = episode(sensing)
    assert trajectory.samples is None and not trajectory.measured.any()
    assert trajectory.states[10, [4, 0]] == pytest.approx(on_circle(1.02)[:2], abs=0.01)


def test_gaps_and_doubt_leave_samples_out():
    _, sensing = circling()
    sense(sensing, silent=(2.0, 2.5))
    trajectory = episode(sensing, trusted_until=4.0)
    pose, hitch = np.isfinite(trajectory.samples.outputs[:, 2:]).sum(axis=0)
    assert (pose, hitch) == (44, 40)  # the rows begin 0.38 s before the episode
    assert not trajectory.measured[:, [2, 5]].any() and not trajectory.measured[40:].any()


def test_only_a_localisers_corrections_are_evidence_and_they_may_come_late():
    _, sensing = circling("f1tenth")
    for tick in range(-50, 310):
        x, y, phi = on_circle(tick / 50)
        drift = 0.002 * (max(tick, 0) % 25)
        sensing.add(PoseSample(tick / 50, x + drift, y, wrapped(phi + drift), None, (x, y, phi)))
        if tick > 0 and tick % 25 == 0:
            sensing.add(Correction(tick / 50 - 0.2, *on_circle(tick / 50 - 0.2)))
    y, _, _, x, _ = sensing.state(6.2)
    assert (x, y) == pytest.approx(on_circle(6.2)[:2], abs=0.005)
    assert np.isfinite(episode(sensing).samples.outputs[:, 0]).sum() == 12


def test_a_car_that_was_moved_while_told_to_stand_is_where_it_is_now():
    sensing = Sensing(load_scenario("f1tenth"), CommandLog(10))
    sensing.believe({"position_noise": 0.02, "speed_noise": 0.005})
    for time in np.arange(0, 2, 0.02):
        sensing.add(PoseSample(time, min(time, 1.45), 0.0, 0.0))
    assert sensing.state(2.0)[3] == pytest.approx(1.45, abs=0.002)


@pytest.mark.parametrize("delay", [0.0, 0.04, 0.25, 1.0])
def test_the_plan_begins_one_step_before_a_command_takes_effect(delay):
    scenario, sensing = circling("f1tenth")
    sensing.believe({"delay": delay})
    for time in np.arange(-2, 0, 0.02):
        sensing.add(PoseSample(time, *on_circle(time)))
    y, phi, _, x, _ = Actuation(scenario, sensing).state_to_plan_from(0.0)
    assert (x, y, phi) == pytest.approx(on_circle(delay - 0.1), abs=0.003)


def test_slow_speeds_add_up_and_are_rounded_out_of_the_dead_band():
    scenario, sensing = circling("f1tenth", {"car.min_speed": 0.2})
    sensing.believe({"speed_gain": 0.8})
    actuation = Actuation(scenario, sensing)
    speeds = [actuation.command(0.0, np.array([0.0, -0.6])).speed for _ in range(4)]
    assert speeds == pytest.approx([0.0, -0.2, -0.225, -0.3])


def test_the_servo_crosses_the_play_so_that_the_wheels_move_as_planned():
    scenario, sensing = circling("f1tenth")
    sensing.believe({"steering_play": 0.06})
    actuation, wheels = Actuation(scenario, sensing), COMMAND
    for k, omega in enumerate([-0.2, -0.1, 0.3, -0.4, 0.1]):
        command, before = actuation.command(k, np.array([omega, 0.0])), wheels
        sensing.commands.record(k, command)
        wheels = min(max(wheels, command.steering - 0.03), command.steering + 0.03)
        assert wheels - before == pytest.approx(0.1 * omega)


def test_simulated_sensor_noise_is_refused_on_a_real_car():
    with pytest.raises(ConfigError, match="measurement_noise"):
        circling("f1tenth", {"measurement_noise": [0.01] * 5})
