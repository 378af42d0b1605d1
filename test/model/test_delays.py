"""Dead times, sensors that read the inputs, and problems that are only fitted."""

import dataclasses

import numpy as np
import pytest
from scipy import linalg

from bayes_mpc import BayesMpcError, Estimator, Learner, Mpc, Prior, Problem, load_scenario
from bayes_mpc.learning.plants.simulated import SimulatedPlant, play

LAG = Problem(
    states=["level"],
    inputs=["feed"],
    parameters={"gain": Prior(1.0, 0.4), "lag": Prior(3.0, 1.0)},
    delays={"feed": "lag"},
    ode=lambda x, u, p: (p.gain * u.feed - x.level) / 5,
    stage_cost=lambda k, x, u, p: (x.level - 1) ** 2 + 1e-4 * u.feed**2,
    input_limits={"feed": (0, 4)},
    dt=1.0,
    horizon=15,
    episode_length=41,
    start=[0.0],
    process_noise=0.002,
)


def lag_step(level, inputs, gain, delay):
    """The closed form, after the last of `inputs`."""
    whole, share = int(delay), delay % 1
    newer, older = [*inputs[::-1], *[0.0] * 9][whole : whole + 2]
    for u, time in ((older, share), (newer, 1 - share)):
        level = gain * u + (level - gain * u) * np.exp(-time / 5)
    return level


@pytest.mark.parametrize("delays", [(0.3, 0.0), (0.25, 0.07), (0.12, 0.38), (0.15, 0.25)])
@pytest.mark.parametrize("learned", [False, True])
def test_two_fractional_delays_match_the_matrix_exponential(delays, learned):
    A, B = np.array([[0, 1], [-2, -0.3]]), np.array([[0.5, 0], [1, -1]])
    problem = Problem(
        states=["a", "b"],
        inputs=["u", "v"],
        parameters={"du": Prior(0.2, 0.1), "dv": Prior(0.2, 0.1)},
        delays={"u": "du", "v": "dv"} if learned else dict(zip("uv", delays, strict=True)),
        ode=lambda x, u, p: A @ x + B @ u,
        dt=0.1,
        start=[0, 0],
        process_noise=0.01,
    )
    sensors = load_scenario(problem).sensors
    inputs, z, x = np.random.default_rng(0).normal(size=(10, 2)), sensors.start_mean, np.zeros(2)
    fine = linalg.expm(0.01 * np.block([[A, B], [np.zeros((2, 4))]]))[:2]
    for k, u in enumerate(inputs):
        z = sensors.step(z, u, delays).full().ravel()
        for tick in range(10 * k, 10 * k + 10):
            sent = [tick - round(100 * delay) for delay in delays]
            x = fine @ np.r_[x, [inputs[t // 10, i] * (t >= 0) for i, t in enumerate(sent)]]
        assert z[:2] == pytest.approx(x, abs=1e-5)


@pytest.fixture(scope="module")
def lag():
    scenario = load_scenario(LAG, {"truth.gain": 1.3, "truth.lag": 4.4})
    return scenario, Mpc(scenario)


def test_a_delay_is_learned_and_planned_for_and_its_states_stay_unseen(lag):
    scenario, mpc = lag
    learner, estimator, rng = Learner(scenario), Estimator(scenario), np.random.default_rng(0)
    for _ in range(3):
        theta, levels, inputs = learner.ask(), [0.0], []
        estimator.reset()
        for k in range(scenario.steps):
            state = estimator.step(levels[-1], inputs[-1] if k else None, theta)
            plan = mpc.solve(k, state, theta)
            inputs.append(plan.inputs[0, 0])
            levels.append(lag_step(levels[-1], inputs, 1.3, 4.4) + 0.002 * rng.normal())
        assert learner.tell(levels, inputs).ok
    assert scenario.state_names == ("level",)
    assert (
        state.shape == (1,) and plan.states.shape[1] == 1 and estimator.covariance.shape == (1, 1)
    )
    assert learner.belief().mean == pytest.approx([1.3, 4.4], abs=0.02)
    assert np.abs(np.array(levels[8:-1]) - 1).max() < 0.05


def test_the_simulator_and_a_rollout_feel_the_delay(lag):
    scenario, mpc = lag
    plant = SimulatedPlant(scenario, mpc)
    trial = plant.trial(0)
    stepped = play(plant, mpc, trial, trial.truth).rollout
    whole = mpc.rollout(trial.start, trial.truth, trial.truth, trial.process_noise)
    assert whole.states == pytest.approx(stepped.states, abs=1e-3)
    for k in range(scenario.steps):
        expected = lag_step(stepped.states[k, 0], list(stepped.inputs[: k + 1, 0]), 1.3, 4.4)
        assert stepped.states[k + 1, 0] - trial.process_noise[k, 0] == pytest.approx(expected, 1e-4)


def test_a_sensor_reads_the_inputs_that_led_to_its_row():
    problem = dataclasses.replace(
        LAG,
        parameters={"gain": Prior(1.0, 0.4), "through": Prior(0.0, 1.0)},
        delays={},
        measure=lambda x, u, p: {"y": x.level + p.through * u.feed},
        measurement_noise=0.01,
    )
    rng, levels = np.random.default_rng(1), [0.0]
    inputs = rng.uniform(0, 4, 60)
    for k in range(60):
        levels.append(lag_step(levels[-1], list(inputs[: k + 1]), 1.3, 0) + 0.002 * rng.normal())
    learner = Learner(load_scenario(problem))
    assert learner.tell(levels + 0.4 * np.r_[0, inputs] + 0.01 * rng.normal(size=61), inputs).ok
    assert learner.belief().mean == pytest.approx([1.3, 0.4], abs=0.01)


@pytest.mark.parametrize("noise", [0.0, 0.002])
def test_a_problem_with_no_cost_and_no_inputs_is_fitted_but_not_controlled(noise):
    decay = Problem(
        states=["level"],
        parameters={"rate": Prior(0.3, 0.2)},
        ode=lambda x, u, p: -p.rate * x.level,
        dt=0.5,
        start=[2.0],
        process_noise=0.001,
    )
    scenario = load_scenario(decay, {"measurement_noise": noise})
    learner = Learner(scenario)
    learner.tell(2 * np.exp(-0.1 * np.arange(30)))
    assert learner.belief().mean == pytest.approx([0.2], abs=0.002)
    with pytest.raises(BayesMpcError, match="only be fitted"):
        Mpc(scenario)
