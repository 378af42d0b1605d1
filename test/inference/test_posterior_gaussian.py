"""The conjugate posterior against closed forms."""

import numpy as np
import pytest
from posterior_cases import draw_truth, fitted, scalar, simulate, wide
from scipy import stats

from bayes_mpc import Prior, load_scenario

Z95 = stats.norm.ppf(0.95)


def regression(mean, covariance, features, targets, noise):
    """The textbook update, in a form that allows a singular covariance."""
    innovation = features @ covariance @ features.T + noise**2 * np.eye(len(targets))
    gain = np.linalg.solve(innovation, features @ covariance).T
    return mean + gain @ (targets - features @ mean), covariance - gain @ features @ covariance


def transitions(data):
    parts = [(t.states[:-1], t.inputs, t.states[1:]) for t, _ in data]
    return [np.concatenate(part).T for part in zip(*parts, strict=True)]


@pytest.fixture(scope="module")
def car():
    scenario = load_scenario("car_trailer", {"posterior": "gaussian"})
    data = simulate(scenario, np.array([1.1, 2.4, 2.9, -0.4]), np.random.default_rng(0), 4)
    return fitted(scenario, data), data


def test_steering_gain(car):
    posterior, data = car
    x, u, following = transitions(data)
    mean, covariance = regression(
        np.ones(1), np.eye(1) / 49, 0.1 * u[:1].T, following[2] - x[2], 0.01
    )
    belief, std = posterior.belief(), np.sqrt(covariance.item())
    assert belief.mean[0] == pytest.approx(mean.item(), rel=1e-10)
    assert belief.std[0] == pytest.approx(std, rel=1e-8)
    assert belief.upper[0] == pytest.approx(mean.item() + Z95 * std, rel=1e-10)


def test_trailer_length_from_two_weights_with_a_singular_prior(car):
    posterior, data = car
    (_, phi, delta, kappa, _, v), _, following = transitions(data)
    length = stats.truncnorm(-2 / 0.45, np.inf, 3, 0.45)
    first, second = (length.expect(lambda c, n=n: c**-n) for n in (1, 2))
    direction = -0.1 * np.array([1, 0.8 / 2])
    features = np.array([v * np.sin(kappa - phi), v * np.tan(delta) * np.cos(kappa - phi)]).T
    prior = first * direction, (second - first**2) * np.outer(direction, direction)
    mean, covariance = regression(*prior, features, following[3] - kappa, 0.001)
    weights = mean[0] + Z95 * np.sqrt(covariance[0, 0]) * np.array([0, -1, 1])
    belief = posterior.belief()
    found = belief.mean[1], belief.lower[1], belief.upper[1]
    np.testing.assert_allclose(found, -0.1 / weights, rtol=2e-6)


def test_goal_with_a_free_constant(car):
    posterior, data = car
    y, phi, _, kappa, x, v = np.array([t.states[-1] for t, _ in data]).T
    targets = np.concatenate([f for _, f in data]) - (phi**2 + kappa**2 + v**2 + x**2 + y**2)
    # The moments of [-2 goal_x, -2 goal_y, goal_x^2 + goal_y^2].
    m, s2 = 2.5, 0.25
    mean = np.array([-2 * m, 0, m**2 + 2 * s2])
    covariance = np.diag([4 * s2, 4 * s2, 4 * m**2 * s2 + 4 * s2**2])
    covariance[0, 2] = covariance[2, 0] = -4 * m * s2
    mean, covariance = regression(mean, covariance, np.array([x, y, x**0]).T, targets, 0.5)
    belief = posterior.belief()
    np.testing.assert_allclose(belief.mean[2:], -mean[:2] / 2, rtol=1e-8)
    np.testing.assert_allclose(belief.covariance[2:, 2:], covariance[:2, :2] / 4, rtol=1e-8)


