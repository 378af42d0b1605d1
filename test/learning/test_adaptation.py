import numpy as np
import pytest
from study_cases import PROBLEM

from bayes_mpc import Mpc, load_scenario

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
