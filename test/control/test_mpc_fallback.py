"""Limits on iterations and time, and what takes over when a solver gives up."""

import casadi as ca
import numpy as np
import pytest
from solver_cases import slider

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.control.conditions import Conditions
from bayes_mpc.control.formulation import Formulation
from bayes_mpc.control.library.solver import LibrarySolver
from bayes_mpc.control.simulation import Simulation

STATE = np.array([0.5, 0.1, 0.0, 0.1, 7.0, -1.0])


def too_far_round(k, x, u, p):
    """At step 2, an angle for which the fast solver's sine has no answer, though libm's has."""
    return (x.x - 1) ** 2 + ca.sin(ca.if_else(k == 2, 1e300, 0))


def test_auto_falls_back_and_counts_it():
    mpc = Mpc(load_scenario(slider(stage_cost=too_far_round)))
    mpc.prepare_fallback()
    plan = mpc.solve(0, [0], [1])
    assert mpc.solver_name == "riccati" and plan.ok and plan.fallback
    assert plan.states[2, 0] == pytest.approx(1, abs=1e-3)
    rollout = mpc.rollout([0], [1], [1], np.zeros((5, 1)))
    assert (rollout.fallbacks, rollout.failures) == (3, 0)
    stepped = [mpc.solve(k, rollout.states[k], [1]).inputs[0] for k in range(5)]
    assert np.array_equal(stepped, rollout.inputs)


def test_riccati_alone_brakes_instead():
    problem = slider(stage_cost=too_far_round, brake=lambda x: -0.25)
    rollout = Mpc(load_scenario(problem, {"solver": "riccati"})).rollout(
        [0], [1], [1], np.zeros((5, 1))
    )
    assert (rollout.fallbacks, rollout.failures) == (0, 3)
    assert rollout.states[:5, 0] == pytest.approx([0, -0.25, -0.5, -0.75, 1], abs=1e-2)


@pytest.mark.parametrize("solver", ["riccati", "fatrop", "ipopt"])
def test_the_iteration_limit(solver):
    scenario = load_scenario("car_trailer", {"solver": solver, "max_iterations": 3})
    plan = Mpc(scenario).solve(0, STATE, scenario.parameters())
    assert not plan.ok and plan.inputs[0].tolist() == [0.0, 2.0]
    assert plan.iterations in (3, 4)  # Fatrop counts its starting point


def test_with_no_time_each_solve_takes_one_step_and_the_next_goes_on_from_it():
    free, hurried = (load_scenario("car_trailer", {"solve_time_limit": t}) for t in (0.0, 1e-9))
    theta, costs = free.parameters(trailer_length=3.2, goal_x=1.5), []
    for mpc in Mpc(free), Mpc(hurried):
        state, plans = STATE, []
        for k in range(free.steps):
            plans.append(mpc.solve(k, state, theta))
            state = free.dynamics(state, plans[-1].inputs[0], theta).full().ravel()
        assert all(plan.ok and not plan.fallback for plan in plans)
        costs.append(float(free.terminal_cost(state, theta)))
    assert plans[0].unfinished
    assert max(plan.iterations for plan in plans) <= 2  # the first method may give up
    assert costs[1] < costs[0] + 0.01


def test_a_plan_that_is_far_from_the_model_when_time_runs_out_brakes():
    runaway = slider(dynamics=lambda x, u, p: x.x + u.u + ca.if_else(x.x > 50, x.x**3, 0))
    plan = Mpc(load_scenario(runaway, {"solve_time_limit": 1e-9})).solve(0, [100], [1])
    assert not (plan.ok or plan.fallback or plan.unfinished)


def test_ample_time_gives_the_plan_that_no_limit_gives():
    free, limited = (load_scenario("car_trailer", {"solve_time_limit": t}) for t in (0.0, 600.0))
    first, second = (Mpc(each).solve(0, STATE, free.parameters()) for each in (free, limited))
    assert second.cost == pytest.approx(first.cost, rel=1e-4) and not second.unfinished


@pytest.mark.parametrize("solver", ["fatrop", "ipopt"])
def test_the_time_limit_of_a_library_solver(solver):
    for limit, in_time in ((1e-9, False), (600.0, True)):
        scenario = load_scenario("car_trailer", {"solver": solver, "solve_time_limit": limit})
        plan = Mpc(scenario).solve(0, STATE, scenario.parameters())
        assert (plan.ok, plan.iterations > 0, plan.fallback) == (in_time, in_time, False)


@pytest.mark.parametrize("library", ["ipopt", "fatrop"])
def test_a_library_solver_gives_up_at_the_deadline_and_then_carries_on(library):
    scenario = load_scenario("car_trailer", {"solve_time_limit": 600.0})
    conditions, theta = Conditions(Formulation(scenario)), scenario.parameters()
    conditions.state[...], conditions.theta[...] = STATE, theta
    solver = LibrarySolver(Simulation(conditions), library, warm=False)
    assert solver.solve(0, deadline=0.0) is None and solver.iterations == 0
    plan = solver.solve(30, deadline=np.inf)
    assert plan.cost == pytest.approx(Mpc(scenario).solve(30, STATE, theta).cost, rel=1e-5)


def test_fatrop_comes_back_from_a_derivative_that_is_not_finite():
    problem = slider(dynamics=lambda x, u, p: ca.sqrt(x.x) + u.u, start=[1.0])
    mpc = Mpc(load_scenario(problem, {"solver": "fatrop"}))
    assert not mpc.solve(0, [0], [1]).ok
    assert mpc.solve(0, [1], [1]).ok
