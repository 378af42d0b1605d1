"""Units, kinks, saddles, tables, and signals that stop a solve."""

import os
import signal
import threading

import casadi as ca
import numpy as np
import pytest
from solver_cases import slider

from bayes_mpc import Mpc, Prior, Problem, load_scenario
from bayes_mpc.stopping import Stopped, StopRequest


def crane(units):
    """Nothing in it states a weight. `units` scale three states, two inputs and the cost."""
    x_unit, u_unit, cost_unit = units[:3], units[3:5], units[5]

    def ode(x, u, p):
        (_, speed, heat), (force, fan) = ca.vertsplit(x[:] / x_unit), ca.vertsplit(u[:] / u_unit)
        return x_unit * ca.vertcat(speed, force / p.mass - ca.sin(speed), force**2 - fan - heat)

    def cost(x):
        return cost_unit * (x.place / x_unit[0] - 2) ** 2

    return Problem(
        states=["place", "speed", "heat"],
        inputs=["force", "fan"],
        parameters={"mass": Prior(1.0, 0.1)},
        ode=ode,
        stage_cost=lambda k, x, u, p: cost(x) + cost_unit * 0.3 * (u.fan / u_unit[1]) ** 2,
        terminal_cost=lambda x, p: cost(x),
        input_limits={"force": (-2 * u_unit[0], 2 * u_unit[0])},
        rate_limits={"force": (-6 * u_unit[0], 6 * u_unit[0])},
        state_limits={"speed": (None, 0.8 * x_unit[1]), "heat": (None, 0.5 * x_unit[2])},
        dt=0.2,
        horizon=10,
        episode_length=20,
        start=x_unit * [0, 0.9, 0],
        process_noise=0.01 * x_unit,
    )


def crane_episode(units, solver):
    scenario = load_scenario(crane(units), {"solver": solver})
    noise = scenario.process_noise * np.random.default_rng(0).normal(size=(19, 3))
    episode = Mpc(scenario).rollout(scenario.draw_start(None), [1.0], [1.1], noise)
    assert episode.failures == 0
    return np.hstack([episode.states[1:], episode.inputs]) / units[:5]


@pytest.mark.parametrize("solver", ["riccati", "fatrop", "ipopt"])
def test_no_result_depends_on_the_units(solver):
    plain = crane_episode(np.ones(6), solver)
    assert plain[-1, 0] == pytest.approx(2, abs=0.03) and plain[3:, 1].max() < 0.85
    extreme = np.array([4, -4, 4, -4, 4, -4])
    for exponents in (extreme, np.random.default_rng(0).uniform(0, 1, 6) * -extreme):
        assert crane_episode(10.0**exponents, solver) == pytest.approx(plain, abs=1e-6)


def test_a_limit_that_stands_for_none_and_a_plant_that_starts_at_rest_spoil_no_scale():
    problem = slider(
        signals={"wanted": 0.0},
        dynamics=lambda x, u, p: x.x + u.u - 0.1 * ca.sin(x.x),
        stage_cost=lambda k, x, u, p: (x.x - p.wanted) ** 2,
        input_limits={"u": (-1e9, 1e9)},
        state_limits={"x": (-1e9, 30)},
        process_noise=1e-6,
    )
    mpc = Mpc(load_scenario(problem, {"solver": "riccati"}))
    for wanted, reached in ((1e-3, 1e-3), (20, 20), (50, 30)):
        plan = mpc.solve(0, [0], [1], {"wanted": wanted})
        assert plan.ok and plan.states[2:-1, 0] == pytest.approx(reached, rel=1e-3)


def puck(**changes):
    statement = {
        "states": ["east", "north"],
        "inputs": ["right", "up"],
        "dynamics": lambda x, u, p: x + u[:],
        "input_limits": {"right": (-0.3, 0.3), "up": (-0.3, 0.3)},
        "horizon": 8,
        "episode_length": 30,
        "start": [0.0, 0.0],
    }
    scenario = load_scenario(slider(**{**statement, **changes}), {"solver": "riccati"})
    episode = Mpc(scenario).rollout([0, 0], [1], [1], np.zeros((29, 2)))
    assert episode.failures == 0
    return episode.states


def test_an_obstacle_that_comes_into_view_dead_ahead_is_passed():
    states = puck(
        stage_cost=lambda k, x, u, p: (x.east - 6) ** 2 + x.north**2,
        state_limits=lambda x: {"pillar": (0.25, (x.east - 4) ** 2 + x.north**2, None)},
    )
    assert states[-2] == pytest.approx([6, 0], abs=0.01)
    assert np.hypot(states[:, 0] - 4, states[:, 1]).min() > 0.499


def test_a_cost_that_is_a_distance_ends_at_its_tip():
    states = puck(stage_cost=lambda k, x, u, p: ca.norm_2(x - [1, 0.5]) + 0.1 * ca.norm_1(u[:]))
    assert states[6:] == pytest.approx(np.tile([1, 0.5], (24, 1)), abs=0.01)


def test_a_terminal_limit_may_be_an_equality():
    states = puck(
        stage_cost=lambda k, x, u, p: ca.sumsqr(u[:]),
        terminal_limits=lambda x, p: {"east": (1, x.east, 1), "north": (-2, x.north, -2)},
    )
    assert states[1] == pytest.approx([1 / 7, -2 / 7]) and states[-1] == pytest.approx([1, -2])


def test_a_lookup_table_runs_on_the_fast_solver():
    grid = np.linspace(-1, 3, 9)
    east, north = np.meshgrid(grid, grid)
    bowl = ((east - 1.2) ** 2 + (north - 2) ** 2).ravel()
    height = ca.interpolant("height", "bspline", [grid, grid], bowl)
    gain = ca.interpolant("gain", "linear", [[-1, 0.7, 3]], [1, 0.9, 0.5])
    states = puck(
        dynamics=lambda x, u, p: x + gain(x.east) * u[:], stage_cost=lambda k, x, u, p: height(x[:])
    )
    assert states[-2] == pytest.approx([1.2, 2], abs=1e-3)


@pytest.mark.parametrize("solver", ["riccati", "fatrop", "ipopt"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_rollout_that_would_take_long(solver, number):
    horizon = 2000 if solver == "riccati" else 20
    keys = {"solver": solver, "episode_length": 10_000, "horizon": horizon}
    scenario = load_scenario("car_trailer", keys)
    mpc, theta, start = Mpc(scenario), scenario.parameters(), [0.5, 0, 0, 0, 7, 0]
    noise = scenario.process_noise * np.random.default_rng(0).normal(size=(9999, 6))
    timer = threading.Timer(0.2, os.kill, [os.getpid(), number])
    # SIGINT with Python's own handler, as in a user's script; SIGTERM as in a command.
    expected = Stopped if number == signal.SIGTERM else KeyboardInterrupt
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(expected), StopRequest(signal.SIGTERM):
        timer.start()
        mpc.rollout(start, theta, theta, noise)
    signal.signal(signal.SIGINT, before)
    assert mpc.solve(9990, start, theta).ok
