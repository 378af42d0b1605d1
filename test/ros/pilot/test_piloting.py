"""The pilot under the supervisor, with a laser, on the stand-in in the shipped yard."""

import math

import numpy as np
import pytest
from shapely.geometry import Polygon, box

pytest.importorskip("mujoco", reason="the stand-in needs MuJoCo")

from piloted_standin import PilotedStandin

from bayes_mpc.vehicle.planning.world import Footprint
from bayes_mpc.vehicle.standin.instruments import BOX_SIDE


def least_gap(run, x, y):
    body, half = Footprint.of(run.car.scenario.vehicle), BOX_SIDE * 0.33 / 2
    solid = box(x - half, y - half, x + half, y + half)
    return min(Polygon(part).distance(solid) for at in run.states for part in body.corners(at))


def test_it_goes_round_a_box_that_appears_on_its_route():
    run = PilotedStandin()
    run.send("go_to", 9.0, 0.0, 0.0)
    run.wait(30, lambda: run.states and run.states[-1][0] > 1.5)
    place = run.pilot.route[np.argmax(run.pilot.route[:, 0] > 6), :2].tolist()
    run.instruments.move_box(*place)
    assert run.finish().status == "arrived"
    assert least_gap(run, *place) > 0.08 and math.dist(run.states[-1][:2], (9, 0)) < 0.1


def test_a_car_that_is_held_does_not_creep_up_to_what_only_the_guard_sees():
    run = PilotedStandin({"car.patience": 25}, "drive")
    run.sightings.update = lambda: None
    run.instruments.move_box(2.0, 0.0)
    run.send("follow", np.linspace((0, 0, 0), (2.5, 0, 0), 50))
    assert run.finish().cause == "no_progress" and run.supervisor.armed
    assert least_gap(run, 2.0, 0.0) > 0.06


@pytest.mark.slow
def test_the_walls_of_a_bay_do_not_stop_a_trailer_that_hides_them():
    run = PilotedStandin()
    run.send("go_to", 5.0, 5.6, -math.pi / 2)
    assert run.finish().status == "arrived" and run.holds < 3
