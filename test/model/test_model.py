"""The model layer, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import linalg, stats

from bayes_mpc import BayesMpcError, Prior, Problem, load_scenario

A, B = np.array([[0.0, 1.0], [-2.0, -0.3]]), np.array([[0.0], [1.0]])


def oscillator(gain: float = 1):
    return Problem(
        states=["T", "size"],  # names that CasADi's own matrices use
        inputs=["force"],
        parameters={"b": Prior(1.0, 0.1)},
        ode=lambda x, u, p: A @ x + gain * p.b * (B @ u),
        substeps=4,
        stage_cost=lambda k, x, u, p: (x.T - k) ** 2 + x["size"] ** 2,
        input_limits={"force": (0.5, None)},
        state_limits={"T": (None, 2.0), "size": (-1.0, 1.0)},
        dt=0.1,
        horizon=5,
        start=[0.0, 0.0],
        process_noise=0.01,
    )


@pytest.mark.parametrize("dt", [0.05, 0.2])
def test_continuous_time_matches_the_matrix_exponential(dt):
    scenario = load_scenario(oscillator, {"dt": dt, "model.gain": 1.5})
    exact = linalg.expm(dt * np.block([[A, 1.5 * 2.0 * B], [np.zeros((1, 3))]])) @ [1.0, -0.5, 0.7]
    assert scenario.dynamics([1.0, -0.5], 0.7, 2.0).full().ravel() == pytest.approx(exact[:2], 1e-6)


def test_costs_limits_and_the_default_brake():
    scenario = load_scenario(oscillator)
    assert float(scenario.stage_cost(3, [1.0, 0.5], 0, 1)) == 4.25
    assert scenario.limit_excess([2.5, -1.25]).full().ravel().tolist() == [0.5, -2.25, 0.25]
    assert scenario.limit_names == ("T <= 2", "size <= 1", "size >= -1")
    assert float(scenario.brake([0, 0])) == 0.5


def test_the_trailers_axle_does_not_slide_sideways():
    dt, scenario = 1e-6, load_scenario("car_trailer", {"dt": 1e-6})
    rng = np.random.default_rng(0)
    for _ in range(20):
        state, length = rng.uniform(-0.6, 0.6, 6), rng.uniform(1, 4)
        after = scenario.dynamics(state, [0, 0], scenario.parameters(trailer_length=length))
        axles = [
            x + 1j * y - 0.8 * np.exp(1j * phi) - length * np.exp(1j * kappa)
            for y, phi, _, kappa, x, _ in (state, after.full().ravel())
        ]
        assert abs(((axles[1] - axles[0]) / dt * np.exp(-1j * state[3])).imag) < 1e-5


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        (Prior(3.0, 0.5, lower=2.5, upper=5.0), stats.truncnorm(-1, 4, 3.0, 0.5)),
        (Prior(1.0, 1 / np.sqrt(3), family="uniform"), stats.uniform(0, 2)),
        (Prior(np.exp(0.5), np.sqrt(np.e * (np.e - 1)), family="lognormal"), stats.lognorm(1.0)),
    ],
)
def test_priors_match_scipy(prior, reference):
    p = np.linspace(0.01, 0.99, 9)
    x = prior.quantile(p)
    assert x == pytest.approx(reference.ppf(p))
    assert np.ptp(prior.log_density(x) - reference.logpdf(x)) < 1e-9
    assert prior.log_density(-1.0) == -np.inf


def test_parameters_by_name():
    scenario = load_scenario("car_trailer")
    assert scenario.parameters(goal_y=0.5, trailer_length=2).tolist() == [1.0, 2.0, 2.5, 0.5]
    with pytest.raises(BayesMpcError, match="Did you mean 'goal_x'"):
        scenario.parameters(goalx=1.0)
    with pytest.raises(ValueError, match="goal_x = nan"):
        scenario.parameters(goal_x=np.nan)
