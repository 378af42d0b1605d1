"""Slices of the benchmarks of mixed features and of troubles, and a goal behind a sensor."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from posterior_cases import cart, fitted, sensed, simulate
from scipy import stats

from bayes_mpc import Prior

BENCHMARKS = Path(__file__).parents[2] / "benchmark"
MIXED = runpy.run_path(str(BENCHMARKS / "posterior_mixed.py"))
TROUBLES = runpy.run_path(str(BENCHMARKS / "posterior_troubles.py"))


@pytest.mark.slow
def test_intervals_cover_on_problems_that_mix_the_features():
    cases = [MIXED["random_case"](number) for number in range(1000, 1024)]
    results = [MIXED["learned"](case) for case in cases]
    inside = np.concatenate(
        [MIXED["covered"](c, b) for c, (b, _) in zip(cases, results, strict=True)]
    )
    assert stats.binomtest(int(inside.sum()), len(inside), 0.9).pvalue > 0.01
    assert np.mean([bool(finding) for _, said in results for finding in said]) <= 0.03


@pytest.mark.parametrize("name", [name for name in TROUBLES["TROUBLES"] if "the same" not in name])
def test_a_trouble_is_named_by_its_cause(name):
    trouble = TROUBLES["TROUBLES"][name]
    ((_, said),) = TROUBLES["systems"](trouble, range(1))
    assert trouble.cause in " ".join(said) if name != "none" else not said
    if trouble.delay:
        assert f'delays={{"force": {trouble.delay / 10:g}}}' in said[-1]


def test_a_goal_is_no_surer_than_the_sensor_that_sees_it():
    priors = {"mass": Prior(2.0, 0.6, lower=0.5), "drag": Prior(0.3, 0), "dock": Prior(2.0, 0.5)}
    scenario = cart(
        parameters={**priors, "scale": Prior(1.0, 0.1)},
        measure=lambda x, p: {"place": p.scale * x.position},
        measurement_noise=0.01,
        start=lambda rng: [rng.normal(2, 100), 0.0],  # so a start says nothing of the scale
        terminal_cost=lambda x, p: (x.position - p.dock) ** 2,
    )
    rng, truth = np.random.default_rng(0), np.array([2.5, 0.3, 2.2, 1.15])
    near = cart(parameters=dict(scenario.priors), start=lambda rng: [rng.uniform(2.0, 2.4), 0.0])
    belief = fitted(scenario, sensed(scenario, simulate(near, truth, rng, 8), truth, rng)).belief()
    assert (np.abs(belief.mean - truth) <= 2.5 * belief.std).all()
    assert belief.covariance[2, 3] < -0.7 * belief.std[2] * belief.std[3]


def test_scores_of_episodes_with_frozen_states_are_not_learned_from():
    scenario = cart()
    data = simulate(scenario, np.array([2.5, 0.3, 2.2]), np.random.default_rng(0), 6)
    posterior, expected = fitted(scenario, data[:3]), fitted(scenario, data[:3] + data[4:]).mean()
    data[3][0].states[:] = 0.0
    assert all("frozen" in finding for finding in posterior.learn(*data[3]).findings)
    assert all(posterior.learn(*episode).ok for episode in data[4:])
    np.testing.assert_allclose(posterior.mean(), expected)


@pytest.mark.slow
def test_scores_of_estimated_states_favour_neither_of_two_signs():
    belief, _ = MIXED["learned"](MIXED["random_case"](206))  # it has lost samples, drift and a goal
    assert belief.lower[2] < -0.85 and belief.upper[2] > 0.85
