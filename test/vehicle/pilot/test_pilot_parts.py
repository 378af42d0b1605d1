"""The pilot's mathematics, against IPOPT, closed forms and sampling."""

import math

import numpy as np
import pytest
from pilot_cases import box
from scipy.integrate import solve_ivp

from bayes_mpc.vehicle.pilot.clearance import sure_gaps
from bayes_mpc.vehicle.pilot.course import Course
from bayes_mpc.vehicle.pilot.follower import Follower
from bayes_mpc.vehicle.pilot.handling import Handling
from bayes_mpc.vehicle.pilot.tracker import Tracker
from bayes_mpc.vehicle.planning.world import Footprint, World

RIG = Handling(2.0, 0.8, 3.0, 2.6, 4.5, 0.6, 0.7, 0.8, 1.0, 2.0)


def weave():
    wheels = np.repeat([0.0, 0.3, -0.3, 0.0], 40)
    return RIG.driven(np.zeros(4), np.full(160, 0.1), wheels)[::-1].copy()


def test_arcs_and_hitch_angles_match_an_integrator():
    curvature = math.tan(0.3) / 2

    def rates(s, z):
        swing = math.sin(z[3] - z[2]) + 0.8 * curvature * math.cos(z[3] - z[2])
        return [math.cos(z[2]), math.sin(z[2]), curvature, -swing / 3]

    exact = solve_ivp(rates, (0, 40), [1, 2, 0.5, 0.7], rtol=1e-9, atol=1e-9).y[:, -1]
    ours = RIG.driven(np.array([1, 2, 0.5, 0.7]), np.full(400, 0.1), np.full(400, 0.3))[-1]
    assert ours == pytest.approx(exact, abs=1e-4)
    assert ours[3] - ours[2] == pytest.approx(RIG.steady_hitch_angle(curvature), abs=1e-4)


def test_a_state_is_located_on_an_arc_to_within_a_millimetre():
    radius = 2 / math.tan(0.4)
    course = Course(
        RIG.driven(np.zeros(4), np.full(30, 0.3), np.full(30, 0.4)), np.ones(31), RIG, 1
    )
    for s, aside, turned in np.random.default_rng(0).uniform([0, -0.3, -1], [9, 0.3, 1], (20, 3)):
        place = 1j * radius - 1j * (radius - aside) * np.exp(1j * s / radius)
        state = np.array([place.real, place.imag, s / radius + turned, 0])
        assert course.locate(state, 0, 0, 9) == pytest.approx((s, aside, turned), abs=1e-3)


def test_the_tracker_plans_as_ipopt_does_and_its_plan_can_be_driven():
    plans = []
    for solver in ("riccati", "ipopt"):
        follower = Follower(Course(weave(), np.ones(161), RIG, 0.05), RIG, Tracker(solver), 0.1)
        follower.step(weave()[0] + [0, 0.15, 0.05, -0.05], 0.0, 0.0)
        plans.append(follower.plan)
    assert plans[0] == pytest.approx(plans[1], abs=2e-3)
    steps = -np.hypot(*np.diff(plans[0][1:, :2], axis=0).T)
    wheels = np.arctan(2 * np.diff(plans[0][1:, 2]) / steps)
    driven = RIG.driven(plans[0][1], steps[:10], wheels[:10])
    assert driven == pytest.approx(plans[0][1:12], abs=0.03)


def test_a_sure_gap_is_the_quantile_of_sampled_gaps():
    world, body = World().with_obstacles([box(-20, 20, 1.6, 2)]), Footprint(3.0, 1.0, 2.0)
    root = np.array([[0.3, 0, 0, 0], [0.01, 0.03, 0, 0], [0, 0.005, 0.01, 0], [0, 0, 0, 0]])
    state = np.array([[0, 0, 0.1, 0.1]])
    drawn = world.gaps(body, state + np.random.default_rng(0).normal(size=(20000, 4)) @ root.T)
    _, (sure,) = sure_gaps(world, body, state, root @ root.T, 2.326)
    assert sure == pytest.approx(np.quantile(drawn, 0.01), abs=0.005)