def test_draws_have_the_beliefs_moments(car):
    rng, belief = np.random.default_rng(0), car[0].belief()
    theta = (np.array([car[0].sample(rng) for _ in range(10_000)]) - belief.mean) / belief.std
    np.testing.assert_allclose(theta.mean(axis=0), 0, atol=0.04)
    correlation = belief.covariance / np.outer(belief.std, belief.std)
    np.testing.assert_allclose(np.cov(theta.T), correlation, atol=0.04)


def test_unknown_weights_map_back_to_the_goal():
    settings = {"posterior": "gaussian", "model.unknown_weights": True, "feedback_noise": 1e-4}
    scenario, rng = load_scenario("car_trailer", settings), np.random.default_rng(0)
    truth = np.array([1.0, 3.0, 2.9, -0.4, 1.3, 0.7])
    posterior = fitted(scenario, simulate(scenario, truth, rng, 20))
    assert "exact" not in posterior.describe()
    np.testing.assert_allclose(posterior.sample(rng)[2:], truth[2:], atol=1e-3)


def test_a_weight_that_no_parameter_has_maps_to_the_nearest():
    priors, settings = {"mass": Prior(2, 0.4, lower=1)}, {"posterior": "gaussian"}
    scenario, rng = scalar(priors, lambda x, u, p: u / p.mass, settings), np.random.default_rng(0)
    posterior = fitted(scenario, simulate(scenario, np.array([0.5]), rng, 20))
    assert 1 <= posterior.sample(rng)[0] < 1.001


@pytest.mark.parametrize("kind", ["gaussian", "exact"])
def test_128_parameters(kind):
    scenario, rng = load_scenario(wide(), {"posterior": kind}), np.random.default_rng(0)
    data = simulate(scenario, draw_truth(scenario, rng), rng, 1)
    x, u, following = transitions(data)
    coupling = 0.3 * (np.eye(64) + 0.5 * np.eye(64, k=1))
    features = np.vstack(
        [np.hstack([np.diag(a), b * coupling]) for a, b in zip(x.T, u[0], strict=True)]
    )
    precision = np.eye(128) / 0.1**2 + features.T @ features / 0.02**2
    mean = np.linalg.solve(precision, 0.5 / 0.1**2 + features.T @ following.T.ravel() / 0.02**2)
    belief = fitted(scenario, data).belief()
    np.testing.assert_allclose(belief.mean, mean, rtol=1e-8)
    np.testing.assert_allclose(belief.covariance @ precision, np.eye(128), atol=1e-8)


def test_features_too_nearly_dependent_for_the_normal_equations():
    priors = {"a": Prior(0, 1e3), "b": Prior(0, 1e3)}
    scenario = scalar(priors, lambda x, u, p: p.a * u + p.b * (u + 1e-8 * u**2), process_noise=1e-8)
    rng = np.random.default_rng(0)
    belief = fitted(scenario, simulate(scenario, np.array([30.0, -29.0]), rng, 500)).belief()
    assert belief.mean.sum() == pytest.approx(1, abs=1e-8)
    assert belief.std[1] == pytest.approx(1 / np.sqrt(5000 / 5), rel=0.05)  # E[u^4] is 1/5
    assert belief.mean[1] == pytest.approx(-29, abs=4 * belief.std[1])


@pytest.mark.parametrize("kind", ["gaussian", "exact"])
def test_a_goal_in_map_coordinates_loses_no_digits(kind):
    beliefs = []
    for origin in (0.0, 5e6):
        scenario = scalar(
            {"goal": Prior(origin, 0.5)},
            lambda x, u, p: x + u,
            {"posterior": kind},
            terminal_cost=lambda x, p: (x[0] - p.goal) ** 2,
        )
        ends = [scenario.checked_trajectory([origin + x] * 2, [0.0]) for x in (-1, 0.5, 1)]
        belief = fitted(scenario, zip(ends, [[1.7], [0.1], [0.4]], strict=True)).belief()
        beliefs.append([belief.mean[0] - origin, belief.std[0]])
    np.testing.assert_allclose(*beliefs, atol=1e-6)
