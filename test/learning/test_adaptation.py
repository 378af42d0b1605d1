import numpy as np
import pytest
from study_cases import PROBLEM

from bayes_mpc import Mpc, Prior, Problem, load_scenario

# The plant is x+ = x + gain u, and each episode should end at x = goal.
KEYS = {"horizon": 8, "process_noise": [1e-4], "adapt": True}


def episode(mpc, theta, gain, steps, share=1.0):
    """The plant gets a `share` of each planned input, and the MPC is told so."""
    x, u = [np.zeros(1)], None
    for k in range(steps):
        u = share * mpc.solve(k, x[k], theta, previous_input=u).inputs[0]
        x.append(x[k] + gain * u)
    return np.ravel(x)


@pytest.fixture(scope="module")
def scenario():
    return load_scenario(PROBLEM, KEYS)


def test_after_a_few_steps_with_a_wrong_gain_it_plans_as_if_it_knew(scenario):
    theta, truth = scenario.parameters(goal=0.5), scenario.parameters(gain=0.6, goal=0.5)
    adapting, fixed = Mpc(scenario), Mpc(load_scenario(PROBLEM, {**KEYS, "adapt": False}))
    x = episode(adapting, theta, 0.6, scenario.steps)
    assert x[4] == pytest.approx(fixed.solve(3, x[3:4], truth).states[1, 0], rel=1e-3)
    assert abs(x[-1] - 0.5) < abs(episode(fixed, theta, 0.6, scenario.steps)[-1] - 0.5) / 10
    calm = np.zeros((scenario.steps, 1))
    assert adapting.rollout([0], theta, truth, calm).states[:, 0] == pytest.approx(x)
    assert episode(adapting, theta, 0.6, scenario.steps).tobytes() == x.tobytes()


def test_right_parameters_are_left_alone_also_when_the_plant_gets_another_input(scenario):
    theta, plain = scenario.parameters(goal=0.5), load_scenario(PROBLEM, {**KEYS, "adapt": False})
    runs = [episode(Mpc(s), theta, 1.0, scenario.steps, share=0.5) for s in (scenario, plain)]
    assert runs[0] == pytest.approx(runs[1], abs=1e-6)


def slalom(tyre=lambda slip, stiffness: stiffness * slip):
    """A bicycle model at 20 m/s, asked for a little more than its tyres can give."""

    def rates(x, u, p):
        front = 5.41 * tyre(x.steer - x.slip - 0.058 * x.turn, p.front)
        rear = 4.40 * tyre(0.071 * x.turn - x.slip, p.rear)
        sway, yaw = (front + rear) / 20 - x.turn, 0.705 * front - 0.868 * rear
        return [20 * np.sin(x.heading + x.slip), x.turn, sway, yaw, u.rate]

    phase = np.clip(0.115 * np.arange(141) - 1.15, 0, 4 * np.pi)
    return Problem(
        states=["y", "heading", "slip", "turn", "steer"],
        inputs=["rate"],
        parameters={name: Prior(18.0, 5.0, lower=2.0) for name in ("front", "rear")},
        signals={"line": 2 - 2 * np.cos(phase)},
        ode=rates,
        stage_cost=lambda k, x, u, p: (x.y - p.line) ** 2 + 10 * x.slip**2 + 0.1 * u.rate**2,
        input_limits={"rate": (-0.4, 0.4)},
        state_limits={"steer": (-0.15, 0.15), "slip": (-0.12, 0.12)},
        dt=0.05,
        horizon=31,
        episode_length=141,
        start=[0.0] * 5,
        process_noise=[1e-3, 1e-4, 3e-4, 2e-3, 1e-4],
    )


def test_a_correction_that_holds_only_for_gentle_motion_does_not_spin_the_car():
    real = load_scenario(slalom(lambda slip, _: 1.05 * np.sin(1.35 * np.arctan(15.5 * slip))))
    line, costs = real.signals.table(None)[:, 0], []
    for adapt in False, True:
        mpc, x = Mpc(load_scenario(slalom(), {"adapt": adapt})), [np.zeros(5)]
        for k in range(real.steps):
            u = mpc.solve(k, x[k], [14.0, 14.0]).inputs[0]
            x.append(real.dynamics(x[k], u, [0, 0, 0]).full().ravel())
        costs.append(np.square(np.array(x)[:, 0] - line).sum())
    assert costs[1] < 1.5 * costs[0]
