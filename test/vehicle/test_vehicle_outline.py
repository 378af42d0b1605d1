import math

import pytest

from bayes_mpc import load_scenario
from bayes_mpc.vehicle.geometry.outline import frame_poses, parts


def test_a_vehicle_bent_at_a_right_angle():
    vehicle = load_scenario("car_trailer").vehicle
    frames = frame_poses(vehicle, {"x": 1, "y": 2, "phi": math.pi / 2, "kappa": 0}, 3.0)
    assert frames["hitch"] == pytest.approx((1, 1.2, 0))
    assert frames["trailer"] == pytest.approx((-2, 1.2, 0))
    front = [part.pose(frames, 0.3) for part in parts(vehicle, 3.0) if part.steered]
    assert [pose[1:] for pose in front] == [pytest.approx((4, math.pi / 2 + 0.3))] * 2


def test_the_trailers_axle_rolls_along_its_heading_under_the_models_own_dynamics():
    scenario = load_scenario("car_trailer", {"dt": 1e-5})
    state, theta = [0, 0.2, 0.5, 0.7, 0, -1], scenario.parameters(trailer_length=2.5)
    before, after = (
        frame_poses(scenario.vehicle, dict(zip(scenario.state_names, x, strict=True)), 2.5)[
            "trailer"
        ]
        for x in (state, scenario.dynamics(state, [0, 0], theta).full().ravel())
    )
    assert math.atan2(before.y - after.y, before.x - after.x) == pytest.approx(0.7, abs=1e-4)
