"""Unknown functions and the residual, as a user meets them."""

import dataclasses
import pickle
from pathlib import Path

import casadi as ca
import numpy as np
import pytest

from bayes_mpc import (
    BayesMpcError,
    Controller,
    Learner,
    Mpc,
    Prior,
    Problem,
    Unknown,
    load_scenario,
)
from bayes_mpc.cli.main import main
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.loop import run_episodes
from bayes_mpc.learning.plants.simulated import SimulatedPlant, draw_truth

DT, NOISE = 0.1, [0.001, 0.01]


def pull(place):
    return -3 * ca.tanh(2 * place)


def spring(force=None, **more):
    """A mass on a spring that saturates, of which the model has only the slope at 0."""

    def ode(x, u, p):
        rest = p.force(x.place) if force else 0
        return [x.speed, p.gain * u.push - p.stiffness * x.place - x.speed + rest]

    parameters = {"gain": Prior(1.0, 0.3), "stiffness": Prior(5.0, 2.0)}
    return Problem(
        states=["place", "speed"],
        inputs=["push"],
        parameters=parameters | ({"force": force} if force else {}),
        ode=ode,
        stage_cost=lambda k, x, u, p: (x.place - 1) ** 2 + 1e-4 * u.push**2,
        input_limits={"push": (-6, 6)},
        state_limits={"place": (-1.8, 1.8)},
        dt=DT,
        horizon=15,
        episode_length=41,
        start=[0.0, 0.0],
        process_noise=NOISE,
        **more,
    )


ANCHORED = spring(Unknown(3.0, [(-2, 2)], anchor=[0.0], truth=lambda a: pull(a) + 6 * a))
POINTS = np.linspace(-1, 1, 21)
REST = -3 * np.tanh(2 * POINTS) + 6 * POINTS


