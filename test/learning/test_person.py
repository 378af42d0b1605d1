"""Learning from stars, verdicts and comparisons."""

import csv
import pickle

import numpy as np
import pytest
from scipy.special import ndtr

from bayes_mpc import Learner, Mpc, load_scenario
from bayes_mpc.cli.main import main
from bayes_mpc.errors import DataError
from bayes_mpc.learning.person.ordered_probit import TRAITS, probability
from bayes_mpc.learning.person.words import SCALES, VERDICTS, word_from
from bayes_mpc.learning.person.yardstick import yardstick_of
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc.storage.run import Run

SCENARIO = load_scenario("car_trailer")
GOAL = [SCENARIO.parameter_names.index(name) for name in ("goal_x", "goal_y")]
CENTRE = SCENARIO.parameters()[GOAL]
MPC = Mpc(SCENARIO)


def parked(dx, dy):
    """The states and inputs of an episode that aims this far from the prior's middle."""
    theta = SCENARIO.parameters(goal_x=CENTRE[0] + dx, goal_y=CENTRE[1] + dy)
    episode = MPC.rollout([0, 0, 0, 0, 7.5, 0], theta, theta, np.zeros((SCENARIO.steps, 6)))
    return episode.states, episode.inputs


def told(*episodes):
    learner = Learner(SCENARIO)
    for dx, dy, feedback in episodes:
        learner.tell(*parked(dx, dy), feedback=feedback)
    return learner


def same(one, other):
    return np.array_equal(one.belief().mean, other.belief().mean)


@pytest.mark.parametrize(
    ("word", "spellings"),
    {
        "4 stars": [
            "4/5",
            " 4 Stars ",
            "four stars",
            "4*",
            "★★★★☆",
            "4 out of 5",
            "4,0 stars",
            "'4/5",
        ],
        "1 star": ["1 stars", "one star", "⭐️"],
        "pass": ["PASS", "Passed.", '"pass"'],
        "same": ["the same", "same as before"],
        "better": ["Better!", "better than last time"],
    }.items(),
)
def test_spellings(word, spellings):
    assert {word_from(spelling) for spelling in spellings} == {word}


@pytest.mark.parametrize(
    "text", ["", "good", "6 stars", "0 stars", "4.5 stars", "4/10", "not better"]
)
def test_what_is_not_understood_is_refused(text):
    with pytest.raises(DataError, match="not understood.*'better'"):
        word_from(text)


def test_a_date_that_a_spreadsheet_made_is_named():
    with pytest.raises(DataError, match="spreadsheet"):
        word_from("05-Apr")


@pytest.mark.parametrize("scale", SCALES.values())
def test_chances_sum_to_one_and_a_lower_cost_earns_a_better_word(scale):
    rng = np.random.default_rng(0)
    traits = {name: np.full(50, p.quantile(rng.random())) for name, p in TRAITS[scale].items()}
    costs = np.geomspace(30, 1e-3, 50)[:, None]
    costs = np.hstack([np.ones_like(costs), costs]) if "same" in scale else costs
    chances = np.transpose([probability(w, costs, traits, yardstick_of(SCENARIO)) for w in scale])
    assert chances.sum(axis=1) == pytest.approx(1) and chances.min() >= 0.01 - 1e-12
    assert (np.diff(chances @ np.arange(len(scale))) >= -1e-12).all()


def test_the_posterior_is_that_of_a_grid():
    said = [(0, 0, "fail"), (0.5, 0.3, "pass"), (-0.4, 0.3, "fail"), (0.4, 0.5, "pass")]
    belief, yardstick = told(*said).belief(), yardstick_of(SCENARIO)
    shares = [(np.arange(n) + 0.5) / n for n in (90, 90, 12, 40)]
    priors = [SCENARIO.priors["goal_x"], SCENARIO.priors["goal_y"], *TRAITS[VERDICTS].values()]
    axes = [[prior.quantile(q) for q in qs] for prior, qs in zip(priors, shares, strict=True)]
    x, y, noise, leniency = np.meshgrid(*axes, indexing="ij", sparse=True)
    threshold = np.hypot(0.45, yardstick.between_people) * np.sinh(1.2 * leniency) - 1.4
    weight = 1.0
    for dx, dy, word in said:
        end_y, phi, _, kappa, end_x, v = parked(dx, dy)[0][-1]
        cost = phi**2 + kappa**2 + v**2 + (end_x - x) ** 2 + (end_y - y) ** 2
        passes = 0.025 + 0.95 * ndtr((threshold - yardstick.badness(cost)) / noise)
        weight = weight * (passes if word == "pass" else 1 - passes)
    for i, values in zip(GOAL, (x, y), strict=True):
        mean = (weight * values).sum() / weight.sum()
        spread = np.sqrt((weight * (values - mean) ** 2).sum() / weight.sum())
        assert belief.mean[i] == pytest.approx(mean, abs=0.12 * spread)
        assert belief.std[i] == pytest.approx(spread, rel=0.12)


