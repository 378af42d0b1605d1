"""The MuJoCo car, and the bridge's driver on it, with no ROS."""

import math

import numpy as np
import pytest

from bayes_mpc import load_scenario
from bayes_mpc.inference.checking.check import Check
from bayes_mpc.vehicle.sensing.samples import Command
from bayes_mpc.vehicle.standin.car import StandinCar
from bayes_mpc.vehicle.standin.offline import OfflineRehearsal
from bayes_mpc.vehicle.standin.physics import Physics
from bayes_mpc.vehicle.standin.truth import true_parameters

pytest.importorskip("mujoco", reason="the extra `mujoco` is not installed")

PLAIN = {"solve_time_limit": 0, "risk": "none", "exploration": 1}
UNATTENDED = {**PLAIN, "car.drive_back": True}


@pytest.mark.parametrize("config, length", [("f1tenth_trailer", 0.5), ("car_trailer", 3.0)])
def test_a_steady_circle_has_the_radius_and_hitch_angle_of_geometry(config, length):
    vehicle = load_scenario(config).vehicle
    physics, a, b = Physics(vehicle, length), vehicle.wheelbase, vehicle.hitch_offset
    physics.place(0, 0, 0)
    physics.drive(2 * a, 0.2)
    physics.advance_to(5.0)
    before = physics.motion()
    physics.advance_to(5.1)
    after, radius = physics.motion(), a / math.tan(0.2)
    chord = math.dist(before[:2], after[:2])
    assert chord == pytest.approx(0.2 * a, rel=0.02)
    assert chord / (after.heading - before.heading) == pytest.approx(radius, rel=0.01)
    hitch = math.atan(b / radius) + math.asin(length / math.hypot(radius, b))
    assert after.hitch == pytest.approx(-hitch, rel=0.01)


def test_the_motor_has_a_dead_band_a_delay_and_a_timeout():
    car = StandinCar(load_scenario("f1tenth", {"standin.delay": 0.3}))

    def speed_at(time):
        car.advance_to(time)
        return car.physics.motion().wheel_speed

    car.command(0.0, Command(0.19, 0.0))
    car.command(0.1, Command(math.nan, 0.0))
    assert abs(speed_at(1.0)) < 1e-3
    car.command(1.0, Command(0.5, 0.0))
    assert abs(speed_at(1.29)) < 1e-3
    assert speed_at(2.0) == pytest.approx(0.95 * 0.5, rel=0.02)
    assert abs(speed_at(3.0)) < 1e-2


