"""Stiff ODEs, against SciPy's Radau method, and functions with no slope at 0."""

import dataclasses
import logging

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bayes_mpc import Problem, load_scenario
from bayes_mpc.model.compiling.checks import warn_once
from bayes_mpc.model.numerics.step_check import step_warning


@pytest.fixture
def said(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("bayes_mpc"), "propagate", True)
    warn_once.cache_clear()
    return lambda: caplog.text


def motor(lag, **changes):
    """Its current follows within `lag` seconds."""
    problem = Problem(
        states=["speed", "current"],
        inputs=["volts"],
        ode=lambda x, u, p: [x.current - x.speed**3, (u.volts - x.speed - x.current) / lag],
        stage_cost=lambda k, x, u, p: (x.speed - 1) ** 2,
        input_limits={"volts": (-3, 3)},
        dt=0.1,
        horizon=10,
        start=[0.0, 0.0],
        process_noise=1e-4,
    )
    return dataclasses.replace(problem, **changes)


def step_error(scenario):
    def rates(_, x):
        return scenario.integrator.rates(x, 2.0, []).full().ravel()

    exact = solve_ivp(rates, (0, 0.1), [0.8, 0.5], "Radau", rtol=1e-9, atol=1e-11).y[:, -1]
    return np.abs(scenario.dynamics([0.8, 0.5], 2.0, []).full().ravel() - exact).max()


@pytest.mark.parametrize(
    "lag, remedy", [(1.0, None), (0.02, "with substeps=4."), (1e-5, "integrator='implicit'")]
)
def test_the_step_is_as_fine_as_the_ode_needs_and_says_so(lag, remedy, said):
    assert step_error(load_scenario(motor(lag))) < 5e-3
    assert remedy in said() if remedy else not said()


def test_the_implicit_step_is_of_third_order():
    coarse, fine = (load_scenario(motor(1.0, integrator="implicit", substeps=n)) for n in (1, 2))
    assert step_error(coarse) / step_error(fine) == pytest.approx(8, rel=0.15)


def test_a_bad_step_that_is_kept_is_named_where_an_episode_meets_it():
    episode = np.zeros((3, 2)), np.array([[0.0], [2.0]]), np.zeros(0)
    kept = load_scenario(motor(0.02), {"refine_step": False})
    assert step_error(kept) > 1 and "at step 1, current" in step_warning(kept, *episode)
    assert step_warning(load_scenario(motor(0.02)), *episode) is None


@pytest.mark.parametrize(
    "norm", [ca.norm_2, lambda v: ca.hypot(v[0], v[1]), lambda v: (v[0] ** 2 + v[1] ** 2) ** 0.5]
)
def test_drag_has_its_derivatives_at_rest(norm, said):
    table = ca.interpolant("gain", "linear", [[-3, 3]], [-6, 6])
    dragged = motor(1, ode=None, dynamics=lambda x, u, p: table(u.volts) - x[:] * norm(x[:]))
    dynamics = load_scenario(dragged).dynamics
    x = ca.SX.sym("x", 2)
    derivatives = ca.Function("f", [x], ca.hessian(dynamics(x, 1, [])[0], x))([0, 0])
    assert max(np.abs(each.full()).max() for each in derivatives) < 1e-40 and not said()
    assert dynamics([3, 4], 1, []).full().ravel().tolist() == [-13, -18]


def test_a_root_with_no_slope_at_the_start_is_named_by_its_line(said):
    def ode(x, u, p):
        harmless = ca.sqrt(x.speed + 1)
        outflow = ca.sqrt(x.current)
        return [harmless, u.volts - outflow]

    load_scenario(motor(1, ode=ode))
    assert f"line {ode.__code__.co_firstlineno + 2} has no slope" in said()
