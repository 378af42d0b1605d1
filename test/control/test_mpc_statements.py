"""Signals, limits of every kind, moves, margins, angles and guesses, on each solver."""

import functools

import casadi as ca
import numpy as np
import pytest
from solver_cases import slider

from bayes_mpc import BayesMpcError, Mpc, Prior, Problem, load_scenario

STEPS, DT = 11, 0.5
WAVE = 2 * np.sin(np.arange(STEPS + 1) / 2)
SIGNALS = {"wanted": WAVE, "wind": np.linspace(0, -0.3, STEPS + 1)}
MARGINS = np.random.default_rng(0).uniform(0, 0.1, (STEPS + 1, 3))


def cart():
    """It has one of everything, and nothing unknown."""
    return Problem(
        states=["x", "v"],
        inputs=["push", "drag"],
        signals={"wanted": 0.0, "wind": lambda rng: rng.normal()},
        dynamics=lambda x, u, p: [x.x + DT * x.v, x.v + DT * (u.push - u.drag * x.v + p.wind)],
        stage_cost=lambda k, x, u, p: 5 * (x.x - p.wanted) ** 2 + 0.3 * ca.fabs(u.push - 0.1),
        shaping_cost=lambda k, x, u, p: (u.drag - 0.2) ** 2,
        terminal_cost=lambda x, p: 2 * ca.fmax(p.wanted - x.x, 0),
        input_limits={"push": (-2, 2), "drag": (0, 1)},
        rate_limits={"push": (-1.6, 2.4)},
        rate_weight={"drag": 0.7},
        limits=lambda k, x, u, p: {
            "fence": (None, x.x, 1.2 + 0.05 * k + p.wind),
            "power": (None, u.push + x.v, 1.4),
        },
        terminal_limits=lambda x, p: {"speed": (-0.2, x.v, None)},
        brake=lambda x: [-0.25, 1.0],
        input_weight=0.01,
        slack_linear=20.0,
        slack_quadratic=5.0,
        dt=DT,
        horizon=8,
        episode_length=STEPS + 1,
        start=[0.0, 0.0],
        process_noise=0.01,
    )


def cart_by_ipopt(k, state, previous):
    """The same problem, written out by hand."""
    opti, steps = ca.Opti(), min(7, STEPS - k)
    (x, v), cost, wind = state, 0, SIGNALS["wind"]
    inputs = opti.variable(2, steps)

    def slack(*rows):
        e = opti.variable()
        opti.subject_to([e >= row for row in (0, *rows)])
        return e

    for i in range(k, k + steps + 1):
        fence = x - 1.2 - 0.05 * i - wind[i] + MARGINS[i, 0]
        is_last = i == k + steps
        e = slack(fence, -0.2 - v + MARGINS[i, 2]) if is_last else slack(fence)
        cost += 20 * e + 5 * e**2
        if is_last:
            break
        u = inputs[:, i - k]
        opti.subject_to(opti.bounded([-2, 0], u, [2, 1]))
        opti.subject_to(opti.bounded(-0.8, u[0] - previous[0], 1.2))
        e = slack(u[0] + v - 1.4 + MARGINS[i, 1])
        cost += 5 * (x - WAVE[i]) ** 2 + 0.3 * slack(u[0] - 0.1, 0.1 - u[0]) + (u[1] - 0.2) ** 2
        cost += 0.01 * ca.sumsqr(u) + 0.7 * (u[1] - previous[1]) ** 2 + 20 * e + 5 * e**2
        x, v, previous = x + DT * v, v + DT * (u[0] - u[1] * v + wind[i]), u
    opti.minimize(cost + 2 * slack(WAVE[k + steps] - x))
    opti.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes"})
    answer = opti.solve()
    return np.reshape(answer.value(inputs.T), (-1, 2)), answer.value(opti.f)


@functools.cache
def cart_mpc(solver):
    mpc = Mpc(load_scenario(cart, {"solver": solver}))
    mpc.set_margins(MARGINS)
    return mpc


@pytest.fixture(params=["riccati", "fatrop", "ipopt"])
def solver(request):
    return request.param


def test_a_closed_loop_matches_a_statement_by_hand(solver):
    mpc, noise = cart_mpc(solver), np.random.default_rng(1).normal(0, 0.02, (STEPS, 2))
    rollout = mpc.rollout([0, 0], [], [], noise, SIGNALS)
    applied = np.vstack([[-0.25, 1.0], rollout.inputs])
    moves = np.diff(applied[:, 0])
    assert moves.min() == pytest.approx(-0.8) and moves.max() == pytest.approx(1.2)
    for k, state in enumerate(rollout.states[:-1]):
        plan = mpc.solve(k, state, [], signals=SIGNALS)
        assert plan.ok and np.array_equal(plan.inputs[0], rollout.inputs[k])
        if k % 5 == 0:
            inputs, cost = cart_by_ipopt(k, state, applied[k])
            assert plan.cost == pytest.approx(cost, rel=1e-4)
            assert plan.inputs == pytest.approx(inputs, abs=2e-3)


