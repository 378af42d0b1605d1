"""What the learning loop, the nodes and a resumed run rely on, for every method."""

from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np
import pytest
from posterior_cases import draw_truth, fitted, scalar, simulate

from bayes_mpc import Prior, load_scenario
from bayes_mpc.errors import ConfigError, DataError
from bayes_mpc.inference.posterior import make_posterior, prior_mean
from bayes_mpc.model.trajectory import Trajectory

SHORT = {"horizon": 10}
CASES = {
    "conjugate": lambda: load_scenario("car_trailer", {"posterior": "gaussian"}),
    "grid": lambda: load_scenario("car_trailer", {"posterior": "exact"}),
    "unknown noise": lambda: load_scenario("car_trailer", {"learn_noise": True}),
    "tempering": lambda: load_scenario(
        "car_trailer", {"posterior": "exact", "model.unknown_weights": True, **SHORT}
    ),
    "kept data": lambda: load_scenario("reactor", SHORT),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    scenario, rng = CASES[request.param](), np.random.default_rng(0)
    return scenario, simulate(scenario, draw_truth(scenario, rng), rng, 3)


def answers(posterior):
    draw, belief = posterior.sample(np.random.default_rng(5)), posterior.belief()
    assert np.array_equal(belief.mean, posterior.mean())
    parts = draw, belief.mean, belief.std, belief.lower, belief.upper, belief.process_noise
    return np.concatenate([*parts, [belief.feedback_noise]])


def test_questions_never_change_later_answers(case):
    scenario, data = case
    asked = make_posterior(scenario)
    for trajectory, feedback in data:
        asked.add_transitions(trajectory)
        asked.sample(np.random.default_rng(1))[:] = np.nan
        asked.add_feedback(trajectory, feedback)
        asked.mean()[:] = np.nan
    assert np.array_equal(answers(asked), answers(fitted(scenario, data)))


def test_rounding_errors_in_the_data_do_not_flip_a_draw(case):
    scenario, data = case
    rng = np.random.default_rng(1)
    nudged = [
        (Trajectory(t.states + 1e-12 * rng.normal(size=t.states.shape), t.inputs, t.measured), f)
        for t, f in data
    ]
    for count in (1, 3):
        both = (answers(fitted(scenario, d[:count])) for d in (data, nudged))
        np.testing.assert_allclose(*both, rtol=1e-7, atol=1e-8)


def test_late_feedback_and_split_trajectories_give_the_same_posterior(case):
    scenario, data = case
    posterior = make_posterior(scenario)
    for t, _ in data:
        for first, last in ((0, 0), (0, 1), (1, t.steps)):
            steps = slice(first, last)
            part = Trajectory(t.states[first : last + 1], t.inputs[steps], t.measured[steps])
            posterior.add_transitions(part)
    for trajectory, feedback in reversed(data):
        posterior.add_feedback(trajectory, feedback)
    # Kept data is fitted from where the last search ended, and only to a tolerance.
    tolerance = 1e-3 if "all the data" in posterior.describe() else 1e-7
    np.testing.assert_allclose(answers(posterior), answers(fitted(scenario, data)), rtol=tolerance)


def test_unmeasured_entries_are_never_learned_from(case):
    scenario, data = case
    trajectory, _ = data[0]
    measured = trajectory.measured.copy()
    measured[-1, 1:4] = False
    wrong = trajectory.states.copy()
    wrong[-1, 1:4] = 1e200
    first, second = (
        answers(fitted(scenario, [(Trajectory(states, trajectory.inputs, measured), None)]))
        for states in (trajectory.states, wrong)
    )
    assert np.array_equal(first, second)
    unseen = Trajectory(trajectory.states, trajectory.inputs, np.zeros_like(measured))
    empty = answers(make_posterior(scenario))
    assert np.array_equal(answers(fitted(scenario, [(unseen, None)])), empty)
    assert not np.array_equal(first, empty)


@pytest.mark.filterwarnings("error")
def test_absurd_data_is_refused_and_changes_nothing(case):
    scenario, data = case
    posterior, (good, feedback) = fitted(scenario, data), data[0]
    for value in (1e200, -1.7e308, 1e14, np.nan, np.inf):
        states, inputs = good.states.copy(), good.inputs.copy()
        states[-1], inputs[3] = value, value
        for bad in (
            Trajectory(states, good.inputs, good.measured),
            Trajectory(good.states, inputs, good.measured),
        ):
            with pytest.raises(DataError, match="transitions cannot be learned from"):
                posterior.add_transitions(bad)
        with pytest.raises(DataError, match="feedback"):
            posterior.add_feedback(good, np.array([value]))
        with pytest.raises(DataError, match="feedback"):
            posterior.add_feedback(Trajectory(states, good.inputs, good.measured), feedback)
    with pytest.raises(DataError, match="must be 1 value or"):
        posterior.add_feedback(good, np.ones(2))
    posterior.add_feedback(good, feedback)
    expected = fitted(scenario, data)
    expected.add_feedback(good, feedback)
    assert np.array_equal(answers(posterior), answers(expected))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("error", [1e2, 1e7])
def test_data_that_the_model_cannot_explain_still_gives_usable_parameters(case, error):
    scenario, data = case
    (good, feedback), rng = data[0], np.random.default_rng(0)
    states = good.states.copy()
    states[-1] += error * scenario.process_noise * rng.normal(size=states.shape[1])
    posterior = fitted(scenario, data)
    posterior.add_transitions(Trajectory(states, good.inputs, good.measured))
    posterior.add_feedback(good, feedback - error)
    assert np.isfinite(answers(posterior)).all()
    low, high = np.array([prior.support() for prior in scenario.priors.values()]).T
    for theta in (posterior.sample(rng), posterior.mean()):
        assert np.all((low <= theta) & (theta <= high))


def test_the_caller_may_reuse_its_arrays():
    scenario = scalar({"a": Prior(1, 0.3)}, lambda x, u, p: ca.sin(p.a * u))
    data = simulate(scenario, np.ones(1), np.random.default_rng(0))
    expected, posterior = answers(fitted(scenario, data)), fitted(scenario, data)
    data[0][0].states[:] = data[0][0].inputs[:] = data[0][1][:] = 0
    assert np.array_equal(answers(posterior), expected)


@pytest.mark.parametrize("kind", ["gaussian", "exact"])
def test_without_data_it_is_the_prior(kind):
    scenario = load_scenario("car_trailer", {"posterior": kind})
    belief = make_posterior(scenario).belief()
    assert np.array_equal(belief.mean, prior_mean(scenario))
    np.testing.assert_allclose(belief.mean, [1, 3, 2.5, 0], atol=1e-4)
    np.testing.assert_allclose(belief.std, [1 / 7, 0.45, 0.5, 0.5], atol=1e-4)
    np.testing.assert_allclose(belief.lower, [p.quantile(0.05) for p in scenario.priors.values()])


@pytest.mark.parametrize("settings", [{"posterior": "gaussian"}, {"learn_noise": True}])
@pytest.mark.parametrize(
    "known", [["goal_x"], ["steering_gain", "trailer_length", "goal_x", "goal_y"]]
)
def test_a_spread_of_0_means_known(settings, known):
    scenario = load_scenario("car_trailer", {**settings, **{f"prior.{n}.std": 0 for n in known}})
    rng = np.random.default_rng(0)
    posterior = fitted(scenario, simulate(scenario, np.array([1.1, 2.4, 2.9, -0.4]), rng, 3))
    belief, is_known = posterior.belief(), np.isin(scenario.parameter_names, known)
    for theta in (posterior.sample(rng), belief.mean, belief.lower, belief.upper):
        assert np.array_equal(theta == scenario.parameters(), is_known)
    assert np.array_equal(belief.std == 0, is_known)
    assert f"{', '.join(known)}: known" in posterior.describe()


@pytest.mark.parametrize("learn_noise", [False, True])
@pytest.mark.parametrize("shape", [lambda v: v, ca.sin], ids=["separable", "not separable"])
def test_a_plant_without_noise(learn_noise, shape):
    priors = {"a": Prior(0.5, 0.2), "b": Prior(1, 0.3, lower=0.2)}
    settings, rng = {"learn_noise": learn_noise}, np.random.default_rng(0)
    scenario = scalar(priors, lambda x, u, p: p.a * x + shape(u / p.b), settings, process_noise=0)
    posterior = fitted(scenario, simulate(scenario, np.array([0.4, 1.3]), rng, 3))
    np.testing.assert_allclose(posterior.sample(rng), [0.4, 1.3], atol=1e-5)
    assert "noise of 0 on x is taken as 1e-06" in posterior.describe()


@pytest.mark.parametrize("std", [1e-300, 1e200])
def test_a_spread_that_floats_cannot_work_with_is_refused_by_name(std):
    with pytest.raises(ConfigError, match=r"prior\.trailer_length\.std"):
        make_posterior(load_scenario("car_trailer", {"prior.trailer_length.std": std}))


def test_threads_may_each_have_a_posterior_of_one_scenario():
    scenario, rng = CASES["grid"](), np.random.default_rng(0)
    sets = [simulate(scenario, draw_truth(scenario, rng), rng, 100) for _ in range(4)]

    def learn(data):
        return answers(fitted(scenario, data))

    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(learn, sets)), [learn(data) for data in sets])
