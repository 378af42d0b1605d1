"""What every solver promises its caller."""

import functools
import threading

import numpy as np
import pytest
from solver_cases import problems, reference, slider

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.control.conditions import Conditions
from bayes_mpc.control.formulation import Formulation
from bayes_mpc.control.plan import Rollout
from bayes_mpc.control.riccati.solver import RiccatiSolver
from bayes_mpc.control.simulation import Simulation
from bayes_mpc.errors import DataError

TRAILER = load_scenario("car_trailer")
THETA = TRAILER.parameters()
STATE = np.array([0.5, 0.1, 0.0, 0.1, 7.0, -1.0])
EPISODE, OTHER_EPISODE = problems.episodes(TRAILER, 2, seed=0)


@functools.cache
def trailer_mpc(solver):
    return Mpc(load_scenario("car_trailer", {"solver": solver}))


@pytest.fixture(params=["auto", "fatrop", "ipopt"])
def mpc(request):
    return trailer_mpc(request.param)


@pytest.mark.parametrize("k", [0, 17, 38, 39])
def test_a_plan_runs_to_the_episodes_end_and_obeys_the_model(mpc, k, capfd):
    plan = mpc.solve(k, STATE, THETA)
    assert plan.ok and not plan.fallback and plan.solve_time > 0
    assert plan.inputs.shape == (39 - k, 2) and plan.states.shape == (40 - k, 6)
    assert np.array_equal(plan.states[0], STATE)
    assert (np.abs(plan.inputs) <= TRAILER.input_upper).all()
    for x, u, following in zip(plan.states, plan.inputs, plan.states[1:], strict=False):
        assert TRAILER.dynamics(x, u, THETA).full()[:, 0] == pytest.approx(following, abs=1e-5)
    cost = reference.Reference(TRAILER).cost_along(plan.states, plan.inputs, THETA, k)
    assert plan.cost == pytest.approx(cost, rel=1e-4)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "k, state, theta, cause",
    [
        (0, STATE[:5], THETA, "5 entries"),
        (0, np.ones(1), THETA, "1 entries"),
        (0, "123456", THETA, "1 entries"),
        (0, STATE * [1, 1, np.nan, 1, 1, 1], THETA, "delta = nan"),
        (39, STATE + [0, 0, 0, 0, np.inf, 0], THETA, "x = inf"),
        (0, STATE, THETA[:3], "theta has 3"),
        (0, STATE, THETA * [1, np.inf, 1, 1], "trailer_length"),
        *((k, STATE, THETA, "k must") for k in (-1, 40, 1.0, True, None)),
    ],
)
def test_bad_arguments_are_refused_by_name(mpc, k, state, theta, cause):
    with pytest.raises(DataError, match=cause):
        mpc.solve(k, state, theta)


def test_any_kind_of_vector_and_integer_will_do():
    mpc = trailer_mpc("auto")
    expected = mpc.solve(3, STATE, THETA).inputs
    for state in (list(STATE), STATE[:, None], np.repeat(STATE, 2)[::2]):
        assert np.array_equal(mpc.solve(np.int64(3), state, tuple(THETA)).inputs, expected)


def test_a_failed_solve_brakes_and_does_not_spoil_the_next(mpc):
    expected = mpc.solve(30, STATE, THETA)
    mpc.solve(28, STATE, THETA)
    failed = mpc.solve(29, STATE, TRAILER.parameters(trailer_length=0.0))
    assert not failed.ok
    assert failed.inputs[0].tolist() == [0.0, 2.0]
    assert np.isfinite([*failed.inputs.flat, *failed.states.flat, failed.cost]).all()
    assert np.array_equal(mpc.solve(30, STATE, THETA).inputs, expected.inputs)


def test_consecutive_solves_start_warm_and_leave_earlier_plans_alone(mpc):
    first = mpc.solve(20, STATE, THETA)
    state, inputs = first.states[1].copy(), first.inputs.copy()
    first.states[:] = np.nan
    warm, cold = (mpc.solve(21, state, THETA) for _ in range(2))
    assert warm.cost == pytest.approx(cold.cost, rel=1e-4)
    assert warm.iterations < cold.iterations
    assert np.array_equal(first.inputs, inputs)


