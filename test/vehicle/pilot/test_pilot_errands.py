"""The pilot's tasks, through its public calls, on a car and a judge that share nothing with it."""

import math
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from pilot_cases import FLAWS, FULL_SIZE, ONE_TENTH, box, drive, pair, wall


def arrived(pilot, trip, goal, keys=None):
    assert pilot.status == "arrived", pilot.reason
    off, degrees = trip.miss(goal, keys)
    return off < 0.1 and degrees < 2


def test_it_parks_between_two_cars_at_utm_coordinates_within_its_limits():
    far = np.array([5e5, 5.4e6])
    scene = [box(-6, -1.6, -1, 1), box(4.5, 9, -1, 1), box(-6, 9, -1.5, -1.25)]
    scene, goal = [far + each for each in scene], (*far, 0)
    pilot, car = pair(FULL_SIZE, scene, (*(far + (-4, 3.5)), 0), **FLAWS)
    pilot.go_to(*goal)
    trip = drive(pilot, car)
    assert arrived(pilot, trip, goal)
    assert trip.least_gap(FULL_SIZE, scene) > 0.01
    assert (np.abs(trip.commands).max(axis=0) <= [2.5, 0.75]).all()
    assert (np.abs(np.diff(trip.commands, axis=0)).max(axis=0) <= [0.1001, 0.0501]).all()


