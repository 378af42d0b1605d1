"""The exact posterior against brute force."""

import casadi as ca
import numpy as np
import pytest
from brute_force import around, assert_agrees, on_grid
from posterior_cases import draw_truth, fitted, scalar, simulate
from scipy.special import ndtr

from bayes_mpc import Prior, load_scenario
from bayes_mpc.inference.likelihood.batched import OnData
from bayes_mpc.inference.methods import rejection
from bayes_mpc.inference.posterior import make_posterior
from bayes_mpc.model.trajectory import Trajectory

GRID, PARTICLES = 0.02, 0.15  # tolerances, in standard deviations


def learn(scenario, truth, episodes, seed=0, **more):
    data = simulate(scenario, np.array(truth), np.random.default_rng(seed), episodes, **more)
    return fitted(scenario, data), data


def assert_draws_agree(posterior, count):
    """Within four standard errors."""
    theta, belief, error = draws(posterior, count), posterior.belief(), 4 / np.sqrt(count)
    np.testing.assert_allclose((theta.mean(axis=0) - belief.mean) / belief.std, 0, atol=error)
    np.testing.assert_allclose(theta.std(axis=0), belief.std, rtol=error)
    for outside in (theta < belief.lower, theta > belief.upper):
        np.testing.assert_allclose(outside.mean(axis=0), 0.05, atol=error * np.sqrt(0.05))
    assert len(np.unique(theta)) == theta.size


def draws(posterior, count):
    rng = np.random.default_rng(1)
    return np.array([posterior.sample(rng) for _ in range(count)])


@pytest.mark.parametrize("episodes", [1, 5, 20])
def test_car_trailer(episodes):
    scenario = load_scenario("car_trailer", {"posterior": "exact", "horizon": 8})
    posterior, data = learn(scenario, [1.1, 2.4, 2.9, -0.4], episodes)
    for names in (["steering_gain"], ["trailer_length"], ["goal_x", "goal_y"]):
        expected = on_grid(scenario, data, around(posterior, *names), 90 if names[1:] else 2000)
        assert_agrees(posterior, expected, GRID)


@pytest.mark.parametrize("rounds", [rejection.ROUNDS, ()], ids=["rejection", "grid"])
def test_draws_have_the_beliefs_moments_and_intervals(rounds, monkeypatch):
    monkeypatch.setattr(rejection, "ROUNDS", rounds)
    scenario = load_scenario("car_trailer", {"posterior": "exact"})
    posterior, _ = learn(scenario, [1.1, 2.4, 2.9, -0.4], 3)
    assert_draws_agree(posterior, 6000)


@pytest.mark.parametrize(
    "prior",
    [
        Prior(0.6, 0.2, lower=0.5),
        Prior(0.4, 0.2, lower=0.1, upper=0.52),
        Prior(0.6, 0.3, family="lognormal"),
        Prior(0.6, 0.3, family="lognormal", lower=0.45, upper=2),
        Prior(0.7, 0.12, family="uniform"),
    ],
)
@pytest.mark.parametrize(("episodes", "power"), [(0, 1), (1, 1), (10, 1), (1, -1)])
def test_each_family_and_cut_off(prior, episodes, power):
    scenario = scalar({"a": prior}, lambda x, u, p: 0.5 * x + 0.2 * p.a**power * u)
    data = simulate(scenario, np.array([0.51]), np.random.default_rng(0), 10)[:episodes]
    posterior, (low, high) = fitted(scenario, data), prior.support()
    expected = on_grid(scenario, data, {"a": (max(low, -1), min(high, 6))}, 10_000)
    assert_agrees(posterior, expected, GRID)
    assert_draws_agree(posterior, 2000)


@pytest.mark.parametrize("truth", [1.7, 3.0, 30.0])
def test_data_overrules_a_prior_that_is_far_off(truth):
    scenario = scalar({"a": Prior(1, 0.1, lower=0.5)}, lambda x, u, p: p.a**2 * u)
    posterior, data = learn(scenario, [truth], 5)
    assert posterior.mean()[0] == pytest.approx(truth, rel=0.01)
    assert_agrees(posterior, on_grid(scenario, data, around(posterior, "a"), 2000), PARTICLES)
    assert_draws_agree(posterior, 100)


def test_data_presses_the_posterior_against_a_cut_off():
    scenario = scalar({"a": Prior(1, 0.3, lower=0.8)}, lambda x, u, p: p.a * u)
    posterior, data = learn(scenario, [0.3], 20)
    assert_agrees(posterior, on_grid(scenario, data, {"a": (0.8, 0.81)}, 5000), PARTICLES)
    assert draws(posterior, 20).min() >= 0.8


