"""The public learner: what it is told, what it takes back, and how it is kept."""

import dataclasses
import pickle

import numpy as np
import pytest

from bayes_mpc import BayesMpcError, Learner, Mpc, Prior, Problem, load_scenario
from bayes_mpc.cli.main import main
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes


def heater(**changes):
    statement = {
        "states": ["x"],
        "inputs": ["u"],
        "parameters": {"gain": Prior(1.0, 0.3, unit="K/J"), "leak": Prior(0.1, 0.05)},
        "signals": {"outside": lambda rng: rng.normal(0, 2, 21)},
        "dynamics": lambda x, u, p: x.x + p.gain * u.u + p.leak * (p.outside - x.x),
        "stage_cost": lambda k, x, u, p: (x.x - 1) ** 2,
        "dt": 1.0,
        "horizon": 21,
        "start": [0.0],
        "process_noise": 0.05,
    }
    return Problem(**{**statement, **changes})


def heated(seed, gain=1.3, leak=0.15):
    rng = np.random.default_rng(seed)
    u, outside, x = rng.normal(size=20), rng.normal(0, 2, 21), [0.0]
    for k in range(20):
        x.append(x[k] + gain * u[k] + leak * (outside[k] - x[k]) + 0.05 * rng.normal())
    return {"states": np.array(x), "inputs": u, "signals": {"outside": outside}}


def taught(scenario, seeds):
    learner = Learner(scenario)
    for seed in seeds:
        learner.tell(**heated(seed))
    return learner


def test_signals_are_learned_from_as_linear_regression_has_it():
    data = heated(0)
    x, outside = data["states"], data["signals"]["outside"]
    features = np.column_stack([data["inputs"], (outside - x)[:-1]]) / 0.05
    prior_precision = np.diag([0.3**-2, 0.05**-2])
    covariance = np.linalg.inv(prior_precision + features.T @ features)
    mean = covariance @ (prior_precision @ [1.0, 0.1] + features.T @ np.diff(x) / 0.05)
    belief = taught(load_scenario(heater()), [0]).belief()
    assert belief.mean == pytest.approx(mean, rel=1e-6)
    assert belief.covariance == pytest.approx(covariance, rel=1e-4)


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        (None, "give this episode's"),
        ({"outsde": 1.0}, "Did you mean 'outside'"),
        ({"outside": np.zeros(5)}, "a value for each of 21"),
        ({"outside": np.nan}, "must be finite"),
    ],
)
def test_wrong_signals_are_refused(signals, message):
    with pytest.raises(BayesMpcError, match=message):
        Learner(load_scenario(heater())).tell(**{**heated(0), "signals": signals})


def test_forgetting_an_episode_leaves_what_the_others_teach():
    scenario = load_scenario(heater())
    learner = taught(scenario, [0, 1, 2])
    learner.forget(1)
    assert learner.belief().mean.tolist() == taught(scenario, [0, 2]).belief().mean.tolist()
    with pytest.raises(BayesMpcError, match="no episode 3"):
        learner.forget(3)


@pytest.mark.parametrize("way", ["pickle", "folder"])
def test_a_kept_learner_carries_on_as_the_original(way, tmp_path):
    scenario = load_scenario(heater())
    learner = taught(scenario, [0, 1, 2])
    learner.forget(2)
    learner.save(tmp_path)
    learner.save(tmp_path)
    kept = (
        pickle.loads(pickle.dumps(learner)) if way == "pickle" else Learner.load(tmp_path, scenario)
    )
    for one in (learner, kept):
        one.tell(**heated(3))
        one.forget(0)
    assert kept.ask().tolist() == learner.ask().tolist()