def test_a_rollout_equals_stepping_whatever_came_before(mpc):
    mpc.solve(0, OTHER_EPISODE.start, OTHER_EPISODE.theta)
    rollout = mpc.rollout(*EPISODE)
    state = EPISODE.start
    for k, noise in enumerate(EPISODE.noise):
        u = mpc.solve(k, state, EPISODE.theta).inputs[0]
        state = TRAILER.dynamics(state, u, EPISODE.true_theta).full()[:, 0] + noise
        assert np.array_equal(u, rollout.inputs[k])
        assert np.array_equal(state, rollout.states[k + 1])
    assert (rollout.fallbacks, rollout.failures) == (0, 0) and (rollout.solve_times > 0).all()


def test_a_rollout_refuses_bad_noise_and_names_a_plant_that_diverges():
    mpc = trailer_mpc("auto")
    for noise in (EPISODE.noise[1:], EPISODE.noise * np.nan):
        with pytest.raises(DataError, match="noise"):
            mpc.rollout(*EPISODE._replace(noise=noise))
    with pytest.raises(DataError, match="diverged: at step 1"):
        mpc.rollout(*EPISODE._replace(true_theta=TRAILER.parameters(trailer_length=0.0)))


@pytest.mark.parametrize("solver", ["riccati", "fatrop", "ipopt"])
def test_a_long_episode_recedes_and_costs_follow_the_absolute_step(solver):
    tracking = slider(stage_cost=lambda k, x, u, p: (x.x - k) ** 2, input_weight=1e-9)
    mpc = Mpc(load_scenario(tracking, {"solver": solver, "episode_length": 20}))
    assert mpc.solve(7, [0], [1]).states[:, 0] == pytest.approx([0, 8, 9, 10, 11, 11], abs=1e-3)
    assert mpc.solve(17, [0], [1]).states[:, 0] == pytest.approx([0, 18, 18], abs=1e-3)
    states = mpc.rollout([0], [1], [1], np.zeros((19, 1))).states
    assert states[:19, 0] == pytest.approx(range(19), abs=1e-3)


@pytest.mark.parametrize("solver", ["riccati", "fatrop", "ipopt"])
def test_the_margin_and_the_slack_weights_set_how_far_a_plan_goes(solver):
    keys = {"safety_margin": 0.1, "slack_linear": 0.4, "slack_quadratic": 3, "input_weight": 1e-9}
    limited = slider(state_limits={"x": (None, 0.5)})
    plan = Mpc(load_scenario(limited, {"solver": solver, **keys})).solve(0, [0], [1])
    # (x - 1)^2 + 0.4 e + 3 e^2 with e = x - 0.4 is least at x = 0.5.
    assert plan.states[1:-1, 0] == pytest.approx(0.5, abs=1e-5)


def test_threads_get_the_same_episodes_from_their_own_solvers_or_a_shared_one():
    chosen, shared = list(problems.episodes(TRAILER, 40, seed=1)), Mpc(TRAILER)
    results = []

    def run(mpc):
        results.append(np.array([mpc.rollout(*episode).states for episode in chosen]))

    run(shared)
    solvers = shared, shared, Mpc(TRAILER), Mpc(TRAILER)
    threads = [threading.Thread(target=run, args=[mpc]) for mpc in solvers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(results) == 5 and all(np.array_equal(each, results[0]) for each in results)


def test_python_runs_on_while_the_solver_is_in_c():
    scenario = load_scenario("car_trailer", {"episode_length": 10_000, "horizon": 100})
    steps = scenario.steps
    episode = Rollout(np.tile(STATE, (steps + 1, 1)), np.zeros((steps, 2)), np.zeros(steps), 0, 0)
    conditions = Conditions(Formulation(scenario))
    conditions.theta[...] = THETA
    solver = RiccatiSolver(Simulation(conditions))
    thread = threading.Thread(
        target=solver.carry_on, args=(episode, 0, THETA, np.zeros((steps, 6)))
    )
    thread.start()
    seen = set()
    while thread.is_alive():
        seen.add(np.count_nonzero(episode.solve_times))
    assert any(0 < count < steps for count in seen)
