from types import SimpleNamespace

import numpy as np
import pytest

from bayes_mpc import load_scenario
from bayes_mpc.runtime.parts import Stop
from bayes_mpc.vehicle.guards.yard_watch import YardWatch

AT_BACK_WALL = -0.35 + 0.75 + 0.12  # the rear axle's x


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("f1tenth_dock")


def watched(scenario, pose_turn, *poses):
    """From the open floor, through these x and hitch angles on the bay's axis."""
    watch = YardWatch(scenario, SimpleNamespace(believed={"pose_turn": pose_turn}))
    for x, hitch in (3.0, 0.0), *poses:
        watch.observe(np.array([0, 0, 0, hitch, x, 0]))
    return watch


def test_it_slows_and_then_stops_short_of_a_wall_and_sooner_with_nothing_learned(scenario):
    def at(gap, pose_turn=0.0):
        return watched(scenario, pose_turn, (AT_BACK_WALL + gap, 0.0))

    assert at(1.0).allowed(-0.6) == -0.6
    assert at(0.35).allowed(-0.6) == pytest.approx(-0.225)
    with pytest.raises(Stop, match="obstacle.*nothing learned"):
        at(0.15).allowed(-0.3)
    assert at(0.15).allowed(0.3) > 0 > at(0.15, pose_turn=0.01).allowed(-0.3)


def test_it_stops_a_trailer_that_is_folding_in_reverse(scenario):
    steady, folding = (watched(scenario, 0.0, (3, before), (3, 0.26)) for before in (0.26, 0.2))
    assert steady.allowed(-0.6) == pytest.approx(-0.225) and folding.allowed(0.6) == 0.6
    with pytest.raises(Stop, match="jackknife"):
        folding.allowed(-0.6)
