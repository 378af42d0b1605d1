"""A mistake in a problem gets a message that says what to change."""

import dataclasses
import math

import casadi as ca
import numpy as np
import pytest

from bayes_mpc import BayesMpcError, Prior, Problem, load_scenario

GOOD = Problem(
    states=["angle", "rate"],
    inputs=["torque"],
    parameters={"mass": Prior(1.0, 0.1)},
    ode=lambda x, u, p: [x.rate, u.torque / p.mass - ca.sin(x.angle)],
    terminal_cost=lambda x, p: ca.sumsqr(x),
    dt=0.1,
    horizon=5,
    start=[0.0, 0.0],
    process_noise=0.01,
)

MISTAKES = [
    ({"ode": lambda x, u, p: [x.rate]}, "returns 1 values, but must return 2: angle, rate"),
    ({"ode": lambda x, u, p: None}, "must return numbers or CasADi"),
    ({"ode": lambda x, u: [0, 0]}, r"ode\(x, u, p\) failed"),
    ({"ode": lambda x, u, p: [x.rate, ca.SX.sym("g")]}, "free symbol 'g'"),
    ({"ode": lambda x, u, p: [x.rate, ca.MX.sym("g")]}, "SX expressions"),
    ({"ode": lambda x, u, p: [x.rate, math.sin(x.angle)]}, "casadi.sin"),
    ({"ode": lambda x, u, p: [x.rate, np.linalg.det(np.array([[1, x[0]], [0, 1]]))]}, "casadi.sin"),
    ({"ode": lambda x, u, p: np.array([x.rate, 1.0], dtype=float)}, "casadi.sin"),
    ({"ode": lambda x, u, p: np.sin(x)}, "casadi.sin"),
    ({"ode": lambda x, u, p: [x.rate, 1 if x.angle > 0 else 0]}, "casadi.if_else"),
    ({"ode": lambda x, u, p: [x.rate, max(x.angle, 0)]}, "casadi.fmax"),
    ({"ode": lambda x, u, p: [x.rate, p.mas]}, r"line \d+: .*Did you mean 'mass'"),
    ({"ode": lambda x, u, p: [x[1], x[2]]}, "there is no state 2"),
    ({"ode": lambda x, u, p: np.eye(3) @ x}, "incompatible dimensions.*3x3.*2x1"),
    ({"ode": lambda x, u, p: [x.rate, 1 / x.angle]}, "division by 0"),
    ({"dynamics": GOOD.ode}, "exactly one of dynamics"),
    ({"horizon": None}, "needs a horizon"),
    ({"delays": {"torqe": 0.1}}, "Did you mean 'torque'"),
    ({"delays": {"torque": "mas"}}, "Did you mean 'mass'"),
    ({"delays": {"torque": -0.1}}, "a time from 0 up"),
    ({"delays": {"torque": 30.0}}, "300 steps"),
    ({"delays": [0.1]}, "must be a dict"),
    ({"terminal_cost": lambda x, p: x**2}, "returns 2 values, but must return 1"),
    ({"stage_cost": lambda x, u, p: 0}, r"stage_cost\(k, x, u, p\)"),
    ({"states": "angle"}, "in a list"),
    ({"states": ["angle", "angle"]}, "'angle' twice"),
    ({"states": [f"x{i}" for i in range(65)]}, "limit of 64"),
    ({"parameters": {"mass": (1.0, 0.1)}}, r"needs a Prior\(mean, std\)"),
    ({"input_limits": {"torqe": (-1, 1)}}, "Did you mean 'torque'"),
    ({"input_limits": {"torque": (1, -1)}}, "lower below upper"),
    ({"state_limits": lambda x: [x.angle]}, "lower, expression, upper"),
    ({"state_limits": lambda x: {"a": ("low", x[0], 1)}}, "needs numbers or None"),
    ({"start": [0.0]}, "start has 1 entries, not 2"),
    ({"process_noise": [0.1]}, "process_noise needs 2 entries"),
    ({"horizon": 10**6}, "horizon must be at least 2 and at most 2000"),
    ({"dt": 0}, "dt must be above 0"),
    ({"integrator": "euler"}, "'rk4' or 'implicit'"),
    ({"substeps": 0}, "from 1 to 100"),
    ({"slack_quadratic": 0}, "slack_quadratic must be above 0"),
    ({"guess": [0.0]}, "guess must be a function"),
    ({"shaping_cost": lambda k, x, u, p: 1 / x.angle}, "shaping_cost is not finite"),
    ({"rate_limits": {"torque": (1, 2)}}, "allow a rate of 0"),
    ({"rate_limits": {"torque": 1}}, r"\(lower, upper\)"),
    ({"rate_weight": 0.1}, "must be a dict"),
    ({"rate_weight": {"torqe": 1}}, "Did you mean 'torque'"),
    ({"rate_weight": {"torque": -1}}, "from 0 up"),
    ({"limits": {"angle": (0, 1)}}, "limits must be a function"),
    ({"limits": lambda x: {}}, r"limits\(k, x, u, p\) failed"),
    ({"limits": lambda k, x, u, p: {"a": (x.angle, 1)}}, "lower, expression, upper"),
    ({"terminal_limits": lambda x, p: {"a": (0, x[:], 1)}}, "returns 2 values"),
    ({"terminal_limits": lambda x, p: {"a": (1, x.angle, 0)}}, "lower below upper"),
    ({"signals": ["wind"]}, "signals must be a dict"),
    ({"signals": {"mass": 1.0}}, "both a parameter and a signal"),
    ({"signals": {"wind": [1.0, 2.0]}}, "each of 5 steps"),
    ({"signals": {"wind": math.nan}}, "'wind' must be finite"),
    ({"angles": ["angel"]}, "Did you mean 'angle'"),
    ({"correlations": {("mass", "mas"): 0.5}}, "mas"),
]


@pytest.mark.parametrize(("change", "message"), MISTAKES)
def test_a_mistake_is_explained(change, message):
    with pytest.raises(BayesMpcError, match=message):
        load_scenario(dataclasses.replace(GOOD, **change))


def test_discrete_dynamics_with_a_fixed_step_refuse_another_dt():
    fixed = dataclasses.replace(GOOD, ode=None, dynamics=lambda x, u, p: x + 0.1 * u.torque)
    with pytest.raises(BayesMpcError, match="Give its function an argument `dt`"):
        load_scenario(fixed, {"dt": 0.2})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def f(:\n", "importing mine.py failed.*line 1"),
        ("import no_such_module\n", "line 1: No module named 'no_such_module'"),
        ("x = 1\n", "no function that makes a Problem"),
        ("from bayes_mpc import Problem\ndef f(): return Problem(states=[])\n", "line 2.*missing"),
        ("from bayes_mpc import Problem\ndef f(n): return Problem()\n", "'n' needs a default"),
    ],
)
def test_a_broken_file_is_explained(tmp_path, text, message):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(BayesMpcError, match=message):
        load_scenario(tmp_path / "mine.py")