@pytest.mark.parametrize("noise", [0.3, 1e-3])
@pytest.mark.parametrize("learn_noise", [False, True])
def test_both_signs_survive_when_only_a_square_is_seen(noise, learn_noise):
    priors, settings = {"a": Prior(0.3, 1)}, {"learn_noise": learn_noise}
    scenario = scalar(priors, lambda x, u, p: p.a**2 * u, settings, process_noise=noise)
    posterior, _ = learn(scenario, [1.0], 10)
    positive = 1 / (1 + np.exp(-0.6))  # the prior's odds of +1 against -1
    assert posterior.mean()[0] == pytest.approx(2 * positive - 1, abs=0.05)
    assert np.mean(draws(posterior, 150) > 0) == pytest.approx(positive, abs=0.12)


@pytest.mark.parametrize("noise", [0.1, 0.005])
def test_one_precise_distance_leaves_a_ring(noise):
    scenario = scalar(
        {"a": Prior(0.2, 0.5), "b": Prior(0, 0.5)},
        lambda x, u, p: u,
        terminal_cost=lambda x, p: (x[0] - p.a) ** 2 + p.b**2,
        feedback_noise=noise,
    )
    data = [(scenario.checked_trajectory([0.0, 0.0], [0.0]), np.array([0.5]))]
    expected = on_grid(scenario, data, {"a": (-1.1, 1.1), "b": (-1.1, 1.1)}, 600)
    posterior = fitted(scenario, data)
    assert_agrees(posterior, expected, PARTICLES)
    assert np.abs((draws(posterior, 50) ** 2).sum(axis=1) - 0.5).max() < 4 * noise


@pytest.mark.parametrize("episodes", [1, 20])
def test_parameters_inside_a_tangent(episodes):
    priors = {"gain": Prior(1, 0.15), "offset": Prior(0, 0.05)}
    scenario = scalar(priors, lambda x, u, p: 0.5 * x + ca.tan(0.7 * p.gain * u + p.offset))
    posterior, data = learn(scenario, [1.2, -0.04], episodes)
    assert "all the data" in posterior.describe()
    expected = on_grid(scenario, data, around(posterior, "gain", "offset"), 80)
    assert_agrees(posterior, expected, PARTICLES)


def test_a_curved_ridge_of_arrhenius_parameters():
    priors = {"rate": Prior(3, 1.5, lower=0), "energy": Prior(2, 0.5)}
    scenario = scalar(
        priors, lambda x, u, p: p.rate * ca.exp(-p.energy / (1 + 0.05 * u)), process_noise=0.03
    )
    posterior, data = learn(scenario, [2.0, 1.5], 2)
    expected = on_grid(scenario, data, {"rate": (0, 10), "energy": (-0.5, 4)}, 300)
    assert_agrees(posterior, expected, PARTICLES)
    assert_draws_agree(posterior, 200)


@pytest.mark.parametrize("feedback", ["episode", "step"])
@pytest.mark.parametrize("shape", [lambda e: e**2, ca.cosh], ids=["separable", "not separable"])
def test_three_parameters_shared_between_dynamics_and_a_time_varying_cost(feedback, shape):
    scenario = scalar(
        {"a": Prior(0.5, 0.2), "b": Prior(1, 0.3, lower=0.2), "c": Prior(0.3, 0.3)},
        lambda x, u, p: p.a * x + u / p.b,
        stage_cost=lambda k, x, u, p: ca.if_else(k > 3, shape(x[0] - p.c), p.b * u[0] ** 2),
        terminal_cost=lambda x, p: p.a * x[0] ** 2,
        feedback=feedback,
        horizon=8,
    )
    posterior, data = learn(scenario, [0.4, 1.3, 0.5], 2)
    expected = on_grid(scenario, data, around(posterior, "a", "b", "c", reach=6), 45)
    assert_agrees(posterior, expected, PARTICLES)


def test_reactor():
    known = {"prior.waste_activation.std": 0, "horizon": 12}
    scenario = load_scenario("reactor", known)
    posterior, data = learn(scenario, draw_truth(scenario, np.random.default_rng(3)), 2)
    ranges = around(posterior, "rate", "activation", "waste_rate", reach=5)
    assert_agrees(posterior, on_grid(scenario, data, ranges, 36), PARTICLES)


