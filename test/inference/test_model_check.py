"""What the posterior says and does when the data is not from its own model."""

import dataclasses

import casadi as ca
import numpy as np
import pytest
from posterior_cases import cart, draw_truth, errors, fitted, scalar, sensed, simulate

from bayes_mpc import Prior
from bayes_mpc.inference.posterior import make_posterior

TRUTH = np.array([2.5, 0.3, 2.2])
NOISY = {"measurement_noise": [0.01, 0.05]}


@pytest.fixture(scope="module", params=["separable", "kept data", "samples"])
def scenario(request):
    def ode(x, u, p):
        return [x.speed, (u.force - 9 * ca.tanh(p.drag * x.speed / 9)) / p.mass]

    kinds = {"separable": {}, "kept data": {"ode": ode}, "samples": {"settings": NOISY}}
    return cart(**kinds[request.param])


def episodes(scenario, count, truth=TRUTH, seed=0, **more):
    rng = np.random.default_rng(seed)
    data = simulate(scenario, np.array(truth), rng, count, **more)
    return data if scenario.has_exact_states else sensed(scenario, data, truth, rng)


def findings(posterior, data, **more):
    return [" ".join(posterior.learn(*episode, **more).findings) for episode in data]


def test_a_right_model_is_seldom_doubted(scenario):
    said = []
    for seed in range(6):
        truth = draw_truth(scenario, np.random.default_rng(seed))
        said += findings(make_posterior(scenario), episodes(scenario, 12, truth, seed + 50))
    assert sum(map(bool, said)) <= 1


@pytest.mark.parametrize("settings", [{}, NOISY])
def test_dry_friction_is_named_and_the_intervals_widen(settings):
    scenario = cart(settings)
    posterior, right = make_posterior(scenario), fitted(scenario, episodes(scenario, 5))
    said = findings(posterior, episodes(cart(settings, friction=0.5), 5))
    assert "does not explain" in said[-1]
    assert "the sign of speed" in said[-1]
    belief = posterior.belief()
    assert belief.std[1] > 1.3 * right.belief().std[1]
    draws = posterior.samples(np.random.default_rng(0), 1000)
    np.testing.assert_allclose(draws.std(axis=0), belief.std, rtol=0.15)


def test_noise_that_is_ten_times_the_stated_gives_honest_intervals():
    scenario = cart()
    posterior = make_posterior(scenario)
    said = findings(posterior, episodes(scenario, 8, noise_scale=10.0))
    assert "raise `process_noise`" in said[-1]
    honest = fitted(cart({"learn_noise": True}), episodes(scenario, 8, noise_scale=10.0)).belief()
    assert 0.8 < posterior.belief().std[0] / honest.std[0] < 1.7


def test_sensor_noise_passed_off_as_exact_states_is_named():
    scenario, noisy = cart(), cart(NOISY)
    seen = episodes(noisy, 1)[0][0]
    check = make_posterior(scenario).learn(
        scenario.checked_trajectory(seen.samples.outputs, seen.inputs)
    )
    assert "measurement_noise" in check.findings[0]


@pytest.mark.parametrize("at", [0, 6])
@pytest.mark.parametrize("wrong", [0.2, 1e4])
def test_a_mistyped_state_is_left_out(at, wrong):
    scenario = cart()
    data = episodes(scenario, 8)
    expected, posterior = fitted(scenario, data).belief(), make_posterior(scenario)
    data[at][0].states[12, 1] += wrong
    said = findings(posterior, data)
    assert "speed at step 12" in said.pop(at)
    assert not any(said)
    assert errors(posterior.belief(), expected.mean).max() < 0.5


@pytest.mark.parametrize("at", [0, 1, 6])
@pytest.mark.parametrize("learn_noise", [False, True])
def test_a_mistyped_score_does_not_move_the_goal(at, learn_noise):
    scenario = cart({"learn_noise": learn_noise})
    data, posterior = episodes(scenario, 10), make_posterior(scenario)
    expected = fitted(scenario, [(t, None if i == at else f) for i, (t, f) in enumerate(data)])
    data[at] = data[at][0], [40.0]
    assert "score 40 is doubted" in " ".join(findings(posterior, data))
    np.testing.assert_allclose(posterior.mean(), expected.mean(), atol=1e-6)


