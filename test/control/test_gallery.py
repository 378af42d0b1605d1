"""Each problem of examples/ does its task, with plans that IPOPT cannot improve."""

from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from solver_cases import problems

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.model.numerics.step_check import step_warning

# Of the states by name, and the signals, in an episode with the true model and no noise.
TASKS = {
    "linear_system": lambda x, p: abs(x["level"][-1]) < 0.01,
    "heated_room": lambda x, p: 15.99 < x["air"].min() < 18,
    "stirred_tank": lambda x, p: x["b"][[19, -1]] == pytest.approx(p[[19, -1], 0], abs=0.02),
    "fermenter": lambda x, p: x["product"][-1] > 1.5 and x["cells"].max() > 3.6,
    "unicycle": lambda x, p: abs(x["east"][-1] - 4) < 0.05 and abs(x["heading"][-1]) < 0.101,
    "kite": lambda x, p: np.count_nonzero(np.diff(np.sign(x["clock"]))) >= 2,
    "double_pendulum": lambda x, p: np.cos([x["inner"][-10], x["outer"][-10]]).min() > 0.99,
    "quadrotor": lambda x, p: np.abs(x["x"] - p[:, 0])[30:-10].max() < 0.05,
    "hanging_chain": lambda x, p: abs(x["ball1_vz"][-10:]).max() < 0.2 * abs(x["ball1_vz"]).max(),
}


def improved_by_ipopt(scenario, k, plan, previous, p):
    """The task and move costs of the plan, and of IPOPT's answer from it, with hard limits."""
    steps, limits = len(plan.inputs), scenario.limits
    x, u = ca.MX.sym("x", *plan.states.T.shape), ca.MX.sym("u", *plan.inputs.T.shape)
    numbers, p = ca.DM(range(k, k + steps + 1)).T, p[k : k + steps + 1].T
    moves = u - ca.horzcat(previous, u[:, :-1])
    cost = ca.sum2(scenario.stage_cost.map(steps)(numbers[:-1], x[:, :-1], u, p[:, :-1]))
    cost += scenario.terminal_cost(x[:, -1], p[:, -1]) + ca.dot(
        scenario.rate_weight, ca.sum2(moves**2)
    )
    excess = limits.excess.map(steps + 1)(numbers, x, ca.horzcat(u, u[:, -1]), p)
    holds = np.c_[np.tile(limits.on_stages[:, None], steps), limits.on_last]
    holds[:, 0] &= ~limits.on_last  # the first state is given
    following = scenario.dynamics.map(steps)(x[:, :-1], u, p[:, :-1])
    rows = [
        (0.0, x - ca.horzcat(plan.states[0], following), 0.0),
        (scenario.input_lower[:, None], u, scenario.input_upper[:, None]),
        (scenario.rate_lower[:, None], moves / scenario.dt, scenario.rate_upper[:, None]),
        (-np.inf, excess, np.where(holds, 0, np.inf)),
    ]
    lower, upper = (
        np.concatenate([np.broadcast_to(row[side], row[1].shape).T.ravel() for row in rows])
        for side in (0, 2)
    )
    program = {"x": ca.veccat(x, u), "f": cost, "g": ca.veccat(*(row[1] for row in rows))}
    near = {"print_level": 0, "sb": "yes", "mu_init": 1e-6, "bound_push": 1e-6, "tol": 1e-7}
    solver = ca.nlpsol("by_hand", "ipopt", program, {"print_time": False, "ipopt": near})
    ours = np.r_[plan.states.ravel(), plan.inputs.ravel()]
    best = solver(x0=ours, lbg=lower, ubg=upper)
    our_cost, our_rows = ca.Function("at", [program["x"]], [cost, program["g"]])(ours)
    assert solver.stats()["success"]
    assert (
        np.abs(np.clip(our_rows.full()[:, 0], lower, upper) - our_rows.full()[:, 0]) < 1e-4
    ).all()
    return float(our_cost), float(best["f"])


@pytest.mark.parametrize("name", problems.GALLERY)
def test_the_gallery(name):
    source = problems.source_of(name)
    assert len(Path(source).read_text().splitlines()) <= 50
    scenario, rng = load_scenario(source, {"solver": "riccati"}), np.random.default_rng(0)
    theta, start, signals = (
        scenario.parameters(),
        scenario.draw_start(rng),
        scenario.signals.draw(rng),
    )
    mpc, p = Mpc(scenario), np.c_[np.tile(theta, (len(signals), 1)), signals]
    episode = mpc.rollout(start, theta, theta, np.zeros((scenario.steps, len(start))), signals)
    assert (
        episode.failures == 0
        and step_warning(scenario, episode.states, episode.inputs, p[:-1]) is None
    )
    assert TASKS[name](dict(zip(scenario.state_names, episode.states.T, strict=True)), signals)

    k = scenario.steps // 5
    plan = [mpc.solve(i, episode.states[i], theta, signals) for i in range(k + 1)][-1]
    ours, best = improved_by_ipopt(scenario, k, plan, episode.inputs[k - 1], p)
    assert ours == pytest.approx(best, rel=1e-3, abs=1e-6)
