"""The filter, the Estimator, and learning through them."""

import dataclasses

import numpy as np
import pytest
from posterior_cases import cart, draw_truth, errors, fitted, scalar, sensed, simulate
from scipy import stats

from bayes_mpc import Prior
from bayes_mpc.errors import DataError
from bayes_mpc.inference.filtering import recordings
from bayes_mpc.inference.filtering.estimator import Estimator
from bayes_mpc.inference.filtering.kalman import Kalman
from bayes_mpc.inference.posterior import make_posterior
from bayes_mpc.model.trajectory import Samples

TRUTH = np.array([2.5, 0.3, 2.2])


@pytest.fixture(scope="module")
def noisy():
    return cart({"measurement_noise": [0.01, 0.05]})


@pytest.fixture(scope="module")
def hidden():
    """Nothing measures the speed."""
    return cart(measure=lambda x, p: {"place": x.position}, measurement_noise=0.02)


def episodes(scenario, count, seed=0, lost=0.0, truth=TRUTH):
    rng = np.random.default_rng(seed)
    return sensed(scenario, simulate(scenario, truth, rng, count), truth, rng, lost)


def test_numpy_gives_what_c_gives_when_there_is_no_compiler(monkeypatch, caplog):
    scenario = cart({"measurement_noise": [0.01, 0.0]}, angles=["position"])
    samples = episodes(scenario, 1, lost=0.3)[0][0].samples
    samples.outputs[[0, 9, 20, 21], 0] = 6.0, -1.0, 40.0, 40.0
    q = TRUTH * np.linspace(0.7, 1.3, 5)[:, None]
    compiled = Kalman(scenario.sensors)
    assert compiled.prepare()
    monkeypatch.setenv("CC", "/no/compiler")
    for fast, slow in zip(
        *(k.over(samples, q) for k in (compiled, Kalman(scenario.sensors))), strict=True
    ):
        np.testing.assert_allclose(fast, slow, rtol=1e-6, atol=1e-10)
    assert "filter will be slow" in caplog.text


def test_a_linear_case_equals_the_joint_gaussian_of_all_its_samples(hidden):
    data = [(t, None) for t, _ in episodes(hidden, 3, lost=0.2)]
    belief, model = fitted(hidden, data).belief(), hidden.sensors
    axes = np.linspace(belief.mean - 5 * belief.std, belief.mean + 5 * belief.std, 21).T
    grid = np.array([(m, d) for m in axes[0] for d in np.linspace(0, axes[1, -1], 41)[1::2]])

    def log_density(mass, drag):
        steps = [hidden.dynamics(e[:2], e[2], [mass, drag, 0]).full()[:, 0] for e in np.eye(3)]
        A, B = np.array(steps[:2]).T, steps[2]
        responses = np.array([np.linalg.matrix_power(A, k)[0] for k in range(31)])
        lag = np.arange(31)[:, None] - np.arange(1, 31)
        effects = responses[lag] * (lag >= 0)[..., None]
        noise = (effects * hidden.process_noise).reshape(31, -1)
        covariance = responses @ model.start_covariance @ responses.T + noise @ noise.T
        covariance += 0.02**2 * np.eye(31)
        total = stats.norm.logpdf([mass, drag], [2, 0.5], [0.6, 0.3]).sum()
        for trajectory, _ in data:
            y = trajectory.samples.outputs[:, 0] - responses @ model.start_mean
            seen = ~np.isnan(y)
            y, own = (y - effects @ B @ trajectory.inputs[:, 0])[seen], covariance[seen][:, seen]
            total -= (y @ np.linalg.solve(own, y) + np.linalg.slogdet(own)[1]) / 2
        return total

    weights = np.array([log_density(*theta) for theta in grid])
    weights = np.exp(weights - weights.max())
    mean = np.average(grid, 0, weights)
    std = np.sqrt(np.average((grid - mean) ** 2, 0, weights))
    np.testing.assert_allclose((belief.mean[:2] - mean) / std, 0, atol=0.1)
    np.testing.assert_allclose(belief.std[:2], std, rtol=0.06)


def test_sensor_noise_does_not_bias_the_mass_nor_estimated_states_the_dock(noisy):
    posterior = make_posterior(noisy)
    assert all(posterior.learn(*episode).ok for episode in episodes(noisy, 20))
    belief = posterior.belief()
    assert errors(belief, TRUTH).max() < 3
    assert (belief.std < [0.04, 0.06, 0.02]).all()