def shaken(seed, size=2.5, force=lambda place: -3 * np.tanh(2 * place), steps=150):
    """States and inputs of the true plant, whose gain is 1.2 and whose stiffness is 6."""
    rng = np.random.default_rng(seed)
    inputs = np.repeat(rng.uniform(-size, size, steps // 10), 10)
    states = [np.zeros(2)]
    for u in inputs:
        x = states[-1]
        for _ in range(5):
            rate = lambda x, u=u: np.array([x[1], 1.2 * u + force(x[0]) - x[1]])  # noqa: E731
            x = x + DT / 5 * rate(x + DT / 10 * rate(x))
        states.append(x + rng.normal(0, NOISE))
    return np.array(states), inputs


@pytest.fixture(scope="module")
def taught():
    learner = Learner(load_scenario(ANCHORED))
    return learner, [learner.tell(*shaken(seed)) for seed in range(2)]


def test_a_function_is_learned_and_its_weights_stay_unseen(taught):
    learner, checks = taught
    mean, lower, upper = learner.function("force", POINTS)
    belief = learner.belief()
    assert all(check.ok for check in checks)
    assert np.abs(mean - REST).max() < 0.25 and np.mean((lower < REST) & (upper > REST)) > 0.6
    assert belief.names == ("gain", "stiffness") and "force" not in str(belief)
    assert (np.abs(belief.mean - [1.2, 6.0]) < 3 * belief.std).all() and belief.std[1] < 0.4
    assert learner.draws(5).shape == (5, 2)
    near, far, beyond = np.subtract(*learner.function("force", [0.5, 1.95, 6.0])[:0:-1])
    assert near < far < beyond
    with pytest.raises(BayesMpcError, match="Did you mean 'force'"):
        learner.function("forse", POINTS)
    with pytest.raises(BayesMpcError, match="a row each"):
        learner.function("force", np.zeros((3, 2)))


def test_a_saved_or_pickled_learner_asks_the_same(taught, tmp_path):
    learner, _ = taught
    learner.save(tmp_path)
    for other in (
        Learner.load(tmp_path, load_scenario(ANCHORED)),
        pickle.loads(pickle.dumps(learner)),
    ):
        assert np.array_equal(other.ask(), learner.ask())


@pytest.mark.parametrize("keys", [{}, {"exploration": "auto"}])
def test_the_first_draw_leaves_the_function_at_zero(keys):
    theta = Learner(load_scenario(ANCHORED, keys)).ask()
    assert np.abs(theta[2:]).max() < 1e-6


def test_a_crash_beyond_the_range_spoils_nothing(taught):
    learner = pickle.loads(pickle.dumps(taught[0]))
    before = learner.function("force", POINTS).mean
    check = learner.tell(
        *shaken(5, 6.0, lambda a: -3 * np.tanh(2 * a) - 9 * np.sin(a) * (abs(a) > 2.2))
    )
    assert len(check.findings) == 1 and "force was beyond its range" in check.findings[0]
    assert np.abs(learner.function("force", POINTS).mean - before).max() < 0.15


def test_a_parameter_that_a_function_can_stand_in_for_is_wide_or_named():
    learner = Learner(load_scenario(spring(Unknown(0.3, [(-2, 2)]))))
    findings = [finding for seed in range(2) for finding in learner.tell(*shaken(seed)).findings]
    belief = learner.belief()
    assert abs(belief.mean[0] - 1.2) < 3 * belief.std[0] < 0.05
    assert len(findings) == 1 and "stiffness cannot be told apart from force" in findings[0]
    assert "anchor" in findings[0]


def test_a_function_is_learned_through_a_sensor():
    problem = dataclasses.replace(
        ANCHORED, measure=lambda x, p: {"place": x.place}, measurement_noise=0.005
    )
    learner, rng = Learner(load_scenario(problem)), np.random.default_rng(0)
    for seed in range(2):
        states, inputs = shaken(seed)
        assert learner.tell(rng.normal(states[:, 0], 0.005), inputs).ok
    assert np.abs(learner.function("force", POINTS).mean - REST).max() < 0.4


def test_a_function_in_the_cost_is_learned_from_scores():
    problem = Problem(
        states=["place"],
        inputs=["move"],
        parameters={"dislike": Unknown(1.0, [(-1, 1)])},
        dynamics=lambda x, u, p: u.move,
        stage_cost=lambda k, x, u, p: p.dislike(x.place),
        dt=1.0,
        horizon=30,
        start=[0.0],
        process_noise=0.0,
        feedback_noise=0.01,
    )
    learner, places = Learner(load_scenario(problem)), np.linspace(-1, 1, 30)
    learner.tell(places, places[1:], feedback=[*np.cos(3 * places[:-1]), 0])
    assert learner.function("dislike", POINTS[:-1]).mean == pytest.approx(
        np.cos(3 * POINTS[:-1]), abs=0.03
    )


@pytest.mark.parametrize("sensed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_residual_finds_the_missing_term_and_only_that(sensed):
    sensors = {"measure": lambda x, p: {"place": x.place}, "measurement_noise": 0.002}
    scenario = load_scenario(spring(**sensors if sensed else {}), {"residual": True})
    rng, wrong, right = np.random.default_rng(0), Learner(scenario), Learner(scenario)
    findings = {wrong: [], right: []}
    for seed in range(2):
        for learner, run in ((wrong, shaken(seed)), (right, shaken(seed, force=lambda a: -6 * a))):
            rows = rng.normal(run[0][:, 0], 0.002) if sensed else run[0]
            findings[learner] += learner.tell(rows, run[1]).findings
    assert not findings[right]
    assert [f for f in findings[wrong] if "lacks" in f] == [
        "speed lacks a term in place, which the residual now adds to its rate. The report draws it."
    ]
    added = wrong.function("speed", np.c_[POINTS, 0 * POINTS, 0 * POINTS]).mean
    whole = added - wrong.belief().mean[1] * POINTS
    assert whole == pytest.approx(-3 * np.tanh(2 * POINTS), abs=0.15)


def test_a_wrong_model_points_to_the_residual_which_changes_nothing_for_a_right_one():
    assert "`residual: true`" in " ".join(
        Learner(load_scenario(spring())).tell(*shaken(0)).findings
    )
    learners = [Learner(load_scenario(spring(), {"residual": on})) for on in (False, True)]
    for learner in learners:
        learner.tell(*shaken(0, force=lambda a: -6 * a))
    plain, padded = (learner.ask() for learner in learners)
    assert np.array_equal(padded[:2], plain) and not padded[2:].any()


@pytest.mark.slow
def test_a_controller_learns_a_function_as_it_runs(tmp_path):
    scenario = load_scenario(ANCHORED)
    controller, x, truth = Controller(scenario), np.zeros(2), draw_truth(scenario)
    rng, truth[:2] = np.random.default_rng(0), (1.2, 6.0)
    for _ in range(150):
        x = scenario.dynamics(x, controller.step(x), truth).full()[:, 0] + rng.normal(0, NOISE)
    assert abs(x[0] - 1) < 0.02 and controller.belief().names == ("gain", "stiffness")
    controller.save(tmp_path)
    assert Controller.load(tmp_path, scenario).step(x) == pytest.approx(
        controller.step(x), abs=0.01
    )


def test_risk_keeps_a_plan_near_the_data():
    reach = {}
    for risk in ("none", 0.01):
        scenario = load_scenario(ANCHORED, {"risk": risk, "strategy": "mean"})
        reach[risk] = Mpc(scenario).solve(0, [0, 0], Learner(scenario).ask()).states[:, 0].max()
    assert reach[0.01] < 0.6 < 0.9 < reach["none"]


@pytest.mark.slow
def test_the_gallerys_race_car_learns_its_tyres():
    scenario = load_scenario(Path(__file__).parents[2] / "examples" / "race_car.py")
    mpc = Mpc(scenario)
    first, _, third = run_episodes(Agent(scenario), mpc, SimulatedPlant(scenario, mpc), range(3))
    assert third.outcome.regret < 0.02 * first.outcome.regret
    assert np.abs(third.trajectory.states[:, 1]).max() < 0.2


def anchored() -> Problem:
    return ANCHORED


@pytest.mark.slow
def test_a_run_controls_well_resumes_exactly_and_draws_its_function(tmp_path):
    keys = ["--scenario", f"{__file__}:anchored", "--set", "truth.stiffness=6"]
    assert main(["learn", *keys, "--episodes", "4", "--out", str(tmp_path / "whole")]) == 0
    assert main(["learn", *keys, "--episodes", "2", "--out", str(tmp_path / "cut")]) == 0
    assert main(["learn", "--resume", "--episodes", "4", "--out", str(tmp_path / "cut")]) == 0
    table = (tmp_path / "whole" / "episodes.csv").read_text()
    assert table == (tmp_path / "cut" / "episodes.csv").read_text() and "force" not in table
    regret = [float(row.split(",")[3]) for row in table.splitlines()[1:]]
    assert abs(regret[-1]) < 0.05 * regret[0]
    assert (tmp_path / "whole" / "figures" / "functions.png").is_file()
