"""What the pilot learns, what it does while it does not know, and how it fails."""

import math

import numpy as np
import pytest
from pilot_cases import FLAWS, FULL_SIZE, ONE_TENTH, KinematicCar, box, drive, pair, wall

from bayes_mpc import BayesMpcError, Pilot, load_scenario


def learned(pilot):
    parts = pilot.belief(), pilot.belief().calibration
    return {n: (m, s) for p in parts for n, m, s in zip(p.names, p.mean, p.std, strict=True)}


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    pilot, car = pair(FULL_SIZE, wall(2.1), **FLAWS)
    pilot.calibrate()
    trip = drive(pilot, car)
    pilot.save(folder := tmp_path_factory.mktemp("pilot"))
    return pilot, trip, folder


def test_calibrate_learns_the_car_within_a_minute_and_comes_back(calibrated):
    pilot, trip, _ = calibrated
    assert (pilot.status, pilot.findings) == ("arrived", ())
    assert trip.seconds < 60
    assert trip.miss((0, 0, 0))[0] < 1
    truth = {"steering_gain": 0.8, "steering_offset": 0.02, "speed_gain": 1.08, "delay": 0.31}
    for name, value in truth.items():
        mean, std = learned(pilot)[name]
        assert abs(mean - value) < 3 * std < 0.15 * value, name


@pytest.mark.parametrize("seed", range(3))
def test_the_first_move_of_calibrate_tells_play_from_a_lower_gain(seed):
    pilot, car = pair(ONE_TENTH, **{**FLAWS, "gain": 0.7, "play": 0.1, "seed": seed})
    pilot.calibrate()
    drive(pilot, car, until=lambda: car.now > 5 and car.speed < 0.01)
    pilot.cancel()
    drive(pilot, car)
    pilot.learn()
    for name, value in {"steering_gain": 0.7, "steering_play": 0.1}.items():
        mean, std = learned(pilot)[name]
        assert abs(mean - value) < 3 * std < 0.2 * value, name


def test_a_saved_pilot_keeps_its_belief_and_its_walls_and_takes_a_narrow_gap(calibrated):
    pilot = Pilot.load(calibrated[2])
    assert pilot.belief().mean == pytest.approx(calibrated[0].belief().mean, abs=2e-3)
    pilot.go_to(14.5, 6, 0)
    assert pilot.cause == "goal_occupied"
    pilot.go_to(22, 0, 0)
    trip = drive(pilot, KinematicCar(FULL_SIZE, [0, 2, 0, 0], **FLAWS))
    assert pilot.status == "arrived", pilot.reason
    assert trip.least_gap(FULL_SIZE, wall(2.1)) > 0.01
    inside = np.abs(trip.states[1:, 0] - 13) < 1
    assert trip.commands[inside, 0].max() < trip.commands[:, 0].max() / 2


def test_it_says_what_it_must_learn_before_a_gap_that_it_is_not_sure_of():
    pilot, car = pair({**FULL_SIZE, "prior.pose_left.std": 0.1}, wall(2.1), **FLAWS)
    pilot.go_to(22, 0, 0)
    trip = drive(pilot, car)
    assert (pilot.status, pilot.cause) == ("failed", "unsure")
    assert "pose_left" in pilot.reason
    assert trip.least_gap(FULL_SIZE, wall(2.1)) > 0.01


def test_a_smaller_risk_keeps_a_larger_margin_and_a_lower_speed():
    seen = []
    for risk in (0.2, 1e-4):
        pilot, car = pair({**FULL_SIZE, "risk": risk}, **FLAWS)
        pilot.go_to(40, 0, 0)
        seen.append((drive(pilot, car, 5).commands[:, 0].max(), -pilot.margin))
    assert (np.array(seen[0]) > seen[1]).all()