def test_data_at_which_the_model_is_undefined_for_the_prior_mean():
    scenario = scalar({"a": Prior(-0.9, 0.3)}, lambda x, u, p: ca.sqrt(u - p.a))
    u = np.linspace(-1, 1, 10)
    data = [(scenario.checked_trajectory(np.append(0, np.sqrt(u + 1.2)), u), None)]
    expected = on_grid(scenario, data, {"a": (-2, -1)}, 2000)
    assert_agrees(fitted(scenario, data), expected, PARTICLES)


@pytest.mark.parametrize(("episodes", "noise_scale"), [(1, 1.0), (3, 10.0), (10, 0.1)])
def test_unknown_noise_is_integrated_out(episodes, noise_scale):
    scenario = scalar(
        {"a": Prior(0.5, 0.2), "b": Prior(1, 0.3, lower=0.2)},
        lambda x, u, p: p.a * x + u / p.b,
        {"learn_noise": True},
        terminal_cost=lambda x, p: (x[0] - p.a) ** 2,
    )
    posterior, data = learn(scenario, [0.4, 1.3], episodes, noise_scale=noise_scale)
    expected = on_grid(scenario, data, around(posterior, "a", "b"), 100)
    assert_agrees(posterior, expected, 0.05)


def test_a_summary_stands_in_for_old_data_at_a_cost_that_does_not_grow(monkeypatch):
    priors = {"gain": Prior(1, 0.15), "offset": Prior(0, 0.05)}
    scenario = scalar(priors, lambda x, u, p: 0.5 * x + ca.tan(0.7 * p.gain * u + p.offset))
    data = simulate(scenario, np.array([1.2, -0.04]), np.random.default_rng(0), 240)
    posterior, points, evaluate = make_posterior(scenario, memory=640), [], OnData.__call__

    def counted(self, rows, theta):
        points[-1] += len(rows) * len(theta)
        return evaluate(self, rows, theta)

    monkeypatch.setattr(OnData, "__call__", counted)
    for trajectory, _ in data:
        points.append(0)
        posterior.learn(trajectory)
        draws(posterior, 1)
    assert 0 < sum(points[160:]) < 1.3 * sum(points[80:160])
    assert len(posterior.fit.log.batches) < 50
    assert_agrees(posterior, on_grid(scenario, data, around(posterior, *priors), 20), 0.1)


@pytest.mark.parametrize("kind", ["gaussian", "exact"])
def test_correlated_priors_and_signals_in_a_linear_regression(kind):
    scenario = scalar(
        {"a": Prior(1, 0.3), "b": Prior(0, 0.5)},
        lambda x, u, p: p.a * p.price * u,
        {"posterior": kind},
        terminal_cost=lambda x, p: p.a * p.price,
        signals={"price": 1.0},
        correlations={("a", "b"): 0.8},
    )
    rng = np.random.default_rng(0)
    price, u = rng.normal(size=11), rng.normal(size=10)
    x = np.append(0, 1.3 * price[:-1] * u + 0.1 * rng.normal(size=10))
    trajectory = Trajectory(x[:, None], u[:, None], np.ones((10, 1), bool), price[:, None])
    belief = fitted(scenario, [(trajectory, [1.3 * price[-1]])]).belief()
    features = np.append(price[:-1] * u / 0.1, price[-1] / 0.5)
    misses = np.append(x[1:] / 0.1, 1.3 * price[-1] / 0.5) - features
    precision = np.linalg.inv([[0.09, 0.12], [0.12, 0.25]]) + np.diag([features @ features, 0])
    np.testing.assert_allclose(belief.covariance, np.linalg.inv(precision), rtol=1e-6)
    np.testing.assert_allclose(belief.mean, [1, 0] + belief.covariance[0] * (features @ misses))


def test_correlated_priors_with_cut_offs_against_weighted_prior_draws():
    priors = {"a": Prior(1, 0.3, lower=0.8), "b": Prior(1, 0.5, family="lognormal")}
    scenario = scalar(
        priors, lambda x, u, p: ca.sin(0.3 * p.a * u), correlations={("a", "b"): -0.7}
    )
    posterior, ((trajectory, _),) = learn(scenario, [1.4, 0.6], 1)
    z = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.7], [-0.7, 1]], 40_000)
    theta = np.array(
        [prior.quantile(ndtr(c)) for prior, c in zip(priors.values(), z.T, strict=True)]
    )
    misses = np.sin(0.3 * theta[0] * trajectory.inputs) - trajectory.states[1:]
    expected = np.average(theta, 1, np.exp(-50 * (misses**2).sum(axis=0)))
    np.testing.assert_allclose((posterior.mean() - expected) / posterior.belief().std, 0, atol=0.1)
