"""Simulation-based calibration: a truth drawn from the prior must look like a posterior draw."""

import numpy as np
import pytest
from posterior_cases import draw_truth, fitted, simulate, spring_chain
from scipy import stats

from bayes_mpc import load_scenario


def assert_calibrated(scenario, systems, episodes, noise_scale=1.0):
    rng, covered, errors = np.random.default_rng(0), [], []
    for _ in range(systems):
        truth = draw_truth(scenario, rng)
        posterior = fitted(scenario, simulate(scenario, truth, rng, episodes, noise_scale))
        belief = posterior.belief()
        covered.append((belief.lower <= truth) & (truth <= belief.upper))
        errors.append((np.array([truth, posterior.sample(rng)]) - belief.mean) / belief.std)
    covered, errors = np.array(covered), np.array(errors)
    assert stats.binomtest(int(covered.sum()), covered.size, 0.9).pvalue > 1e-4
    if "on weights" not in posterior.describe():  # that method matches two moments, not the shape
        for truths, draws in errors.T:
            assert stats.ks_2samp(truths, draws).pvalue > 1e-4
    spreads = np.sqrt(np.mean(errors**2, axis=(0, 2)))  # of the truths, then of the draws
    np.testing.assert_allclose(spreads, 1, atol=3 / np.sqrt(covered.size))


@pytest.mark.parametrize("kind", ["gaussian", "exact"])
@pytest.mark.parametrize(("systems", "episodes"), [(100, 3), (40, 150)])
def test_car_trailer(kind, systems, episodes):
    scenario = load_scenario("car_trailer", {"posterior": kind, "horizon": 12})
    assert_calibrated(scenario, systems, episodes)


@pytest.mark.slow
def test_particles_do_not_collapse_after_250_episodes():
    settings = {"posterior": "exact", "model.unknown_weights": True, "horizon": 12}
    assert_calibrated(load_scenario("car_trailer", settings), 25, 250)


def test_twelve_nonlinear_parameters():
    assert_calibrated(load_scenario(spring_chain()), 20, 3)


def test_reactor():
    assert_calibrated(load_scenario("reactor", {"horizon": 10}), 25, 3)


@pytest.mark.parametrize("noise_scale", [0.1, 10.0])
def test_a_first_guess_of_the_noise_that_is_ten_times_off(noise_scale):
    scenario = load_scenario("car_trailer", {"learn_noise": True, "horizon": 12})
    assert_calibrated(scenario, 40, 40, noise_scale)


@pytest.mark.parametrize("noise_scale", [0.1, 1.0, 10.0])
@pytest.mark.parametrize("name", ["car_trailer", "reactor"])
def test_the_noise_levels_are_learned(name, noise_scale):
    scenario, rng = (
        load_scenario(name, {"learn_noise": True, "horizon": 6}),
        np.random.default_rng(0),
    )
    data = simulate(scenario, draw_truth(scenario, rng), rng, 200, noise_scale)
    belief = fitted(scenario, data).belief()
    np.testing.assert_allclose(
        belief.process_noise, noise_scale * scenario.process_noise, rtol=0.08
    )
    wanted = noise_scale * scenario.settings["feedback_noise"]
    assert belief.feedback_noise == pytest.approx(wanted, rel=0.17)