def test_the_previous_input_may_be_given_and_a_repeated_solve_keeps_it(solver):
    mpc = cart_mpc(solver)
    inputs, _ = cart_by_ipopt(3, [0.2, 0], [-1.9, 0.1])
    given = mpc.solve(3, [0.2, 0], [], SIGNALS, previous_input=[-1.9, 0.1])
    assert given.inputs == pytest.approx(inputs, abs=2e-3)
    first, again = (mpc.solve(4, given.states[1], [], SIGNALS) for _ in range(2))
    inputs, _ = cart_by_ipopt(4, given.states[1], given.inputs[0])
    assert first.inputs == pytest.approx(inputs, abs=2e-3)
    assert again.inputs == pytest.approx(first.inputs, abs=2e-3)


def test_a_failed_solve_brakes_within_the_rate_limits():
    mpc = Mpc(load_scenario(cart, {"solver": "riccati", "max_iterations": 1}))
    plan = mpc.solve(3, [0, 0], [], SIGNALS, previous_input=[2, 0])
    assert not plan.ok and plan.inputs[:4, 0] == pytest.approx([1.2, 0.4, -0.25, -0.25])


@pytest.mark.parametrize(
    "signals, cause",
    [
        (None, "'wind' differs from episode to episode"),
        ({**SIGNALS, "wind": WAVE * np.nan}, "'wind' must be finite"),
        ({**SIGNALS, "wind": WAVE[:4]}, "each of 12 steps"),
        ({"wint": 0}, "Did you mean 'wind'"),
    ],
)
def test_bad_signals_are_refused_by_name(signals, cause):
    with pytest.raises(BayesMpcError, match=cause):
        cart_mpc("riccati").solve(0, [0, 0], [], signals)


def test_signals_may_be_numbers_lists_or_a_table_and_margins_must_fit():
    mpc, table = cart_mpc("riccati"), np.c_[np.zeros(STEPS + 1), np.full(STEPS + 1, 0.1)]
    forms = {"wind": 0.1}, {"wanted": [0] * STEPS, "wind": [0.1] * 40}, table
    assert len({mpc.solve(0, [1, 0], [], form).cost for form in forms}) == 1
    with pytest.raises(BayesMpcError, match=r"shape \(12, 3\)"):
        mpc.set_margins(MARGINS.T)


def test_an_angle_may_come_wrapped(solver):
    turning = slider(
        stage_cost=lambda k, x, u, p: (x.x - 9) ** 2,
        input_limits={"u": (-1, 1)},
        angles=["x"],
        episode_length=13,
    )
    mpc, angle = Mpc(load_scenario(turning, {"solver": solver})), 0.0
    for k in range(11):
        wrapped = (angle + np.pi) % (2 * np.pi) - np.pi
        plan = mpc.solve(k, [wrapped], [1])
        assert plan.states[:2, 0] == pytest.approx([wrapped, wrapped + plan.inputs[0, 0]], abs=1e-6)
        angle += plan.inputs[0, 0]
    assert angle == pytest.approx(9, abs=1e-3)


def two_wells(guess):
    return slider(
        parameters={"gain": Prior(1.0, 0.1), "wells": Prior([-1.0, 2.0], 0.1)},
        stage_cost=lambda k, x, u, p: ((x.x - p.wells[0]) * (x.x - p.wells[1])) ** 2 + u.u**2,
        guess=guess,
    )


@pytest.mark.parametrize(
    "guess, well",
    [
        (lambda k, x, p: None, -1),
        (lambda k, x, p: [(p.wells[1] - x.x) / p.gain], 2),
        (lambda k, x, p: (np.full((6, 1), p.wells[1]), np.zeros((5, 1))), 2),
    ],
)
def test_a_guess_chooses_the_minimum(solver, guess, well):
    scenario = load_scenario(two_wells(guess), {"solver": solver})
    plan = Mpc(scenario).solve(0, [0], scenario.parameters())
    assert plan.ok and plan.states[-2, 0] == pytest.approx(well, abs=0.01)


@pytest.mark.parametrize(
    "guess, cause",
    [(lambda k, x, p: p.well, r"line \d+: .*mean 'wells'"), (lambda k, x, p: [[1, 2]], "row of 1")],
)
def test_a_mistake_in_a_guess_is_explained(guess, cause):
    scenario = load_scenario(two_wells(guess))
    with pytest.raises(BayesMpcError, match=cause):
        Mpc(scenario).rollout([0], *[scenario.parameters()] * 2, np.zeros((5, 1)))