def test_intervals_cover_with_a_hidden_state_and_most_samples_lost(hidden):
    found = []
    for seed in range(16):
        truth, posterior = draw_truth(hidden, np.random.default_rng(seed)), make_posterior(hidden)
        posterior.learn_together(episodes(hidden, 4, seed + 100, 0.8, truth))
        found.append(errors(posterior.belief(), truth))
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(found), axis=0)), 1, atol=0.45)


def test_both_kinds_of_noise_are_learned(noisy):
    guess = cart({"measurement_noise": [0.05, 0.01], "learn_noise": True})
    posterior = make_posterior(guess)
    assert posterior.learn_together(episodes(noisy, 30)).ok
    belief = posterior.belief()
    levels = dict(zip(belief.calibration.names, belief.calibration.mean, strict=True))
    assert levels["measurement_noise.position"] == pytest.approx(0.01, rel=0.1)
    assert levels["measurement_noise.speed"] == pytest.approx(0.05, rel=0.1)
    assert belief.process_noise[1] == pytest.approx(0.01, rel=0.25)
    assert errors(belief, TRUTH).max() < 3


def test_a_wild_sample_is_named_and_a_start_elsewhere_is_believed(noisy):
    data = [(t, None) for t, _ in episodes(noisy, 7)]
    expected, outputs = fitted(noisy, data).belief(), data[-1][0].samples.outputs
    outputs[:, 0] += 50
    outputs[12, 1] = 9.0
    posterior = fitted(noisy, data[:-1])
    (finding,) = posterior.learn(*data[-1]).findings
    assert "speed at step 12" in finding
    assert errors(posterior.belief(), expected.mean).max() < 0.3


def test_exact_states_and_samples_share_one_posterior(noisy):
    exact = simulate(noisy, TRUTH, np.random.default_rng(1), 2)
    each = [fitted(noisy, data).belief() for data in (exact, episodes(noisy, 6))]
    both = fitted(noisy, exact + episodes(noisy, 6)).belief()
    assert both.std[0] ** -2 == pytest.approx(sum(b.std[0] ** -2 for b in each), rel=0.15)


def test_a_long_recording_is_filtered_in_parts_with_no_loss(noisy, monkeypatch):
    long = dataclasses.replace(noisy, episode_length=600)
    data = [(t, None) for t, _ in episodes(long, 1)]
    whole = fitted(noisy, data).belief()
    monkeypatch.setattr(recordings, "_AT_ONCE", 1500)
    assert errors(fitted(noisy, data).belief(), whole.mean).max() < 0.02


def test_what_samples_cannot_tell_apart_stays_wide():
    priors = {name: Prior(1, 0.2, family="lognormal") for name in ("a", "b")}
    scenario = scalar(priors, lambda x, u, p: 0.8 * x + p.a * p.b * u, measurement_noise=0.1)
    belief = fitted(scenario, episodes(scenario, 60, truth=np.array([1.0, 1.0]))).belief()
    np.testing.assert_allclose(belief.std, 0.2 / np.sqrt(2), rtol=0.12)


def test_samples_that_are_not_numbers_are_refused(noisy):
    trajectory, posterior = episodes(noisy, 1)[0][0], make_posterior(noisy)
    bad = Samples(np.full((31, 2), np.inf), trajectory.samples.known)
    with pytest.raises(DataError, match="samples cannot be learned from"):
        posterior.learn(dataclasses.replace(trajectory, samples=bad))
    assert np.array_equal(posterior.mean(), make_posterior(noisy).mean())


def test_the_estimator_finds_a_hidden_speed_as_well_as_it_claims(hidden):
    rng, estimator, found = np.random.default_rng(0), Estimator(hidden), []
    data = simulate(hidden, TRUTH, rng, 40)
    for (true, _), (seen, _) in zip(data, sensed(hidden, data, TRUTH, rng, 0.3), strict=True):
        estimator.reset()
        for outputs, inputs in zip(seen.samples.outputs, [None, *true.inputs], strict=True):
            state = estimator.step(outputs, inputs, TRUTH)
        found.append((state - true.states[-1]) / np.sqrt(estimator.covariance.diagonal()))
    np.testing.assert_allclose(np.std(found, axis=0), 1, atol=0.3)
    with pytest.raises(DataError, match="give the inputs"):
        estimator.step([0.0])


def test_the_estimator_ignores_a_glitch_but_follows_a_jump(hidden):
    estimator = Estimator(hidden)
    places = [2.0] * 10 + [5.0] + [2.0] * 10 + [3.0] * 30
    states = np.array([estimator.step([place], [0.0]) for place in places])
    assert np.abs(states[:21, 0] - 2).max() < 0.01
    np.testing.assert_allclose(states[-1], [3, 0], atol=0.03)