@pytest.mark.parametrize("heading", [pytest.param(0.0, marks=pytest.mark.slow), math.pi / 2])
@pytest.mark.parametrize("sign", ["hitch", "steering", "speed", "heading"])
def test_a_wrong_sign_is_named_before_harm(sign, heading):
    room = [box(-4, 4, 3.5, 4), box(-4, 4, -4, -3.5), box(-4, -3.5, -4, 4), box(3.5, 4, -4, 4)]
    pilot, car = pair(ONE_TENTH, room, (0, 0, heading), wrong_sign=sign, **FLAWS)
    pilot.dock(-3, -2.5, 0.8)
    trip = drive(pilot, car)
    assert (pilot.status, pilot.cause) == ("failed", "wrong_sign")
    assert f"car.invert_{sign}: true" in pilot.reason
    assert pilot.reason.count("car.invert_") == 1
    assert trip.largest_hitch < 0.55
    assert trip.least_gap(ONE_TENTH, room) > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("sign", ["hitch", "steering", "speed", "heading"])
def test_the_key_that_is_named_mends_it(sign):
    pilot, car = pair({**ONE_TENTH, f"car.invert_{sign}": True}, start=(0, 0, 0.3), wrong_sign=sign)
    pilot.go_to(3, 1.5, 0.3)
    assert drive(pilot, car).miss((3, 1.5, 0.3))[0] < 0.05
    assert pilot.status == "arrived"


@pytest.mark.parametrize(
    ("goal", "cause"),
    [((14, 5, 0), "goal_occupied"), ((math.nan, 0, 0), "invalid_goal"), ((22, 0, 0), "blocked")],
)
def test_a_goal_that_cannot_be_reached_gets_no_motion(goal, cause):
    pilot, car = pair(FULL_SIZE, wall(1.5))
    pilot.go_to(*goal)
    assert not drive(pilot, car).commands[:, 0].any()
    assert (pilot.status, pilot.cause) == ("failed", cause)


@pytest.mark.parametrize("path", [[], [[0, 0, math.inf]], "north", [[0, 0], [1e9, 0]]])
def test_a_bad_path_is_refused(path):
    pilot, _ = pair(FULL_SIZE)
    pilot.follow(path)
    assert (pilot.status, pilot.cause) == ("failed", "invalid_path")


@pytest.mark.parametrize(("pose", "hitch"), [((math.nan, 0, 0), 0), ((1, 0), 0), ((1, 0, 0), None)])
def test_a_bad_sample_stops_it_at_once_and_the_next_task_works(pose, hitch):
    pilot, car = pair(ONE_TENTH)
    pilot.go_to(3, 0, 0)
    drive(pilot, car, 4)
    assert car.speed > 0
    assert pilot.step(car.now, pose, hitch)[0] == 0
    assert (pilot.status, pilot.cause) == ("failed", "bad_pose")
    pilot.go_to(3, 0, 0)
    assert drive(pilot, car).miss((3, 0, 0))[0] < 0.05


@pytest.mark.slow
def test_it_finds_a_dead_band_and_gives_up_on_a_car_that_is_stuck():
    keys = {**ONE_TENTH, "car.min_speed": 0.0}
    pilot, car = pair(keys, **FLAWS, dead_band=0.3)
    pilot.go_to(3, 1, 0)
    assert drive(pilot, car).miss((3, 1, 0))[0] < 0.1
    assert pilot.status == "arrived", pilot.reason
    assert any("car.min_speed" in finding for finding in pilot.findings)
    car.dead_band = math.inf
    pilot.go_to(6, 1, 0)
    assert drive(pilot, car).seconds < 20
    assert (pilot.status, pilot.cause) == ("failed", "no_control")


def test_sensors_too_poor_for_the_tolerance_give_no_arrival():
    pilot, car = pair({**FULL_SIZE, "car.goal_tolerance": 0.01}, position_noise=0.08)
    pilot.go_to(8, 0, 0)
    drive(pilot, car)
    assert (pilot.status, pilot.cause) == ("failed", "unsure")


def test_only_a_vehicle_can_be_piloted_and_only_a_pilot_loaded(tmp_path):
    with pytest.raises(BayesMpcError, match="scenario vehicle"):
        Pilot(load_scenario("car"))
    with pytest.raises(BayesMpcError, match=str(tmp_path)):
        Pilot.load(tmp_path)
