"""What a user may ask of a learner, and choose in its place."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from bayes_mpc import BayesMpcError, Learner, Prior, Problem, load_scenario
from bayes_mpc.learning.plants.simulated import SimulatedPlant

WALK = Problem(
    states=["east"],
    inputs=["move"],
    parameters={"gain": Prior(1.0, 0.5), "goal": Prior(3_949_120.0, 2.0, unit="m")},
    dynamics=lambda x, u, p: x.east + p.gain * u.move,
    terminal_cost=lambda x, p: (x.east - p.goal) ** 2,
    dt=1.0,
    horizon=4,
    start=[0.0],
    process_noise=0.5,
)


def told(keys=None):
    learner = Learner(load_scenario(WALK, keys))
    learner.tell([0.0, 2.0], [1.0])  # so gain is 1.5 +/- sqrt(1 / 8)
    return learner


def test_draws_follow_the_posterior_and_change_nothing():
    learner, other = told(), told()
    draws = learner.draws(4000)
    assert draws.shape == (4000, 2)
    assert (draws[:, 0].mean(), draws[:, 0].std()) == pytest.approx((1.5, 8**-0.5), abs=0.02)
    assert np.array_equal(learner.ask(), other.ask()) and np.array_equal(draws, other.draws(4000))
    with pytest.raises(BayesMpcError, match="whole number"):
        learner.draws(2.5)


def test_a_belief_is_a_table_whose_digits_show_its_interval():
    belief = told().belief()
    assert "3949117 to 3949123" in str(belief)
    assert "<tr><td>goal [m]</td><td>3949120 +/- 2</td>" in belief._repr_html_()


def test_learned_noise_levels_show_their_prior():
    learner = told({"measurement_noise": 0.1, "learn_noise": True})
    assert "measurement_noise.east   about 0.1" in str(learner.belief()) and "nan" not in str(
        learner.belief()
    )


def test_a_strategy_of_the_users(tmp_path):
    file = tmp_path / "Mine.py"
    file.write_text(
        "def bold(posterior, episode, rng):\n"
        "    return {'gain': posterior.belief().upper[0] + episode}\n"
        "def short(posterior, episode, rng):\n"
        "    return posterior.draws(3)[0, :1]\n"
        "def broken(posterior, episode, rng):\n"
        "    return 1 / 0\n"
    )
    assert told({"strategy": f"{file}:bold"}).ask() == pytest.approx([3.08, 3_949_120], 1e-2)
    for name, message in [("short", "1 entries"), ("broken", "line 6"), ("bolt", "mean 'bold'")]:
        with pytest.raises(BayesMpcError, match=message):
            told({"strategy": f"{file}:{name}"}).ask()


def test_a_lognormal_truth_stays_positive_as_it_drifts():
    gain = Prior(0.2, 0.1, drift=0.05, family="lognormal")
    scenario = load_scenario(
        dataclasses.replace(WALK, parameters={**WALK.parameters, "gain": gain})
    )
    plants = [SimulatedPlant(scenario, None, system) for system in range(10)]
    gains = np.array([[plant.trial(e).truth[0] for e in range(50)] for plant in plants])
    assert gains.min() > 0
    assert np.diff(np.log(gains)).std() == pytest.approx(0.05 / 0.2, rel=0.15)


def test_a_once_only_warning_is_not_repeated_by_drawing_starts_and_signals():
    script = """
import warnings, numpy as np
from bayes_mpc import Problem, load_scenario
scenario = load_scenario(Problem(
    states=["x"], signals={"s": lambda rng: rng.normal()}, dynamics=lambda x, u, p: x.x + p.s,
    dt=1.0, start=lambda rng: [rng.normal()], process_noise=0.1))
for episode in range(3):
    warnings.warn("shown once", FutureWarning)
    scenario.draw_start(rng := np.random.default_rng(episode)), scenario.signals.draw(rng)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stderr.count("FutureWarning: shown once") == 1
