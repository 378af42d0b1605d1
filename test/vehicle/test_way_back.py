import dataclasses

import numpy as np
import pytest

from bayes_mpc import load_scenario
from bayes_mpc.runtime.parts import Stop
from bayes_mpc.vehicle.geometry.regions import Places
from bayes_mpc.vehicle.manoeuvres.drive_back import Homing
from bayes_mpc.vehicle.sensing.samples import Command, PoseSample
from bayes_mpc.vehicle.standin.car import StandinCar

pytest.importorskip("mujoco", reason="the stand-in needs MuJoCo")


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("f1tenth_dock")


@pytest.fixture(scope="module")
def homing(scenario):
    return Homing(scenario)


def prior_means(scenario):
    return {name: prior.mean for name, prior in scenario.priors.items()}


@pytest.mark.parametrize("pose", [(0.87, 0.05, 0.03, 0.0), (1.4, 2.9, 0.0, 0.0)])
def test_it_drives_back_round_the_obstacles_with_a_wrong_model(scenario, homing, pose):
    car, now = StandinCar(scenario), 0.0
    car.physics.place(*pose)
    homing.begin(prior_means(scenario))
    command = Command(0.0, 0.0)
    while command and now < 100:
        car.command(now, command)
        car.advance_to(now := now + scenario.dt)
        m = car.physics.motion()
        x = np.array([m.y, m.heading, 0, m.heading + m.hitch, m.x, m.wheel_speed])
        command = homing.command(x)
    assert Places(scenario).off_start(PoseSample(now, m.x, m.y, m.heading), m.hitch) == ""
    assert car.physics.contacts == 0


def test_with_no_way_back_it_stands_and_says_why():
    fence = [[3, -9], [3.1, -9], [3.1, 9], [3, 9]]
    scenario = load_scenario("f1tenth_dock")
    yard = dataclasses.replace(scenario.vehicle.yard, obstacles=(np.array(fence),))
    vehicle = dataclasses.replace(scenario.vehicle, yard=yard)
    homing = Homing(dataclasses.replace(scenario, vehicle=vehicle))
    homing.begin(prior_means(scenario))
    with pytest.raises(Stop, match="no route back.*blocked"):
        while True:
            assert homing.command(np.array([0, 0, 0, 0, 0.87, 0])).speed == 0


def test_a_wall_stops_the_trailer_and_the_guard_sees_it(scenario):
    physics, places = StandinCar(scenario).physics, Places(scenario)
    physics.place(0.87, 0.0, 0.0)
    assert places.danger(PoseSample(0, 0.87, 0.0, 0.0), 0.0) == ""
    physics.drive(-0.3, 0.0)
    physics.advance_to(2.0)
    m = physics.motion()
    assert physics.contacts > 0 and m.x == pytest.approx(-0.35 + 0.75 + 0.12, abs=0.01)
    assert "obstacle" in places.danger(PoseSample(0, m.x, m.y, m.heading), m.hitch)