def test_it_docks_a_trailer_that_it_does_not_know():
    bay = [box(-0.4, -0.2, -1, 1), box(-0.2, 0.7, 0.3, 0.8), box(-0.2, 0.7, -0.8, -0.3)]
    pilot, car = pair(ONE_TENTH, bay, (3.5, 2.5, 1.2), trailer_length=0.62, **FLAWS)
    pilot.dock(0, 0, 0)
    trip = drive(pilot, car)
    assert arrived(pilot, trip, (0, 0, 0), ONE_TENTH)
    assert trip.least_gap(ONE_TENTH, bay) > 0.01
    assert trip.largest_hitch < 0.55
    learned = dict(zip(pilot.belief().names, pilot.belief().mean, strict=True))
    assert learned["trailer_length"] == pytest.approx(0.62, abs=0.04)
    assert learned["steering_gain"] == pytest.approx(0.8, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("dt", [0.04, 0.2])
def test_any_period_will_do(dt):
    pilot, car = pair({**FULL_SIZE, "dt": dt}, **FLAWS)
    pilot.dock(9, 4, 0.5)
    assert arrived(pilot, drive(pilot, car, dt=dt), (9, 4, 0.5), FULL_SIZE)


def test_a_new_goal_takes_over_without_a_stop_and_cancel_brakes():
    pilot, car = pair(FULL_SIZE)
    pilot.go_to(60, 0, 0)
    drive(pilot, car, 8)
    pilot.go_to(70, 10, 0)
    assert drive(pilot, car, 8).commands[:, 0].min() > 0.8
    pilot.cancel()
    speeds = drive(pilot, car).commands[:, 0]
    assert (pilot.status, speeds[-1]) == ("idle", 0)
    assert -0.1001 < np.diff(speeds).min() < np.diff(speeds).max() <= 0


def test_it_goes_round_what_appears_on_its_route():
    pilot, car = pair(FULL_SIZE)
    pilot.go_to(45, 0, 0)
    drive(pilot, car, until=lambda: car.truth[0] > 8)
    pilot.set_obstacles(scene := [box(22, 24, -2, 2)])
    trip = drive(pilot, car)
    assert arrived(pilot, trip, (45, 0, 0))
    assert trip.least_gap(FULL_SIZE, scene) > 0.01


@pytest.mark.parametrize("task", ["go_to", "follow", "laser"])
def test_it_waits_while_the_only_way_is_shut(task):
    pilot, car = pair(FULL_SIZE, wall(4.0))
    if task == "follow":
        pilot.follow([[x, 0, 0] for x in range(23)])
    else:
        pilot.go_to(22, 0, 0)
    if task == "laser":
        pilot.set_points([[14.0, y] for y in np.linspace(-2, 2, 30)])
    else:
        drive(pilot, car, until=lambda: car.truth[0] > 2)
        pilot.set_obstacles([*wall(4.0), box(14, 15, -2, 2)])
    trip = drive(pilot, car, 20)
    assert (pilot.status, pilot.cause, car.speed) == ("waiting", "blocked", 0)
    assert trip.least_gap(FULL_SIZE, wall(0.0)) > 0.01
    pilot.set_obstacles(wall(4.0))
    pilot.set_points([])
    assert arrived(pilot, drive(pilot, car), (22, 0, 0))


@pytest.mark.slow
def test_it_reverses_a_trailer_along_a_circle_and_keeps_its_speed_for_a_new_path():
    turn = np.linspace(0, -2 * math.pi, 150)
    poses = np.column_stack([2.5 * np.sin(turn), 2.5 * (1 - np.cos(turn)), turn])
    pilot, car = pair(ONE_TENTH, trailer_length=0.42, **FLAWS)
    pilot.follow(poses)
    drive(pilot, car, 18)
    pilot.follow(poses)
    trip = drive(pilot, car)
    assert pilot.status == "arrived", pilot.reason
    assert trip.commands[:30, 0].max() < -0.2
    off = np.hypot(trip.states[:, 0], trip.states[:, 1] - 2.5) - 2.5
    assert np.sqrt(np.mean(off**2)) < 0.02
    assert trip.miss(poses[-1])[0] < 0.1


@pytest.mark.slow
def test_it_follows_a_path_of_grid_cells_that_begins_elsewhere():
    x = np.arange(12, 45, 0.25)
    cells = np.column_stack([x, np.round(12 * np.sin((x - 12) / 6)) / 4, 0 * x])
    pilot, car = pair(FULL_SIZE)
    pilot.follow(cells)
    trip = drive(pilot, car)
    assert pilot.status == "arrived", pilot.reason
    assert trip.miss(cells[-1])[0] < 0.1
    on = trip.states[trip.states[:, 0] > 20]
    assert np.abs(on[:, 1] - np.interp(on[:, 0], x, cells[:, 1])).max() < 0.4


class Later(Executor):
    """It does its work only when it is told to."""

    def __init__(self):
        self.jobs = []

    def submit(self, work):
        self.jobs.append((work, Future()))
        return self.jobs[-1][1]

    def work(self):
        while self.jobs:
            work, future = self.jobs.pop(0)
            future.set_result(work())


def test_commands_go_on_while_a_background_searches_and_fits():
    later = Later()
    pilot, car = pair(FULL_SIZE, background=later, **FLAWS)
    pilot.go_to(40, 0, 0)
    for second in range(120):
        if second == 14:
            pilot.go_to(45, 8, 0)
        trip = drive(pilot, car, 1)
        assert second not in (14, 15) or trip.commands[:, 0].min() > 0.5
        later.work()
    assert arrived(pilot, trip, (45, 8, 0))


def test_it_takes_a_gate_with_three_centimetres_on_each_side():
    pilot, car = pair(FULL_SIZE, gate := wall(1.942 + 0.06))
    pilot.go_to(22, 0, 0)
    trip = drive(pilot, car)
    assert arrived(pilot, trip, (22, 0, 0))
    assert trip.least_gap(FULL_SIZE, gate) > 0.01


def test_a_wild_pose_does_not_stop_it():
    pilot, car = pair(FULL_SIZE)
    pilot.go_to(30, 0, 0)
    drive(pilot, car, 6)
    car.advance(*pilot.step(car.now, (50.0, 9.0, 2.0)), 0.1)
    assert drive(pilot, car, 3).commands[:, 0].min() > 1


def test_it_finds_itself_again_after_it_was_carried_and_the_clock_began_anew():
    pilot, car = pair(FULL_SIZE)
    pilot.go_to(15, 3, 0)
    drive(pilot, car, 7)
    car.truth, car.now, car.speed = np.array([30.0, 8, 3, 3]), 0.0, 0.0
    assert arrived(pilot, drive(pilot, car), (15, 3, 0))
