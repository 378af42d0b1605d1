import numpy as np
import pytest
from study_cases import KEYS, PROBLEM, rows, write_serially

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.loop import run_episodes
from bayes_mpc.learning.plants.simulated import SimulatedPlant
from bayes_mpc.learning.study.design import Variant, variants_of
from bayes_mpc.learning.study.experiment import Experiment
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.loading.study_design import design_to_run
from bayes_mpc.report.study.page import study_summary

ALL = ["strategy=sample,mean,prior", "posterior=gaussian,exact", "safety_margin=0,0.1"]
NEW = ["exploration=0.5,auto", "risk=none,0.05"]
MEASURES = ("regret", "violation", "cost", "penalty", "regret_with_penalty")


def learned_alone(scenario, row, episodes):
    keys = {name: row[name] for name in ("system", *Variant._fields)}
    loaded = load_scenario(scenario, {**keys, "seed": KEYS["seed"]})
    mpc = Mpc(loaded)
    run = run_episodes(Agent(loaded), mpc, SimulatedPlant(loaded, mpc), range(episodes))
    return [[getattr(episode.outcome, name) for name in MEASURES] for episode in run]


@pytest.mark.parametrize(
    ("scenario", "compare", "learners"),
    [(PROBLEM, ALL, 10), (PROBLEM, NEW, 4), ("car_trailer", [], 1)],
)
def test_each_learner_on_a_system_equals_a_run_of_its_own(tmp_path, scenario, compare, learners):
    table = rows(write_serially(tmp_path, compare, 2, scenario=scenario, episodes=3, system=5))
    assert [row["system"] for row in table] == ["5"] * 3 * learners + ["6"] * 3 * learners
    for first in range(3 * learners, 4 * learners):
        own = table[first::learners]
        studied = [[float(row[name]) for name in MEASURES] for row in own]
        np.testing.assert_allclose(studied, learned_alone(scenario, own[0], 3), atol=1e-6, rtol=0)


def test_the_margin_costs_what_a_closed_form_says(tmp_path):
    # With the goal beyond the limit and all known, the state ends on the tightened limit.
    known = {"prior.goal.mean": 2, "prior.goal.std": 0, "prior.gain.std": 0, "process_noise": [0]}
    (row,) = rows(write_serially(tmp_path, [], 1, episodes=1, safety_margin=0.25, **known))
    assert float(row["regret"]) == pytest.approx(0, abs=1e-9)
    assert float(row["regret_no_margin"]) == pytest.approx(1.25**2 - 1, abs=1e-4)


def test_violations_are_of_the_real_limits(tmp_path):
    table = rows(write_serially(tmp_path, ["safety_margin=0,0.1"], 4, **{"prior.gain.std": 0}))
    worst = {m: max(float(r["violation"]) for r in table[i::2]) for i, m in enumerate((0, 0.1))}
    assert worst[0] > 0.005
    assert worst[0.1] == 0


def test_learners_share_the_true_parameter_episode_of_their_margin(monkeypatch):
    calls, rollout = [], Mpc.rollout
    monkeypatch.setattr(Mpc, "rollout", lambda *given: calls.append(1) or rollout(*given))
    Experiment(design_to_run({**KEYS, "episodes": 1}, ALL, 1), scenario_from).run(0)
    assert len(calls) == 10 + 2


def test_a_system_does_not_depend_on_those_before_it():
    design = design_to_run({"episodes": 2}, [], 2)
    used = Experiment(design, scenario_from)
    used.run(0)
    assert (
        used.run(1).measures.tobytes()
        == Experiment(design, scenario_from).run(1).measures.tobytes()
    )


def test_the_default_is_the_papers_experiment():
    design = design_to_run({}, [], None)
    assert (design.systems, design.episodes) == (200, 250)
    assert [(v.strategy, v.safety_margin) for v in design.variants] == [("sample", 0)]


def test_comparisons_are_read_as_people_type_them():
    settings = Variant("sample", "exact", 0.0)._asdict()
    typed = ["strategy = [Mean, prior]", "safety_margin=5e-2", "strategy=mean"]
    assert variants_of(settings, typed) == tuple(
        Variant(s, "exact", 0.05) for s in ("mean", "prior")
    )


def test_a_key_that_a_learner_does_not_use_does_not_repeat_it():
    typed = ["strategy=sample,mean", "exploration=1,Auto"]
    variants = variants_of(Variant("sample", "exact", 0.0)._asdict(), typed)
    assert [(v.strategy, v.exploration) for v in variants] == [
        ("sample", 1),
        ("sample", "auto"),
        ("mean", 1),
    ]


def test_the_summary_says_how_often_the_true_parameter_mpc_breaks_a_limit(tmp_path):
    known = {"prior.goal.mean": 2, "prior.goal.std": 0, "prior.gain.std": 0}
    table = rows(write_serially(tmp_path, [], 5, **known))
    share = 100 * np.mean([float(row["violation"]) > 0 for row in table])  # it is the learner too
    assert share > 0 and f"no margin breaks a limit in {share:.3g} (" in study_summary(tmp_path)
