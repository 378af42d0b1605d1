"""A recording of a car with every flaw, made in fine steps, and what is learned from it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bayes_mpc import load_scenario
from bayes_mpc.inference.posterior import make_posterior
from bayes_mpc.vehicle.sensing.gridding import trajectories
from bayes_mpc.vehicle.sensing.log import CarLog

TRUTH = {
    "steering_gain": 0.8,
    "trailer_length": 0.6,
    "steering_offset": 0.02,
    "delay": 0.25,
    "steering_play": 0.05,
    "speed_gain": 0.9,
    "hitch_zero": -0.05,
    "pose_ahead": 0.15,
    "pose_turn": 0.035,
}


def recording(seconds=40.0, speed=0.7, epoch=1.7e9):
    """Its play comes after the servo's lag, as in a real linkage, unlike the model's."""
    rng, h, lag = np.random.default_rng(0), 0.005, 0.05
    t = np.arange(0, seconds, h)
    sent = t[::10]
    steering = 0.2 * np.sin(1.1 * sent) * np.cos(0.23 * sent) + 0.08 * np.sin(3.7 * sent)
    speeds = speed * (1 + 0.3 * np.sin(0.5 * sent))
    x, y, phi, hitch, servo, linkage, v, rows = 50.0, -20.0, 3.0, 0.0, 0.0, 0.0, speed, []
    for i in np.maximum(np.arange(len(t)) - round((TRUTH["delay"] - lag) / h), 0) // 10:
        rows.append((x, y, phi, hitch))
        servo += h * (steering[i] - servo) / lag
        linkage = min(max(linkage, servo - 0.025), servo + 0.025)
        v += h * (0.9 * speeds[i] - v) / 0.1
        rate = v * math.tan(0.8 * linkage + 0.02) / 0.33
        hitch -= h * (rate + (v * math.sin(hitch) + 0.12 * rate * math.cos(hitch)) / 0.6)
        x, y, phi = x + h * v * math.cos(phi), y + h * v * math.sin(phi), phi + h * rate
    seen = rng.random(len(t)) < 0.15
    x, y, phi, hitch = rng.normal(np.array(rows)[seen], 0.005).T
    heading, t = np.angle(np.exp(1j * (phi + 0.035))), epoch + t[seen]
    return CarLog(
        np.column_stack([t, x + 0.15 * np.cos(phi), y + 0.15 * np.sin(phi), heading]),
        np.column_stack([epoch + sent, steering]),
        np.column_stack([epoch + sent, speeds]),
        hitch=np.column_stack([t, hitch - 0.05]),
    )


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("f1tenth_trailer")


@pytest.fixture(scope="module")
def log():
    return recording()


def learned(scenario, log):
    posterior = make_posterior(scenario)
    posterior.learn_together([(piece, None) for piece in trajectories(scenario, log, 0.5)])
    belief = posterior.belief()
    parts = filter(None, (belief, belief.calibration))
    return {n: (m, s) for b in parts for n, m, s in zip(b.names, b.mean, b.std, strict=True)}


def known(scenario, log, name):
    rows = np.vstack([piece.samples.known for piece in trajectories(scenario, log, 0.5)])
    return rows[:, scenario.sensors.known_names.index(name)]


def test_every_flaw_is_learned(scenario, log):
    found = learned(scenario, log)
    for name, truth in TRUTH.items():
        assert found[name][0] == pytest.approx(truth, rel=0.1), name
    for name in ("steering_gain", "trailer_length"):
        mean, std = found[name]
        assert abs(mean - TRUTH[name]) < 2 * std < 0.04 * mean, name


def test_a_creeping_car_with_no_speed_command_teaches_its_gain(scenario):
    found = learned(scenario, replace(recording(speed=0.2), speed_command=np.empty((0, 2))))
    assert found["steering_gain"][0] == pytest.approx(0.8, rel=0.04)
    assert found["speed_gain"] == pytest.approx((1.0, 0.1), abs=0.005)


def test_nothing_is_learned_from_a_pose_that_is_not_measured(scenario, log):
    found = learned(scenario, replace(log, pose_is_measured=False, hitch=np.empty((0, 2))))
    assert found["steering_gain"] == pytest.approx((1.0, 0.2), abs=0.01)


def test_a_speed_command_counts_only_where_the_car_follows_it(scenario, log):
    assert known(scenario, log, "speed_known").mean() > 0.9
    in_rpm = replace(log, speed_command=log.speed_command * [1, 4600])
    assert not known(scenario, in_rpm, "speed_known").any()
    too_fast = log.speed_command.copy()
    too_fast[200:280, 1] = 5.0  # from 10 s to 14 s
    followed = known(scenario, replace(log, speed_command=too_fast), "speed_known")
    assert not followed[108:140].any() and followed[20:90].all() and followed[160:390].all()


def test_gaps_split_a_recording_and_a_silent_command_is_unknown(scenario, log):
    pose = np.delete(log.pose, slice(100, 200), axis=0)
    pieces = trajectories(scenario, replace(log, pose=np.repeat(pose, 2, axis=0)), 0.5)
    assert pieces[0].steps == round(10 * (pose[99, 0] - pose[0, 0]))
    assert known(scenario, replace(log, pose=pose), "pose_count").sum() == len(pose)
    silent = replace(log, steering_command=np.delete(log.steering_command, slice(200, 300), axis=0))
    steered = known(scenario, silent, "steering_known")
    assert not steered[100:155].any() and steered[20:95].all() and steered[160:390].all()
    assert trajectories(scenario, replace(log, pose=log.pose[:1]), 0.5) == []


def test_car_keys_give_the_means_and_prior_keys_change_them(log):
    keys = {"car.delay": 0.3, "car.pose_offset": [0.2, 0, 0.1], "prior.pose_turn.mean": 0.0}
    scenario = load_scenario("f1tenth", keys | {"prior.delay.std": 0})
    priors = scenario.sensors.calibration
    assert (priors["delay"].mean, priors["delay"].known) == (0.3, True)
    assert (priors["pose_ahead"].mean, priors["pose_turn"].mean) == (0.2, 0.0)
    again = load_scenario("f1tenth", scenario.settings.plain() | {"car.delay": 0.4})
    assert again.sensors.calibration["delay"].mean == 0.4
    x, y, heading = trajectories(scenario, log, 0.5)[0].samples.outputs[5]
    axle = trajectories(load_scenario("f1tenth"), log, 0.5)[0].samples.outputs[5]
    ahead = 0.2 * np.array([math.cos(axle[2]), math.sin(axle[2]), 0.5])
    assert (x, y, heading) == pytest.approx(axle + ahead)


def test_a_noise_level_that_is_stated_too_high_is_no_change_of_the_plant():
    keys = {"prior.slip.mean": 0.05, "prior.slip.std": 0, "prior.speed_noise.std": 0}
    scenario = load_scenario("f1tenth_trailer", keys)
    posterior, pieces = make_posterior(scenario), trajectories(scenario, recording(60.0), 0.5)
    said = [finding for piece in pieces for finding in posterior.learn(piece).findings]
    assert not [finding for finding in said if "plant changed" in finding]
