from pathlib import Path

import numpy as np
import pytest
from study_cases import PROBLEM, rows, write_serially

from bayes_mpc import Learner, load_scenario
from bayes_mpc.errors import ConfigError
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.strategies.lookahead import prospects
from bayes_mpc.learning.strategies.preview import preview_of

HEAT_PUMP = str(Path(__file__).parents[2] / "examples" / "heat_pump.py")


def asked(**keys):
    return Learner(load_scenario(PROBLEM, keys)).ask()


def test_the_scale_runs_from_the_mean_to_the_papers_draw():
    mean, draw = asked(strategy="mean"), asked()
    assert asked(exploration=0) == pytest.approx(mean)
    assert asked(exploration="0.25") == pytest.approx(mean + (draw - mean) / 4)


@pytest.mark.parametrize(
    ("key", "value"),
    [("exploration", 1.5), ("exploration", "aut"), ("exploration", True), ("risk", 0), ("risk", 1)],
)
def test_a_wrong_value_is_told_what_is_allowed(key, value):
    with pytest.raises(ConfigError, match=f"{key} must be a number .*, or (auto|none), but"):
        asked(**{key: value})


def test_prospects_agree_with_a_closed_form():
    # The cost is (x - goal)^2, so a step d costs d^2, and the feedback's slope in the goal is 2 d.
    keys = {"prior.gain.std": 0, "prior.goal.mean": 0, "prior.goal.std": 0.01}
    scenario = load_scenario(PROBLEM, {**keys, "input_weight": 1e-7})
    found = prospects(preview_of(scenario), Agent(scenario).posterior, np.random.default_rng(0))
    step = found.thetas[1, 1]
    assert found.price == pytest.approx([0, step**2, step**2], rel=0.01)
    assert found.stakes == pytest.approx([0.01**2], rel=0.3)
    assert found.information[1:].mean() == pytest.approx((2 * step * 0.01 / 0.05) ** 2, rel=0.3)


def test_auto_has_nothing_to_try_when_all_is_known():
    known = {"prior.gain.std": 0, "prior.goal.std": 0}
    assert asked(exploration="auto", **known).tolist() == [1, 1]


def test_the_mean_stays_stuck_where_sampling_and_auto_get_out(tmp_path):
    compare = ["strategy=sample,mean", "exploration=1,auto"]
    keys = {"scenario": HEAT_PUMP, "episodes": 12, "truth.efficiency": 4}
    table = rows(write_serially(tmp_path, compare, 1, **keys))
    sample, auto, mean = (float(row["regret"]) for row in table[-3:])
    assert mean > 2 and abs(sample) < 0.1 and abs(auto) < 0.1
