"""The solvers against IPOPT on another statement, and against a closed form."""

import dataclasses
import functools

import casadi as ca
import numpy as np
import pytest
from solver_cases import problems, reference, slider, swings

from bayes_mpc import Mpc, Prior, load_scenario
from bayes_mpc.control.formulation import Formulation
from bayes_mpc.control.riccati.flow import flow_of

RICCATI = {"solver": "riccati"}


def assert_as_good_as_ipopt(scenario, situations):
    mpc, ipopt = Mpc(scenario), reference.Reference(scenario)
    for situation in situations:
        plan = mpc.solve(*situation)
        cost = ipopt.cost_of(*situation, plan.inputs)
        assert plan.ok and reference.within_tolerance(cost, ipopt.solve(*situation)), situation
        assert plan.cost == pytest.approx(cost, rel=1e-3, abs=1e-4)


@functools.cache
def trailer_answers():
    """Random situations on short windows, where there is one minimum, with IPOPT's costs."""
    scenario = load_scenario("car_trailer")
    ipopt = reference.Reference(scenario)
    situations = list(problems.situations(problems.FAMILIES["car_trailer"], scenario, 9, seed=3))
    return ipopt, [(situation, ipopt.solve(*situation)) for situation in situations[::2]]


@pytest.mark.parametrize("solver", ["riccati", "fatrop", "ipopt"])
def test_each_solver_on_the_trailer(solver):
    mpc = Mpc(load_scenario("car_trailer", {"solver": solver}))
    ipopt, answers = trailer_answers()
    for situation, cost in answers:
        plan = mpc.solve(*situation)
        assert plan.ok and reference.within_tolerance(ipopt.cost_of(*situation, plan.inputs), cost)


