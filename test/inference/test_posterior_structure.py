"""Finding weights, features and blocks in a problem's expressions."""

import casadi as ca
import numpy as np
import pytest
from posterior_cases import scalar, spring_chain

from bayes_mpc import Prior, load_scenario
from bayes_mpc.inference.posterior import make_posterior
from bayes_mpc.inference.structure import channels
from bayes_mpc.inference.structure.analysis import structure_of
from bayes_mpc.inference.structure.separation import Separated, separate

PRIORS = {"a": Prior(1.0, 0.2, lower=0.2), "b": Prior(2.0, 0.3, lower=0.2)}


def random_expression(rng, data, theta, depth):
    """Separable by construction."""

    def pure(symbols):
        a, b = (symbols[int(i)] for i in rng.integers(symbols.numel(), size=2))
        return [a, ca.sin(a * b), ca.exp(a) + b**2, ca.fmax(a, 0.1), 1.5 - a][rng.integers(5)]

    if depth == 0:
        return [pure(data), pure(theta), ca.SX(rng.normal())][rng.choice(3, p=[0.45, 0.45, 0.1])]
    a, b = (random_expression(rng, data, theta, depth - 1) for _ in range(2))
    options = [a + b, a - b, a * b, -a, 2 * a, a**2, ca.if_else(pure(data) > 0.3, a, b)]
    options += [a / (2 + pure(theta) ** 2), a / (2 + pure(data) ** 2)]
    return options[rng.integers(len(options))]


@pytest.mark.parametrize("seed", range(40))
def test_the_terms_add_up_to_the_expression(seed):
    rng, data, theta = np.random.default_rng(seed), ca.SX.sym("x", 3), ca.SX.sym("p", 2)
    value, centre = random_expression(rng, data, theta, 3), rng.normal(size=2)
    (terms,) = separate(value, data, theta, centre)
    assert not any(ca.depends_on(weight, data) for weight in terms.weights)
    assert not any(ca.depends_on(feature, theta) for feature in terms.features)
    rebuilt = ca.substitute(value, theta, ca.SX(centre))
    rebuilt += sum(w * f for w, f in zip(terms.weights, terms.features, strict=True))
    both = ca.Function("both", [data, theta], [value, rebuilt]).map(10)
    np.testing.assert_allclose(*both(rng.normal(size=(3, 10)), rng.normal(size=(2, 10))), atol=1e-8)


@pytest.mark.parametrize(
    ("dynamics", "weights"),
    [
        (lambda x, u, p: p.a * x + p.b * u, 2),
        (lambda x, u, p: (x + 3 * u - ca.sin(x)) / p.a + u / p.a, 1),
        (lambda x, u, p: (p.a + p.b) * x + p.a * u + p.b * ca.cos(x), 2),
        (lambda x, u, p: (x - p.a) ** 3, 3),
        (lambda x, u, p: (u - p.a * x) / p.b, 2),
        (lambda x, u, p: p.a * x + p.b * ca.fmax(x - 1000, 0), 2),
        (lambda x, u, p: ca.tan(p.a * u), None),
        (lambda x, u, p: u / (p.a + x**2), None),
        (lambda x, u, p: ca.fmin(u, p.a), None),
        (lambda x, u, p: ca.if_else(x > p.a, u, 0), None),
    ],
)
def test_the_number_of_independent_weights(dynamics, weights):
    regression = structure_of(scalar(PRIORS, dynamics)).channels[0].regression
    assert (regression and regression.weights.numel()) == weights


def test_terms_that_do_not_reproduce_the_model_are_not_used(monkeypatch):
    def slightly_wrong(*arguments):
        found = separate(*arguments)
        return [Separated([1.0001 * w for w in t.weights], t.features) for t in found]

    monkeypatch.setattr(channels, "separate", slightly_wrong)
    assert structure_of(scalar(PRIORS, lambda x, u, p: p.a * u)).channels[0].regression is None


def test_the_car_trailer_has_three_blocks_and_is_analysed_once():
    scenario = load_scenario("car_trailer")
    blocks = [list(block.names) for block in structure_of(scenario).exact.blocks]
    assert blocks == [["steering_gain"], ["trailer_length"], ["goal_x", "goal_y"]]
    assert structure_of(scenario) is structure_of(scenario)


def test_runge_kutta_steps_of_a_linear_system_keep_sufficient_statistics():
    scenario = load_scenario(spring_chain(), {"posterior": "exact"})
    assert all(c.regression.weights.numel() <= 13 for c in structure_of(scenario).channels)
    assert "sufficient statistics" in make_posterior(scenario).describe()


@pytest.mark.parametrize(
    ("dynamics", "kind", "expected"),
    [
        (lambda x, u, p: p.a * x + p.b * u, "exact", "a, b: conjugate"),
        (lambda x, u, p: (u - p.a * x) / p.b, "gaussian", "a, b: conjugate"),
        (lambda x, u, p: (u - p.a * x) / p.b, "exact", "a, b: exact, on an adaptive grid"),
        (lambda x, u, p: p.a / p.b * u, "gaussian", "do not map one to one"),
        (lambda x, u, p: (p.a - 1) ** 2 * x + p.b * u, "gaussian", "do not map one to one"),
        (lambda x, u, p: ca.exp(-p.a / (2 + u)) * p.b, "gaussian", "from all the data"),
        (lambda x, u, p: p.a * u, "gaussian", "b: not learned"),
    ],
)
def test_describe_names_the_method(dynamics, kind, expected):
    assert expected in make_posterior(scalar(PRIORS, dynamics, {"posterior": kind})).describe()


@pytest.mark.parametrize("kind", ["gaussian", "exact"])
def test_an_unknown_constant_in_the_cost(kind):
    priors, settings = {"bias": Prior(0, 0.5)}, {"posterior": kind}
    scenario = scalar(priors, lambda x, u, p: u, settings, terminal_cost=lambda x, p: x[0] + p.bias)
    posterior = make_posterior(scenario)
    posterior.add_feedback(scenario.checked_trajectory([0, 1], [1]), [3.0])
    assert posterior.mean()[0] == pytest.approx(1.0)  # halfway: prior and noise are equally wide


def test_a_look_up_table():
    table = ca.interpolant("table", "linear", [[-2.0, 0.0, 2.0]], [-1.0, 0.0, 4.0])
    try:
        table(ca.SX.sym("x"))
    except RuntimeError:
        pytest.skip("this CasADi cannot call a table from an SX expression")
    scenario = scalar({"a": PRIORS["a"]}, lambda x, u, p: p.a * table(u), process_noise=1e-3)
    posterior = make_posterior(scenario)
    posterior.add_transitions(scenario.checked_trajectory([0, 2.6, -0.65], [1, -1]))
    assert posterior.mean()[0] == pytest.approx(1.3, abs=1e-3)