def test_a_load_is_noticed_and_learned_again(scenario):
    posterior, loaded = fitted(scenario, episodes(scenario, 15)), [3.6, 0.3, 2.2]
    dock = posterior.belief().std[2]
    said = findings(posterior, episodes(scenario, 5, loaded, seed=1))
    assert "The plant changed" in said[0] + said[1]
    assert "mass was 2.5" in said[0] + said[1]
    assert not any(said[2:])
    belief = posterior.belief()
    assert belief.mean[0] == pytest.approx(3.6, rel=0.06)
    assert errors(belief, loaded).max() < 3
    assert belief.std[2] < dock  # what has not changed is not forgotten


def test_a_goal_that_moves_is_followed():
    scenario = cart()
    posterior = fitted(scenario, episodes(scenario, 12))
    said = findings(posterior, episodes(scenario, 5, [2.5, 0.3, 1.2], seed=1))
    assert said[0] or said[1]
    assert posterior.mean()[2] == pytest.approx(1.2, abs=0.05)


def test_inherited_data_counts_until_the_plant_disagrees(scenario):
    beliefs, said = [], []
    for mass in (2.5, 2.25):
        posterior = make_posterior(scenario)
        posterior.learn_together(episodes(scenario, 60, [mass, 0.3, 2.2], seed=1), inherited=True)
        said.append(" ".join(findings(posterior, episodes(scenario, 12))))
        beliefs.append(posterior.belief())
    assert not said[0].strip()
    assert "disagrees with the data from `start_from`: mass" in said[1]
    assert max(errors(belief, TRUTH).max() for belief in beliefs) < 3
    assert beliefs[0].std[0] < beliefs[1].std[0] / 1.7


@pytest.mark.parametrize("more", [{}, {"measurement_noise": 0.05}])
def test_data_wins_against_a_prior_and_says_so(more):
    scenario = scalar(
        {"gain": Prior(1, 0.1)}, lambda x, u, p: 0.5 * x + p.gain * u, process_noise=0.01, **more
    )
    posterior = make_posterior(scenario)
    said = findings(posterior, episodes(scenario, 8, [0.4]))
    assert "contradicts the prior of gain" in said[0] + said[1]
    assert posterior.mean()[0] == pytest.approx(0.4, abs=0.02)


def test_drift_is_tracked_as_a_kalman_filter_would():
    scenario = scalar({"a": Prior(1, 3, drift=0.05)}, lambda x, u, p: p.a * u)
    posterior, rng = make_posterior(scenario), np.random.default_rng(0)
    truth, mean, variance = 1.0, 1.0, 9.0
    for _ in range(25):
        truth += 0.05 * rng.standard_normal()
        ((trajectory, _),) = simulate(scenario, np.array([truth]), rng)
        assert posterior.learn(trajectory).ok
        u, y = trajectory.inputs[:, 0] / 0.1, trajectory.states[1:, 0] / 0.1
        variance = 1 / (1 / variance + u @ u)
        mean, variance = mean + variance * u @ (y - mean * u), variance + 0.05**2
    belief = posterior.belief()
    np.testing.assert_allclose([belief.mean[0], belief.std[0]], [mean, variance**0.5], atol=2e-3)


@pytest.mark.parametrize("more", [{}, {"measurement_noise": 0.01}])
def test_angles_may_wrap(more):
    scenario = scalar({"a": Prior(1, 0.2)}, lambda x, u, p: x + p.a * (u + 1), angles=["x"], **more)
    data = [(t, None) for t, _ in episodes(scenario, 3, [1.2])]
    expected, posterior = fitted(scenario, data).mean(), make_posterior(scenario)
    for trajectory, _ in data:
        angles = trajectory.samples.outputs if trajectory.samples else trajectory.states
        angles[:] = np.angle(np.exp(1j * angles))
    assert not any(findings(posterior, data))
    assert posterior.mean() == pytest.approx(expected, abs=1e-6)


def test_with_nothing_unknown_the_model_is_still_checked():
    scenario = scalar({}, lambda x, u, p: u)
    ((good, feedback),) = simulate(scenario, np.zeros(0), np.random.default_rng(0))
    posterior = make_posterior(scenario)
    assert posterior.learn(good, feedback).ok
    assert (
        "explain x" in posterior.learn(dataclasses.replace(good, inputs=-good.inputs)).findings[0]
    )
    assert not posterior.add_feedback(good, 99.0).ok
    assert posterior.belief().mean.size == posterior.sample(np.random.default_rng(0)).size == 0