@pytest.mark.parametrize("name", ["car_trailer", "mass_chain", "reactor", "pendulum"])
def test_random_problems(name):
    family = problems.FAMILIES[name]
    scenario = load_scenario(family.problem, RICCATI)
    situations = list(problems.situations(family, scenario, 2 * scenario.steps, seed=0))
    assert_as_good_as_ipopt(scenario, situations[:: len(situations) // 15])


@pytest.mark.parametrize("solver", ["fatrop", "ipopt"])
def test_the_library_solvers_on_random_problems(solver):
    family = problems.FAMILIES["reactor"]
    scenario = load_scenario(family.problem, {"solver": solver})
    assert_as_good_as_ipopt(scenario, list(problems.situations(family, scenario, 29, seed=0))[::6])


def test_a_plant_that_can_run_away_keeps_its_sizes():
    """If they were measured on its runaways, a plan could stop far short of the optimum."""
    scenario = load_scenario(problems.stirred_tank, {**RICCATI, "refine_step": False})
    scales = Formulation(scenario).scales
    assert scales.inputs == pytest.approx([0.5, 2.75e5]) and scales.states.max() < 1000
    assert_as_good_as_ipopt(scenario, [(22, np.array([582, 322, 268.0]), scenario.parameters())])


def test_warm_solves():
    scenario = load_scenario("car_trailer", RICCATI)
    episode = next(problems.episodes(scenario, 1, seed=0))
    states = Mpc(scenario).rollout(*episode).states
    assert_as_good_as_ipopt(scenario, [(k, states[k], episode.theta) for k in range(39)])


@pytest.mark.parametrize("name", ["car_trailer", "mass_chain", "reactor", "pendulum"])
def test_closed_loops_need_no_fallback(name):
    scenario = load_scenario(problems.FAMILIES[name].problem, RICCATI)
    mpc = Mpc(scenario)
    assert sum(mpc.rollout(*e).failures for e in problems.episodes(scenario, 300, seed=0)) == 0


def test_a_linear_quadratic_problem_has_its_closed_form():
    family = problems.FAMILIES["free_chain"]
    scenario = load_scenario(family.problem, RICCATI)
    mpc = Mpc(scenario)
    for situation in list(problems.situations(family, scenario, 60, seed=0))[::12]:
        expected = reference.closed_form(scenario, *situation)
        assert mpc.solve(*situation).inputs == pytest.approx(expected, abs=1e-8)


def test_a_problem_too_wide_to_unroll():
    rng = np.random.default_rng(0)
    A, B = np.eye(18) + 0.2 * np.eye(18, k=1) - 0.3 * np.eye(18, k=-1), rng.normal(size=(18, 3))
    wide = slider(
        states=[f"x{i}" for i in range(18)],
        inputs=["a", "b", "c"],
        dynamics=lambda x, u, p: A @ x + p.gain * (B @ u),
        stage_cost=lambda k, x, u, p: ca.sumsqr(x - 1),
        input_limits={"a": (-0.1, 0.1), "b": (0.05, None)},
        state_limits=lambda x: {"ball": (None, ca.sumsqr(x[:]), 2.0)},
        input_weight=1e-3,
        slack_linear=100.0,
        slack_quadratic=100.0,
        start=np.zeros(18),
    )
    situations = [(k, 0.3 * rng.normal(size=18), np.ones(1)) for k in (3, 0)]
    assert_as_good_as_ipopt(load_scenario(wide, RICCATI), situations)


@pytest.mark.parametrize("integrator", ["rk4", "implicit"])
def test_derivatives_chained_through_the_integrator_are_casadis(integrator):
    """A wrong second derivative would only slow a solve, so plans that are barely converged
    must agree far more closely than they are right."""
    problem = swings(1, integrator=integrator, signals={"wind": 0.3}, rate_weight={"u": 0.1})
    chained = load_scenario(problem, RICCATI)
    whole = dataclasses.replace(chained, integrator=None)
    assert flow_of(Formulation(chained)) and not flow_of(Formulation(whole))
    ours, casadis = (Mpc(each).solve(0, [2, -1], [1.5]) for each in (chained, whole))
    assert ours.ok and ours.iterations == casadis.iterations
    assert ours.inputs == pytest.approx(casadis.inputs, abs=1e-11)


@pytest.mark.parametrize("change", ["theta", "signals"])
def test_what_a_warm_solve_keeps_does_not_hide_a_small_change(change):
    problem = swings(1, integrator="rk4", signals={"wind": 0.3}, rate_weight={"u": 0.1})
    scenario = load_scenario(problem, RICCATI)
    mpc, state, theta, wind = Mpc(scenario), [1, 0], [1.0], np.full((22, 1), 0.3)
    for k in range(12):
        state = mpc.solve(k, state, theta, wind).states[1]
    theta[0] += 0.01 * (change == "theta")
    wind[17:19] += 0.01 * (change == "signals")
    warm, cold = (each.solve(12, state, theta, wind, [0.2]) for each in (mpc, Mpc(scenario)))
    assert warm.iterations < cold.iterations and warm.cost == pytest.approx(cold.cost, rel=1e-6)


def test_every_kind_of_operation_is_compiled_as_casadi_means_it():
    def mixture(v):
        smooth = ca.exp, ca.log, ca.sqrt, ca.asin, ca.acos, ca.atan, ca.sinh, ca.cosh, ca.tanh
        more = ca.asinh, ca.atanh, ca.erf, ca.log1p, ca.expm1, ca.floor, ca.ceil, ca.fabs, ca.sign
        pairs = ca.power, ca.fmod, ca.remainder, ca.copysign, ca.fmin, ca.fmax, ca.atan2, ca.hypot
        test = ca.logic_or(ca.logic_and(v < 0.5, v != 0.3), ca.logic_not(v <= 0.7))
        waves = ca.sin(900 * v) + ca.cos(-77 * v) + ca.tan(v + 3) + ca.acosh(2 + v)
        terms = [f(v) for f in smooth + more] + [f(v, 0.45) for f in pairs]
        return sum(terms) + waves + ca.if_else(test, 1 / v, v**2.5) + (v == 0.2)

    problem = slider(
        parameters={"v": Prior(0.5, 0.1)},
        dynamics=lambda x, u, p: u.u + mixture(p.v),
        stage_cost=lambda k, x, u, p: u.u**2,
    )
    mpc = Mpc(load_scenario(problem, RICCATI))
    for v in (0.2, 0.3, *np.random.default_rng(0).uniform(0.01, 0.99, 50)):
        expected = float(mixture(ca.DM(v)))
        assert mpc.solve(0, [0], [v]).states[1:, 0] == pytest.approx(expected, rel=1e-13)
        rollout = mpc.rollout([0], [v], [v], np.zeros((5, 1)))
        assert rollout.states[1:, 0] == pytest.approx(expected, rel=1e-13)


def test_the_line_search_tames_a_cost_on_which_newton_diverges():
    problem = slider(stage_cost=lambda k, x, u, p: ca.sqrt(1 + (x.x - 5) ** 2), input_weight=1e-9)
    plan = Mpc(load_scenario(problem, RICCATI)).solve(0, [0], [1])
    assert plan.ok and plan.states[1:-1, 0] == pytest.approx(5, abs=1e-4)


def test_a_pendulum_that_hangs_exactly_still_is_swung_up():
    scenario = load_scenario(problems.pendulum, RICCATI)
    theta = scenario.parameters()
    states = Mpc(scenario).rollout([np.pi, 0], theta, theta, np.zeros((99, 2))).states
    assert np.cos(states[-1, 0]) > 0.99
