import numpy as np
import pytest
from scipy.stats import norm
from study_cases import FLAGS, PROBLEM

from bayes_mpc import Learner, Mpc, load_scenario
from bayes_mpc.cli.main import main
from bayes_mpc.errors import DataError
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.plants.simulated import SimulatedPlant, play
from bayes_mpc.learning.strategies.margins import RiskError, stress_for

# The goal lies beyond the limit x <= 1, so every plan ends on it.
PRESSING = {"prior.goal.mean": 2, "prior.goal.std": 0, "prior.gain.std": 0.2}


def upper_margin(keys, episode=0):
    scenario = load_scenario(PROBLEM, {**PRESSING, **keys})
    return Agent(scenario).decide(episode).margins[0, scenario.limits.names.index("x <= 1")]


@pytest.mark.parametrize(("trials", "risk"), [(36, 0.002), (240, 1e-5)])
def test_the_stress_is_exact_for_one_normal_disturbance(trials, risk):
    worst = np.random.default_rng(0).standard_normal((20_000, trials)).max(axis=1)
    assert norm.sf(stress_for(trials, risk) * worst).mean() == pytest.approx(risk, rel=0.25)


@pytest.mark.parametrize("sensors", [{}, {"measurement_noise": [0.05]}])
def test_first_episodes_keep_to_the_risk(sensors):
    scenario = load_scenario(PROBLEM, {**PRESSING, **sensors, "risk": 0.05})
    mpc, broken = Mpc(scenario), []
    plant, rng = SimulatedPlant(scenario, mpc), np.random.default_rng(0)
    for system in range(20):
        agent = Agent(scenario, system)
        theta, margins = agent.decide(0)
        for truth in agent.posterior.samples(rng, 20):
            trial = plant.draw_trial(rng, truth)
            for chosen in (margins, None):
                mpc.set_margins(chosen)
                broken.append(play(plant, mpc, trial, theta).score.violation > 0)
    assert np.mean(broken[::2]) <= 0.05
    assert np.mean(broken[1::2]) > 0.3


def test_a_known_plant_gets_little_more_than_the_noise_needs():
    keys = {"risk": 0.01, "prior.gain.std": 0}
    typical = np.median([upper_margin(keys, episode) for episode in range(9)])
    assert 1 < typical / (0.02 * norm.isf(0.01)) < 2


def test_wide_margins_from_very_few_trials_give_way_to_those_from_more(monkeypatch):
    quiet, noisy = ({"risk": 0.01, "prior.gain.std": 0, "process_noise": [s]} for s in (0.02, 0.15))
    usual = upper_margin(quiet), upper_margin(noisy)
    monkeypatch.setattr("bayes_mpc.learning.strategies.margins.WORK", 0)
    assert upper_margin(quiet) != usual[0] and upper_margin(noisy) == usual[1]


def test_a_users_own_loop_is_tightened_and_relaxes_as_it_learns():
    scenario = load_scenario(PROBLEM, {**PRESSING, "risk": 0.01, "process_noise": [0.002]})
    learner, mpc, rng = Learner(scenario), Mpc(scenario), np.random.default_rng(0)
    gaps, margins = [], []
    for _ in range(3):
        theta, x, u = learner.ask(), [np.zeros(1)], []
        for k in range(scenario.steps):
            u.append(mpc.solve(k, x[k], theta).inputs[0])
            x.append(x[k] + 1.3 * u[k] + rng.normal(0, 0.002))
        gaps.append(1 - np.max(x))
        margins.append(learner.margins().max())
        learner.tell(x, u)
    assert min(gaps) > 0 and gaps[-1] < 0.02
    assert margins[-1] < margins[0] / 4
    with pytest.raises(DataError, match="margins"):
        mpc.solve(0, x[0], np.array(learner.ask()))


def test_a_decision_does_not_depend_on_earlier_ones():
    keys = {"risk": 0.01, "exploration": "auto"}
    used, fresh = (Agent(load_scenario(PROBLEM, keys)) for _ in range(2))
    used.decide(0)
    for first, second in zip(used.decide(1), fresh.decide(1), strict=True):
        assert first.tobytes() == second.tobytes()


def test_a_risk_that_noise_alone_exceeds_is_refused_before_anything_moves(tmp_path, capsys):
    with pytest.raises(RiskError, match="risk 0.01 cannot be met.*the limit 'x"):
        upper_margin({"risk": 0.01, "process_noise": [0.6]})
    flags = ["--compare=risk=none,0.01", "--set=process_noise=[0.6]", f"--out={tmp_path / 'new'}"]
    assert main(["study", *FLAGS, *flags]) == 2
    assert "cannot be met" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


def test_a_risk_that_only_the_stress_exceeds_is_not_refused():
    # Held at 0, the state passes a limit in one episode of 6,000.
    assert upper_margin({"risk": 0.01, "process_noise": [0.25], "prior.gain.std": 0}) > 0.5
