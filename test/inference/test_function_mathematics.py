"""The basis, the marginal likelihood and the sensitivities, against independent forms."""

import dataclasses

import casadi as ca
import numpy as np
import pytest
from scipy import stats

from bayes_mpc import BayesMpcError, Prior, Problem, Unknown, load_scenario
from bayes_mpc.inference.filtering.kalman import filtered
from bayes_mpc.inference.functions.marginal_likelihood import Kernel, log_evidence, tuned
from bayes_mpc.inference.functions.sensitivity import stretches
from bayes_mpc.learning.plants.simulated import draw_truth
from bayes_mpc.learning.plants.told import told_trajectory


def spring(force, **more):
    return Problem(
        **{
            "states": ["place", "speed"],
            "inputs": ["push"],
            "parameters": {"force": force, "gain": Prior(1.0, 0.2)},
            "ode": lambda x, u, p: [x.speed, p.gain * u.push - x.speed + p.force(x.place)],
            "dt": 0.1,
            "start": [0.0, 0.0],
            "process_noise": [0.002, 0.02],
            **more,
        }
    )


@pytest.mark.parametrize(
    "unknown",
    [
        Unknown(2.0, [(-1, 3)]),
        Unknown(2.0, ["angle", (0, 5)], anchor=[0.5, 1.0]),
        Unknown(2.0, [(0, 1), "angle", (4, 5)], anchor=[0.2, 3.0, 4.5]),
    ],
)
def test_symbols_and_numbers_agree_and_the_size_and_anchor_hold(unknown):
    rng, count = np.random.default_rng(0), len(unknown.over)
    a, w = ca.SX.sym("a", count), rng.normal(size=len(unknown.basis))
    value = unknown.basis.series(unknown.phases(ca.vertsplit(a)), ca.SX(w))
    function = ca.Function("f", [a], [value, ca.gradient(value, a)])
    points = rng.uniform(*unknown.ranges.T, (2000, count))
    features = unknown.features(points)
    assert function(points[:20].T)[0].full()[0] == pytest.approx(features[:20] @ w)
    assert np.mean(features**2 @ unknown.basis.variances(2.0)) ** 0.5 == pytest.approx(2, rel=0.1)
    if unknown.anchor:
        assert np.abs(ca.vertcat(*function(unknown.anchor)).full()).max() < 1e-6


def test_the_prior_is_materns():
    unknown, r = Unknown(1.0, ["angle"], weights=60), np.linspace(0, 2, 9)
    features = unknown.features(r[:, None])
    covariance = features @ (unknown.basis.variances(1.0, 0.4, 2.5) * features[0])
    s = 5**0.5 * r / (0.4 * 2 * np.pi / 3)
    assert covariance == pytest.approx((1 + s + s**2 / 3) * np.exp(-s), abs=0.005)


def test_the_marginal_likelihood_is_a_normal_density_and_finds_the_size():
    rng, unknown = np.random.default_rng(1), Unknown(1.0, [(-1, 1)])
    X, variances = unknown.features(rng.uniform(-1, 1, (80, 1))), unknown.basis.variances(30.0, 0.2)
    y = X @ rng.normal(0, variances**0.5) + rng.normal(size=80)
    value, slope = log_evidence(X.T @ X, X.T @ y, variances)
    density = stats.multivariate_normal(cov=np.eye(80) + X * variances @ X.T).logpdf(y)
    assert value == pytest.approx(density - stats.norm.logpdf(y).sum())
    larger = log_evidence(X.T @ X, X.T @ y, variances * (1 + 1e-4))[0]
    assert (larger - value) / 1e-4 == pytest.approx(slope.sum(), rel=1e-2)
    (best,) = tuned([Kernel.expected(unknown.basis, 1.0)], X.T @ X, X.T @ y)
    assert 10 < np.exp(best.logs[0]) < 60 and best.logs[2] < -0.3


def test_sensitivities_through_the_filter_match_its_differences():
    problem = spring(
        Unknown(1.0, [(-2, 2)]),
        measure=lambda x, p: {"y": x.place + 0.1 * p.gain},
        measurement_noise=0.01,
    )
    scenario, rng = load_scenario(problem), np.random.default_rng(0)
    theta, inputs, states = scenario.parameters(), rng.normal(size=50), [np.zeros(2)]
    for u in inputs:
        states.append(scenario.dynamics(states[-1], u, theta).full()[:, 0])
    rows = np.array(states)[:, 0] + 0.1 + 1e-3 * rng.normal(size=51)
    rows[20:23] = np.nan
    seen = told_trajectory(scenario, theta, rows, inputs)
    (stretch,) = stretches(scenario, [seen], theta)

    def errors(theta):
        run = filtered(scenario.sensors, seen.samples, theta)
        return (run.misses / run.variances**0.5)[1:]

    assert stretch.errors == pytest.approx(errors(theta), abs=1e-3)
    for i in (0, 1, 4):
        slope = (errors(theta) - errors(theta + 1e-5 * np.eye(len(theta))[i])) / 1e-5
        assert stretch.slopes[..., i] == pytest.approx(slope, abs=0.05 * np.abs(slope).max())


def test_the_simulator_uses_the_stated_truth_and_p_hides_the_weights():
    force = Unknown(1.0, [(-1, 1)], truth=lambda place: np.sign(place) * 7)
    problem = spring(force, ode=None, dynamics=lambda x, u, p: [p.force(x.place), ca.sumsqr(p)])
    scenario = load_scenario(problem, {"truth.gain": 1.5})
    assert scenario.dynamics([-9, 0], 0, draw_truth(scenario)).full()[:, 0].tolist() == [-7, 2.25]
    assert not any("force" in key for key in scenario.settings)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Unknown(0.0, [(0, 1)]), "size must be a number above 0"),
        (lambda: Unknown(1.0, (0, 1)), "for each argument"),
        (lambda: Unknown(1.0, [(1, 0)]), "for each argument"),
        (lambda: Unknown(1.0, ["angel"]), "for each argument"),
        (lambda: Unknown(1.0, [(0, np.inf)]), "for each argument"),
        (lambda: Unknown(1.0, [(0, 1)] * 6), "too large"),
        (lambda: Unknown(1.0, [(0, 1)], anchor=[2.0]), "within its ranges"),
        (lambda: Unknown(1.0, [(0, 1)], anchor=[0, 0]), "a number for each"),
        (lambda: Unknown(1.0, [(0, 1)], weights=2), "from 5 to 1000"),
        (lambda: spring(Unknown(1.0, [(0, 1)] * 2)), "called with 1 arguments"),
        (lambda: spring(Unknown(1.0, [(0, 1)], truth=lambda a, b: a)), "the truth of force"),
        (lambda: spring(Unknown(1.0, [(0, 1)]), ode=lambda x, u, p: x), "never called"),
        (lambda: spring(Unknown(1.0, [(0, 1)]), ode=lambda x, u, p: [0, 2 * p.force]), "be called"),
        (
            lambda: dataclasses.replace(
                spring(None), parameters=dict.fromkeys("abcdef", Unknown(1.0, [(0, 1)] * 4))
            ),
            "too many to solve",
        ),
    ],
)
def test_an_ill_stated_unknown_is_refused(make, message):
    with pytest.raises(BayesMpcError, match=message):
        load_scenario(make())