def test_words_mix_come_late_and_are_corrected_forgotten_and_stored(tmp_path):
    first, last = (0, 0, "2 stars"), (-0.5, 0.2, 0.9)
    plain = told(first, (0.5, 0.2, "better"), last)
    assert plain.belief().mean[GOAL[0]] > CENTRE[0] + 0.1

    late = told(first, (0.5, 0.2, None))
    late.score("worse")
    assert late.belief().mean[GOAL[0]] < CENTRE[0]
    late.score("better")
    late.tell(*parked(*last[:2]), feedback=last[2])
    assert same(late, plain)
    late.score("fail")
    late.save(tmp_path)
    inherited = Learner(load_scenario("car_trailer", {"start_from": tmp_path}))
    for other in Learner.load(tmp_path), pickle.loads(pickle.dumps(late)), inherited:
        assert same(late, other) and not same(other, plain)

    plain.forget(0)  # and with it the comparison
    assert plain.belief().mean == pytest.approx(told((0.5, 0.2, None), last).belief().mean)


def test_a_run_corrects_a_word_as_if_it_had_not_been_said(tmp_path):
    assert main(["learn", "--set=report=false", "--episodes=3", "--out", str(tmp_path)]) == 0
    scenario = load_scenario("car_trailer", {"out": tmp_path, "resume": True})
    with Run(scenario) as run:
        for episode, word in (1, "pass"), (2, "worse"), (2, "better"), (1, "fail"), (1, "2 stars"):
            run.add_word(episode, word)
        live = run.agent.posterior.belief().mean
    with Run(scenario) as run:
        assert np.array_equal(run.agent.posterior.belief().mean, live)
        assert run.words == {1: "2 stars", 2: "better"} and not run.unscored


def test_a_refused_word_loses_nothing():
    learner = Learner(SCENARIO)
    for word, cause in (("better", "there is none"), ("splendid", "not understood")):
        with pytest.raises(DataError, match=cause):
            learner.tell(*parked(0, 0), feedback=word)
    learner.tell(*parked(0, 0), feedback="pass")
    with pytest.raises(DataError, match="there is none"):
        learner.score("worse")
    assert same(learner, told((0, 0, "pass")))


@pytest.mark.parametrize("ratings", [(4, 2, 5), (True, False, True)])
def test_numbers_that_look_like_ratings_get_the_right_spelling(ratings):
    learner = Learner(SCENARIO)
    checks = [learner.tell(*parked(0.1 * i, 0), feedback=r) for i, r in enumerate(ratings)]
    assert ["'5 stars'" in " ".join(check.findings) for check in checks] == [False, False, True]


def test_five_stars_for_everything_leaves_the_goal_open_and_is_named():
    learner = Learner(SCENARIO)
    for _ in range(12):
        check = learner.tell(*parked(*learner.ask()[GOAL] - CENTRE), feedback="5 stars")
    assert "All 12 answers have been '5 stars'" in " ".join(check.findings)
    assert (learner.belief().std[GOAL] > 0.3).all()


def test_a_simulated_person_teaches_a_run_that_resumes_exactly(tmp_path):
    def learn(folder, episodes, *more):
        keys = "--set=report=false", "--set=person=compare", f"--episodes={episodes}", "--seed=2"
        assert main(["learn", *keys, "--out", str(tmp_path / folder), *more]) == 0
        return (tmp_path / folder / "episodes.csv").read_text()

    whole = learn("whole", 14)
    learn("parts", 5)
    assert learn("parts", 14, "--resume") == whole
    rows = list(csv.DictReader(whole.splitlines()))
    assert [bool(row["word"]) for row in rows] == [False] + [True] * 13
    assert not any(row["feedback"] for row in rows)
    last = list(read_episodes(Journal(tmp_path / "whole")))[-1]
    assert last.belief.calibration is None and "person.noise" in last.belief.person.names
    assert np.linalg.norm((last.belief.mean - last.outcome.truth)[GOAL]) < 0.35