def test_a_learner_takes_over_a_run_and_never_saves_over_it(tmp_path):
    assert (
        main(["learn", "--set=report=false", "--episodes", "3", "--out", str(tmp_path / "run")])
        == 0
    )
    learner = pickle.loads(pickle.dumps(Learner.load(tmp_path / "run")))
    with pytest.raises(BayesMpcError, match="never overwritten"):
        learner.save(tmp_path / "run")
    learner.save(tmp_path / "saved")
    assert main(["report", str(tmp_path / "saved")]) == 0
    assert (
        main(
            [
                "learn",
                "--set=report=false",
                "--episodes",
                "4",
                "--resume",
                "--out",
                str(tmp_path / "run"),
            ]
        )
        == 0
    )
    fourth = list(read_episodes(Journal(tmp_path / "run")))[3]
    assert Learner.load(tmp_path / "saved").ask().tolist() == fourth.theta.tolist()


def test_a_belief_prints_as_the_summarys_table():
    head, gain, _ = str(taught(load_scenario(heater()), [0]).belief()).splitlines()
    assert head.split() == ["parameter", "prior", "learned", "90", "%", "interval"]
    assert gain.startswith("gain [K/J]   1 +/- 0.3")


@pytest.mark.parametrize("lowest", [-np.pi, 0.0])
def test_headings_that_wrap_teach_what_continuous_ones_do(lowest):
    scenario, rng = load_scenario("car_trailer"), np.random.default_rng(0)
    truth = scenario.parameters(trailer_length=2.5)
    x, u = [np.array([0, -0.1, 0.4, -0.1, 7, 3.0])], np.zeros((90, 2))
    for inputs in u:
        following = scenario.dynamics(x[-1], inputs, truth).full().ravel()
        x.append(following + scenario.process_noise * rng.normal(size=6))
    continuous = np.array(x)
    wrapped = np.where(scenario.angles, (continuous - lowest) % (2 * np.pi) + lowest, continuous)
    assert np.ptp(continuous[:, 1]) > np.pi
    beliefs = []
    for states in (continuous, wrapped):
        learner = Learner(scenario)
        learner.tell(states, u)
        beliefs.append(learner.belief())
    assert beliefs[1].mean == pytest.approx(beliefs[0].mean, rel=1e-6)
    assert abs(beliefs[1].mean[1] - 2.5) < 4 * beliefs[1].std[1]


def test_lost_samples_cost_precision_and_not_truth():
    learner, whole = Learner(load_scenario(heater())), taught(load_scenario(heater()), range(4))
    for seed in range(4):
        data = heated(seed)
        data["states"][1 + seed :: 3] = np.nan
        assert learner.tell(**data).ok
    belief = learner.belief()
    assert (abs(belief.mean - [1.3, 0.15]) < 4 * belief.std).all()
    assert (whole.belief().std < belief.std).all() and (belief.std < 3 * whole.belief().std).all()


def test_a_log_of_signals_is_run_through_episode_by_episode(tmp_path):
    time = np.arange(0, 60.0, 2)
    np.savetxt(
        tmp_path / "log.csv",
        np.c_[time + 100, time / 10],
        delimiter=";",
        header="Time;Outside",
        comments="",
    )
    scenario = load_scenario(heater(), {"signals.file": tmp_path / "log.csv"})
    table = scenario.signals.draw(np.random.default_rng(0), episode=1)
    assert table[:, 0] == pytest.approx(np.arange(20, 41) / 10)
    assert Mpc(scenario).solve(0, [0.0], scenario.parameters(), signals=table).ok
    (tmp_path / "log.csv").write_text("time,inside\n0,1\n1,2\n")
    with pytest.raises(BayesMpcError, match="none of outside"):
        load_scenario(heater(), {"signals.file": tmp_path / "log.csv"})


def test_a_signal_log_with_a_misspelt_column_or_another_unit_of_time_is_warned_of(tmp_path, caplog):
    problem = dataclasses.replace(heater(), signals={"outside": 0.0, "price": 1.0})
    (tmp_path / "log.csv").write_text("time,outside,prise\n0,1,1\n3600,2,2\n")
    load_scenario(problem, {"signals.file": tmp_path / "log.csv"})
    assert "no column for price" in caplog.text and "It has prise" in caplog.text
    assert "are 3600 apart" in caplog.text
