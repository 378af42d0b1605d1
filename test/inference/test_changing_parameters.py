"""Walks, jumps, late scores and old data, against Kalman filters and fits of all the data."""

import numpy as np
import pytest
from posterior_cases import cart, errors, fitted, scalar, sensed, simulate

from bayes_mpc import Prior
from bayes_mpc.inference.posterior import make_posterior

TRUTH = np.array([2.5, 0.3, 2.2])


def linear(drift, **more):
    """Its cost is linear in b, so that a Kalman filter of the parameters is exact."""
    priors = {"a": Prior(1, 0.5, drift=drift), "b": Prior(0, 0.3, drift=2 * drift)}
    cost = {"terminal_cost": lambda x, p: p.b + p.a * x[0], "feedback_noise": 0.1}
    return scalar(priors, lambda x, u, p: p.a * u, **cost, **more)


def kalman(scenario, data):
    mean, covariance = np.array([1.0, 0.0]), np.diag([0.25, 0.09])
    for trajectory, score in data:
        H, y = np.pad(trajectory.inputs, [(0, 0), (0, 1)]), trajectory.states[1:, 0]
        if score is not None:
            H, y = np.vstack([H, [y[-1], 1]]), np.append(y, score)
        gain = covariance @ H.T @ np.linalg.inv(H @ covariance @ H.T + 0.01 * np.eye(len(y)))
        mean, covariance = mean + gain @ (y - H @ mean), covariance - gain @ H @ covariance
        covariance = covariance + np.diag([prior.drift**2 for prior in scenario.priors.values()])
    return mean, covariance


def wandering(scenario, count):
    rng = np.random.default_rng(1)
    steps = rng.normal(size=(count, 2)) * [prior.drift for prior in scenario.priors.values()]
    return [simulate(scenario, truth, rng)[0] for truth in [1.2, 0.1] + steps.cumsum(axis=0)]


@pytest.mark.parametrize("late_by", [0, 3])
def test_walks_go_on_through_episodes_whose_scores_are_missing_or_late(late_by):
    scenario = linear(0.03)
    data = [
        (t, score if i % 3 and i < 14 else None)
        for i, (t, score) in enumerate(wandering(scenario, 24))
    ]
    posterior = make_posterior(scenario)
    for i, (trajectory, _) in enumerate(data):
        assert posterior.learn(trajectory).ok
        if i >= late_by and data[i - late_by][1] is not None:
            assert posterior.add_feedback(*data[i - late_by]).ok
    (mean, covariance), belief = kalman(scenario, data), posterior.belief()
    assert errors(belief, mean).max() < 0.01
    np.testing.assert_allclose(belief.covariance, covariance, atol=1e-5)


def test_time_passes_with_no_data_and_a_fork_is_left_behind():
    scenario = linear(0.03)
    posterior = fitted(scenario, wandering(scenario, 3))
    fork, before = posterior.fork(), posterior.belief()
    posterior.advance(25)
    np.testing.assert_allclose(
        posterior.belief().std ** 2 - before.std**2, [0.0225, 0.09], rtol=1e-3
    )
    posterior.learn(*wandering(scenario, 1)[0])
    assert np.array_equal(fork.belief().covariance, before.covariance)


def test_a_score_from_before_the_oldest_knot_counts_for_less():
    scenario = linear(0.03)
    data = wandering(scenario, 20)
    posterior = fitted(scenario, [(trajectory, None) for trajectory, _ in data])
    posterior.add_feedback(*data[2])
    mean, covariance = kalman(
        scenario, [(t, s if i == 2 else None) for i, (t, s) in enumerate(data)]
    )
    assert errors(posterior.belief(), mean).max() < 0.3
    np.testing.assert_allclose(posterior.belief().std ** 2, covariance.diagonal(), rtol=0.2)


@pytest.mark.parametrize("drift", [1e-6, 0.02])
def test_a_walk_keeps_both_goals_that_one_score_leaves(drift):
    beliefs = []
    for scenario in (cart(), cart({"prior.dock.drift": drift})):
        states = np.column_stack([np.full(2, 1.55), np.zeros(2)])
        beliefs.append(
            fitted(scenario, [(scenario.checked_trajectory(states, [0.0]), [0.18])]).belief()
        )
    still, walking = beliefs
    assert still.lower[2] < 1.2 and still.upper[2] > 1.9
    np.testing.assert_allclose(
        [walking.lower, walking.upper], [still.lower, still.upper], atol=0.03
    )


@pytest.mark.parametrize("drift", [0.0, 0.002])
def test_both_signs_survive_behind_a_filter_and_in_data_that_is_dropped(drift):
    priors = {"a": Prior(0.3, 1), "b": Prior(0.5, 0.1, drift=drift)}
    scenario = scalar(priors, lambda x, u, p: p.b * x + p.a**2 * u, measurement_noise=0.1)
    rng, truth, posterior = (
        np.random.default_rng(0),
        np.array([-1.0, 0.5]),
        make_posterior(scenario, 128),
    )
    for trajectory, _ in sensed(scenario, simulate(scenario, truth, rng, 20), truth, rng):
        posterior.learn(trajectory)
    positive = np.mean(posterior.samples(rng, 2000)[:, 0] > 0)
    assert positive == pytest.approx(1 / (1 + np.exp(-0.6)), abs=0.05)  # the prior's odds


def test_a_jump_forgets_one_parameter_and_keeps_what_is_known_of_the_other():
    scenario, rng = linear(0.0), np.random.default_rng(0)
    old, new = (simulate(scenario, np.array([a, 0.1]), rng, 10) for a in (1.2, 0.7))
    posterior = fitted(scenario, old)
    said = [finding for episode in new for finding in posterior.learn(*episode).findings]
    assert "The plant changed before this episode: a was 1.19" in " ".join(said)
    # One regression on all the data, with an a for each half.
    rows, values = [np.diag([2, 2, 1 / 0.3])], [[2, 2, 0]]
    for i, (trajectory, score) in enumerate(old + new):
        own, y = np.eye(3)[i // 10], trajectory.states[1:, 0]
        rows += [10 * trajectory.inputs * own, 10 * (y[-1] * own + [0, 0, 1])]
        values += [10 * y, 10 * score]
    H, belief = np.vstack(rows), posterior.belief()
    assert (
        errors(belief, np.linalg.lstsq(H, np.concatenate(values), rcond=None)[0][1:]).max() < 0.05
    )
    np.testing.assert_allclose(
        belief.covariance, np.linalg.inv(H.T @ H)[1:, 1:], rtol=0.02, atol=1e-7
    )


def test_a_small_memory_bounds_the_log_and_loses_little():
    scenario, rng = cart({"measurement_noise": [0.01, 0.05]}), np.random.default_rng(0)
    data = [(t, None) for t, _ in sensed(scenario, simulate(scenario, TRUTH, rng, 30), TRUTH, rng)]
    small, whole = make_posterior(scenario, memory=200), fitted(scenario, data).belief()
    assert all(small.learn(*episode).ok for episode in data)
    assert small.fit.log.rows < 250
    assert errors(whole, small.mean()).max() < 0.15
    np.testing.assert_allclose(small.belief().std, whole.std, rtol=0.05)
