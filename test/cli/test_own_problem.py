"""A problem from outside the package gets everything; the shipped ones learn."""

import csv
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from bayes_mpc import Learner, Mpc, load_scenario
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.loop import run_episodes
from bayes_mpc.learning.plants.simulated import SimulatedPlant

ROOT = Path(__file__).parents[2]


def column(path, name):
    return [float(row[name]) for row in csv.DictReader(path.read_text().splitlines())]


def test_the_manuals_problem_runs_through_learn_sim_and_study(graph):
    page = (ROOT / "docs" / "own-problem.md").read_text()
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert code in (ROOT / "examples" / "cart.py").read_text()
    (graph.folder / "my_cart.py").write_text(code)
    flags = ("--episodes", 5, "--set", "model.max_force=3", "--scenario")
    graph.command("learn", *flags, "my_cart:cart", "--out", "learn").finish()
    graph.command("sim", *flags, "my_cart.py", "--out", "sim").finish()
    graph.command("study", *flags, "my_cart:cart", "--out", "study", "--systems", 2).finish()
    regret = column(graph.folder / "learn" / "episodes.csv", "regret")
    assert column(graph.folder / "sim" / "episodes.csv", "regret") == regret
    studied = column(graph.folder / "study" / "regret.csv", "regret")
    assert studied[:5] == pytest.approx(regret, abs=1e-6)

    shutil.move(graph.folder / "my_cart.py", graph.folder / "gone.txt")
    graph.command("report", "learn").finish()


@pytest.mark.parametrize("name", ["mass_chain", "reactor"])
def test_a_shipped_problem_learns(name):
    scenario = load_scenario(name)
    mpc, first, last = Mpc(scenario), 0.0, 0.0
    for system in range(3):
        plant = SimulatedPlant(scenario, mpc, system)
        episodes = list(run_episodes(Agent(scenario, system), mpc, plant, range(5)))
        belief = episodes[-1].belief
        assert (abs(belief.mean - plant.truth) < 4 * belief.std).all()
        assert not any(episode.outcome.failures for episode in episodes)
        first, last = first + episodes[0].outcome.regret, last + episodes[-1].outcome.regret
    assert last < first / 4


def test_ask_and_tell_swing_up_gymnasiums_pendulum(capsys):
    pytest.importorskip("gymnasium", reason="the gymnasium extra is not installed")
    runpy.run_path(str(ROOT / "examples" / "gymnasium_pendulum.py"))["main"](episodes=2)
    first, second = (
        [float(number) for number in re.findall(r"-?[\d.]+", line)]
        for line in capsys.readouterr().out.splitlines()
    )
    assert second[2:] == pytest.approx([1.0, 1.0], abs=0.01)
    assert first[1] < -500
    assert second[1] > -200


def test_tell_refuses_bad_data_and_learns_nothing_from_it():
    learner = Learner(load_scenario("car_trailer", {"prior.goal_y.std": 0}))
    theta, x, u = learner.ask(), np.ones((4, 6)), np.ones((3, 2))
    assert theta[3] == 0
    for arguments, message in [
        ((x[:3], u), r"shapes \(steps \+ 1, 6\)"),
        ((x * np.inf, u), "must be finite"),
        ((x * np.nan, u), "nothing to learn from"),
        ((x, u, [1, 2]), "1 value or 4"),
        ((x, u, np.inf), "feedback must be finite"),
        ((x, u, 1.0, [True, False]), "measured must have the shape"),
        ((x[:1], u[:0], 1.0), "at least one step"),
    ]:
        with pytest.raises(ValueError, match=message):
            learner.tell(*arguments)
    assert learner.ask().tolist() == theta.tolist()