def test_sensors_are_noisy_and_uneven():
    readings = StandinCar(load_scenario("f1tenth")).advance_to(10.0)
    times, x = np.array([(r.time, r.motion.x) for r in readings if r.sensor == "pose"]).T
    assert 470 < len(times) < 500 and np.diff(times).std() > 0.003
    assert x.std() == pytest.approx(0.003, rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_the_priors_are_a_quarter_wrong_unless_the_truth_is_given(seed):
    truth = true_parameters(load_scenario("f1tenth_trailer", {"seed": seed}))
    assert abs(0.5 / truth["trailer_length"] - 1) == pytest.approx(0.25)
    assert abs(1.0 / truth["steering_gain"] - 1) == pytest.approx(0.25)
    assert math.hypot(truth["goal_x"] - 1.2, truth["goal_y"]) == pytest.approx(0.3)
    keys = {"seed": seed, "truth.goal_x": 1.0, "prior.steering_gain.std": 0}
    truth = true_parameters(load_scenario("f1tenth_trailer", keys))
    assert (truth["goal_x"], truth["steering_gain"]) == (1.0, 1.0)


def test_flaws_show_in_the_sensors_and_a_key_outranks_them():
    keys = {"standin.flaws": "all", "standin.position_wander": 1e-6, "standin.angle_noise": 1e-6}
    readings = StandinCar(load_scenario("f1tenth_trailer", keys)).advance_to(10.0)
    errors = np.array([np.subtract(reading.motion, reading.truth) for reading in readings])
    ahead, _, turn, *_, zero = errors.mean(axis=0)
    assert (ahead, zero) == pytest.approx((0.1, 0.05), rel=0.05)
    assert turn == pytest.approx(0.035, abs=0.015) and errors[:, 2].std() > 0.008
    assert np.diff(errors[:, 2]).std() < 0.005  # it wanders, and does not jump


def test_the_wheels_stand_while_the_servo_crosses_the_play():
    keys = {"standin.steering_play": 0.1, "truth": {"steering_gain": 1, "steering_offset": 0}}
    car, angles = StandinCar(load_scenario("f1tenth", keys)), []
    for second, command in enumerate([0.2, 0.11, 0.0]):
        car.command(second, Command(0.0, command))
        angles.append(car.advance_to(second + 0.9)[-1].truth.steering)
    assert angles == pytest.approx([0.15, 0.15, 0.05], abs=0.005)


@pytest.mark.slow
def test_it_learns_to_park_with_every_flaw_and_notices_another_trailer():
    keys = {**PLAIN, "seed": 9, "standin.flaws": "all", "standin.swap_episode": 9}
    rehearsal = OfflineRehearsal(load_scenario("f1tenth_trailer", keys))
    *episodes, first, second = [rehearsal.run_episode(episode) for episode in range(11)]
    assert not any(parked.outcome.stop_reason or parked.check.findings for parked in episodes)
    assert np.median([parked.error for parked in episodes[-4:]]) < 0.15 < episodes[0].error
    assert episodes[-1].belief.mean[:2] == pytest.approx([4 / 3, 0.4], rel=0.05)
    assert "trailer_length" in " ".join(first.check.findings + second.check.findings)
    assert second.belief.mean[1] == pytest.approx(2 / 3, rel=0.1)


def driven(rehearsal):
    """An episode from which nothing is learned, which saves time."""
    rehearsal.agent.learn = lambda *_: Check()
    return rehearsal.run_episode(0)


def test_a_steering_sensor_gives_the_gain():
    keys = {
        "model": {"wheelbase": 0.33, "hitch_offset": 0.12, "max_steering": 0.3, "wall_x": 0},
        "model.max_hitch_angle": 0.3,
        "model.start_x": [3, 3.2],
        "model.start_y": [0.2, 0.3],
        "car": {"steering_joints": ["left", "right"], "hitch_joint": "hitch", "delay": 0.12},
        "prior": {"trailer_length": {"mean": 0.5, "std": 0.1}, "goal_x.mean": 1.2, "goal_y.std": 0},
        "truth": {"steering_gain": 1.25, "trailer_length": 0.4},
        "prior.goal_x.std": 0,
        "learn_noise": True,
    }
    rehearsal = OfflineRehearsal(load_scenario("car_trailer", {**PLAIN, **keys}))
    for episode in range(2):
        rehearsal.run_episode(episode)
    assert rehearsal.agent.posterior.mean()[:2] == pytest.approx([1.25, 0.4], rel=0.03)


@pytest.mark.parametrize("config", ["f1tenth_trailer", "f1tenth"])
@pytest.mark.parametrize(
    "pose",
    [(1.0, 0.5, 0.4, -0.3), (1.5, -0.5, -0.3, 0.2), (3.7, 0.55, 0.0, 0.0), (5.0, -0.2, 0.1, 0.1)],
    ids=["left", "right", "too near to line up", "past the start"],
)
def test_it_drives_back_from_awkward_places(config, pose):
    rehearsal = OfflineRehearsal(load_scenario(config, UNATTENDED))
    rehearsal.car.physics.place(*pose)
    y, phi, *_, x, _ = driven(rehearsal).trajectory.states[0]
    assert not rehearsal.warnings and not rehearsal.times_carried
    assert 3.9 < x < 4.6 and abs(y) < 0.35 and abs(phi) < 0.25


def test_a_car_that_faces_away_is_left_to_the_operator():
    rehearsal = OfflineRehearsal(load_scenario("f1tenth", UNATTENDED))
    rehearsal.car.physics.place(2.0, 0.0, 3.0)
    rehearsal.episodes.request(0)
    rehearsal.wait(1.0)
    assert rehearsal.supervisor.arm(rehearsal.now) == ""
    rehearsal.wait(5.0)
    assert not rehearsal.supervisor.armed and "heading" in rehearsal.supervisor.stop_reason
    assert rehearsal.car.physics.motion().x == pytest.approx(2.0, abs=0.005)


@pytest.mark.parametrize("side", [1, -1])
def test_a_draw_that_is_far_off_does_not_jackknife_the_weakest_car(side):
    truth = {"steering_gain": 0.8, "trailer_length": 0.4, "steering_offset": 0.03 * side}
    believed = {"steering_gain": 1.4, "trailer_length": 0.65, "goal_y": -0.3 * side}
    keys = {f"prior.{name}.mean": value for name, value in believed.items()}
    keys |= {"truth": truth, "strategy": "prior", "model.start_y": [0.15 * side] * 2}
    rehearsal = OfflineRehearsal(load_scenario("f1tenth_trailer", {**UNATTENDED, **keys}))
    parked = driven(rehearsal)
    assert not parked.outcome.stop_reason and parked.largest_hitch_angle < 0.28


def test_driving_back_turns_no_tighter_than_a_long_trailer_allows():
    keys = {"truth.trailer_length": 0.67, "truth.steering_gain": 1.33}
    keys |= {"prior.trailer_length.mean": 0.67, "prior.steering_gain.mean": 1.33}
    rehearsal = OfflineRehearsal(load_scenario("f1tenth_trailer", {**UNATTENDED, **keys}))
    rehearsal.car.physics.place(1.0, 0.5, 0.3, 0.1)
    assert driven(rehearsal).largest_hitch_angle < 0.3
    assert not rehearsal.warnings
