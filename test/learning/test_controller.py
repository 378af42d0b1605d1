"""`Controller`, `continuing` and `offset_free`, on plants that are stepped here."""

import csv
import dataclasses
import itertools
import runpy
from collections import deque
from pathlib import Path

import numpy as np
import pytest

from bayes_mpc import BayesMpcError, Controller, Estimator, Learner, Mpc, Prior, Problem, Unknown
from bayes_mpc import load_scenario as load
from bayes_mpc.cli.main import main
from bayes_mpc.learning.continuing import schedule
from bayes_mpc.learning.episode import Observation
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes

HEATER = str(Path(__file__).parents[2] / "examples" / "heater.py")
TANK = Problem(
    states=["level"],
    inputs=["flow"],
    parameters={"gain": Prior(0.5, 0.2, lower=0.05)},
    signals={"target": 1.0},
    dynamics=lambda x, u, p: [0.9 * x.level + p.gain * u.flow],
    stage_cost=lambda k, x, u, p: (x.level - p.target) ** 2,
    rate_weight={"flow": 0.1},
    rate_limits={"flow": (-0.5, 0.5)},
    input_limits={"flow": (-2, 2)},
    state_limits={"level": (None, 3.0)},
    dt=1.0,
    horizon=11,
    episode_length=41,
    start=[0.0],
    process_noise=0.01,
)


class Tank:
    def __init__(self, noise=0.0, gain=0.3):
        self.level, self.load, self.gain, self.noise = 0.0, 0.0, gain, noise
        self.rng = np.random.default_rng(0)

    def read(self):
        return [self.level + self.noise * self.rng.normal()]

    def apply(self, u):
        self.level = 0.9 * self.level + self.gain * u[0] + self.load + 0.01 * self.rng.normal()
        return self.level


class Heater:
    """The example's model, with a gain of 0.6 and 30 s of dead time."""

    def __init__(self):
        self.x, self.room, self.pipe = np.array([21.0, 21.0]), 21.0, deque([0.0] * 6)
        self.rng = np.random.default_rng(0)

    def read(self):
        return self.x[1] + 0.1 * self.rng.normal()

    def apply(self, u):
        self.pipe.append(u[0])
        heat = self.room + 0.6 * self.pipe.popleft()
        for _ in range(50):
            self.x += 0.1 * np.array([(heat - self.x[0]) / 20, (self.x[0] - self.x[1]) / 140])
        return self.x[1]


def run(controller, plant, steps, **signals):
    return np.array([plant.apply(controller.step(plant.read(), signals)) for _ in range(steps)])


def holds(belief, **truth):
    at = [belief.names.index(name) for name in truth]
    return (np.abs(belief.mean[at] - list(truth.values())) < 3.5 * belief.std[at]).all()


@pytest.fixture(scope="module")
def tank():
    return load(TANK)


@pytest.fixture(scope="module")
def heater():
    return load(HEATER, {"offset_free": True})


def test_it_learns_a_dead_time_and_leaves_no_offset_after_the_room_cools(heater):
    controller, plant = Controller(heater), Heater()
    run(controller, plant, 300)
    belief = controller.belief()
    assert holds(belief, gain=0.6, quick=20, slow=140, late=30) and belief.std[3] < 2
    plant.room -= 8
    error = run(controller, plant, 400) - 50
    assert abs(error[200:].mean()) < 0.05 and np.sqrt(np.mean(error**2)) < 0.5
    assert holds(controller.belief(), gain=0.6, late=30) and controller.belief().std[0] < 0.05
    assert not any("changed" in finding for finding in controller.findings)


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_offset_free_takes_away_the_offset_of_a_load_in_a_controller_and_in_an_episode(noise):
    offsets = []
    for offset_free in False, True:
        keys = {"offset_free": offset_free, "measurement_noise": [noise], "strategy": "prior"}
        scenario, plant, other = load(TANK, keys), Tank(noise), Tank(noise)
        plant.load = other.load = 0.3
        mpc, estimator, u, levels = Mpc(scenario), Estimator(scenario), None, []
        for k in range(scenario.steps):
            u = mpc.solve(k, estimator.step(other.read(), u), scenario.parameters()).inputs[0]
            levels.append(other.apply(u))
        offsets.append([run(Controller(scenario), plant, 150)[50:].mean(), np.mean(levels[-12:])])
    without, with_it = np.abs(np.array(offsets) - 1)
    assert (without > 0.25).all() and (with_it < 0.03).all()


@pytest.mark.slow
def test_the_horizon_recedes_as_a_long_episodes_does_and_k_counts_on_for_ever():
    def cost(k, x, u, p):
        return (x.level - np.sin(0.1 * k)) ** 2

    problem = dataclasses.replace(TANK, stage_cost=cost, parameters={"gain": Prior(0.3, 0.0)})
    keys = {"slack_linear": 100.0}
    controller, mpc = (
        Controller(load(problem, keys)),
        Mpc(load(problem, {**keys, "episode_length": 5000})),
    )
    plant, u = Tank(), None
    for k in range(4200):
        x = plant.read()
        planned, u = mpc.solve(k, x, [0.3], previous_input=u).inputs[0], controller.step(x)
        assert u == pytest.approx(planned, abs=1e-3)
        plant.apply(u)


def test_a_series_is_seen_ahead_and_its_last_value_holds(tank):
    controller, plant = Controller(tank), Tank()
    run(controller, plant, 60)
    plant.apply(controller.step(plant.read(), {"target": [1.0] * 20 + [2.0]}))
    levels = run(controller, plant, 700)
    assert (
        levels[5] < 1.05 and levels[17] > 1.2 and levels[-50:].mean() == pytest.approx(2, abs=0.02)
    )
    assert run(controller, plant, 30, target=0)[-1] == pytest.approx(0, abs=0.05)


def test_a_signal_that_is_only_drawn_must_be_given():
    controller = Controller(
        load(dataclasses.replace(TANK, signals={"target": lambda r: r.random()}))
    )
    with pytest.raises(BayesMpcError, match="give the true one"):
        controller.step([0.0])
    assert controller.step([0.0], {"target": -1.0}) < 0 > controller.step([0.0])


def test_a_parameter_that_drifts_is_followed_within_a_stretch():
    scenario = load(TANK, {"prior.gain.drift": 0.1, "episode_length": 201})
    controller, plant, errors = Controller(scenario), Tank(gain=0.6), []
    for _ in range(700):
        plant.gain += 0.1 / 200**0.5 * plant.rng.normal() + 0.002 * (0.5 - plant.gain)
        run(controller, plant, 1, target=2.5)
        errors.append(controller.belief().mean[0] - plant.gain)
        assert not controller.findings
    assert np.std(errors[50:]) < 0.02


def test_it_follows_an_override_and_takes_over_from_there(tank):
    controller, plant = Controller(tank), Tank()
    run(controller, plant, 30)
    controller.step(plant.read())
    for _ in range(50):
        plant.apply([-1.5])
        u = controller.step(plant.read(), applied=[-1.5])
    assert u == pytest.approx(-1.0)  # its rate limit
    assert holds(controller.belief(), gain=0.3) and controller.belief().std[0] < 0.003
    assert not controller.findings


def test_a_new_draw_gives_no_jolt(heater):
    controller, plant, inputs = Controller(heater), Heater(), []
    plant.read = lambda: plant.x[1]  # so that only the draws can move the input
    for _ in range(1400):
        inputs.append(controller.step(plant.read()))
        plant.apply(inputs[-1])
    assert np.abs(np.diff(np.ravel(inputs[300:]))).max() < 0.5


def test_lost_samples_are_bridged_until_none_has_come_for_a_horizon(tank):
    controller, plant = Controller(tank), Tank()
    for k in range(150):
        plant.apply(controller.step([np.nan] if k % 3 else plant.read()))
    assert plant.level == pytest.approx(1, abs=0.1) and holds(controller.belief(), gain=0.3)
    assert controller.belief().std[0] < 0.01 and not controller.findings
    assert [controller.step({})[0] for _ in range(12)][-1] == 0
    assert "no sample" in controller.findings[-1]


@pytest.mark.parametrize("wrong", [1e6, np.inf, 850.0, -127.0])
def test_wild_outputs_brake_and_teach_nothing(heater, wrong):
    controller, plant = Controller(heater), Heater()
    run(controller, plant, 150)
    for _ in range(25):
        assert plant.apply(u := controller.step(wrong)) and u == 0
    assert any(f"temperature read {wrong:g}" in finding for finding in controller.findings)
    assert run(controller, plant, 300)[-50:].mean() == pytest.approx(50, abs=0.1)
    assert holds(controller.belief(), gain=0.6, quick=20, slow=140, late=30)


def test_a_plant_that_has_really_jumped_is_believed_in_the_end(tank):
    controller, plant = Controller(tank), Tank()
    run(controller, plant, 50)
    plant.level = -25.0
    assert run(controller, plant, 60)[-1] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2],), "2 entries, not 1"),
        (("warm",), "numbers"),
        (({"depth": 1},), "no output 'depth'"),
        (([1], {"target": 2.0, "goal": 1}), "no signal 'goal'"),
        (([1], {"target": np.nan}), "finite"),
        (([1], [1]), "dict"),
        (([1], {"target": 2.0}, [0, 0]), "applied has 2"),
    ],
)
def test_a_malformed_call_is_refused_and_changes_nothing(tank, arguments, cause):
    controller = Controller(tank)
    with pytest.raises(BayesMpcError, match=cause):
        controller.step(*arguments)
    assert (run(controller, Tank(), 15) == run(Controller(tank), Tank(), 15)).all()


def test_risk_holds_a_limit_that_a_later_target_leads_to():
    broken = []
    for risk in None, 0.01:
        controller, plant = Controller(load(TANK, {"risk": risk or "none"})), Tank()
        run(controller, plant, 65)
        levels = run(controller, plant, 200, target=4.0)
        broken.append((levels > 3).sum())
    assert broken[0] > 30 and broken[1] == 0 and levels[-50:].mean() > 2.85


@pytest.mark.parametrize("steps", [0, 40, 215])
def test_it_carries_on_after_load_as_it_would_have(heater, tmp_path, steps):
    controller, plant = Controller(heater), Heater()
    run(controller, plant, steps, target=40.0)
    for _ in range(2):
        controller.save(tmp_path)
    loaded = Controller.load(tmp_path)
    assert (loaded.belief().mean == controller.belief().mean).all()
    for _ in range(120):
        y = plant.read()
        plant.apply(u := controller.step(y))
        assert loaded.step(y, applied=getattr(plant, "u", None)) == pytest.approx(u, abs=0.05)
        plant.u = u
    assert Learner.load(tmp_path).belief().std[0] <= Learner(heater).belief().std[0]


def test_a_plant_that_cooled_while_it_was_saved_is_met_anew(heater, tmp_path):
    controller = Controller(heater)
    run(controller, Heater(), 250)
    controller.save(tmp_path)
    loaded = Controller.load(tmp_path)
    assert run(loaded, Heater(), 300).max() < 50.6 and not loaded.findings
    assert holds(loaded.belief(), gain=0.6, quick=20, slow=140, late=30)


def test_episodes_of_a_continuing_run_join_up_and_resume_exactly(tmp_path):
    flags = ["--scenario", HEATER, "--set=continuing=true", "--set=offset_free=true"]
    flags += ["--set=report=false", "--set=episode_length=61"]
    assert main(["learn", *flags, "--episodes=4", f"--out={tmp_path}/whole"]) == 0
    assert main(["learn", *flags, "--episodes=2", f"--out={tmp_path}/cut"]) == 0
    assert main(["learn", "--resume", "--episodes=4", f"--out={tmp_path}/cut"]) == 0
    table = (tmp_path / "whole" / "episodes.csv").read_text()
    assert table == (tmp_path / "cut" / "episodes.csv").read_text()
    episodes = list(read_episodes(Journal(tmp_path / "whole")))
    for earlier, later in itertools.pairwise(e.trajectory.samples for e in episodes):
        assert earlier.outputs[-1] == later.outputs[0]
    last = episodes[-1]
    assert holds(last.belief, **dict(zip(last.belief.names, last.outcome.truth, strict=True)))
    assert abs(last.outcome.regret) < 0.01 * episodes[0].outcome.cost

    study = ["study", *flags, "--episodes=4", "--systems=1", "--workers=1", f"--out={tmp_path}/s"]
    assert main(study) == 0
    rows = csv.DictReader((tmp_path / "s" / "regret.csv").read_text().splitlines())
    regrets = [float(row["regret"]) for row in rows if row["strategy"] == "sample"]
    assert regrets == pytest.approx([episode.outcome.regret for episode in episodes])


@pytest.mark.parametrize(
    "keys", [{}, {"measurement_noise": [0.02]}, {"prior.gain.drift": 0.1, "episode_length": 201}]
)
def test_a_long_run_is_loaded_from_a_summary_unless_the_model_has_changed(
    tmp_path, monkeypatch, keys
):
    monkeypatch.setattr(schedule, "LONGEST", 20)
    controller, plant = Controller(load(TANK, keys)), Tank(*keys.get("measurement_noise", []))
    for target in range(10):
        run(controller, plant, 60, target=target % 3)
    controller.save(tmp_path / "first")
    Controller.load(tmp_path / "first", load(TANK, keys)).save(tmp_path / "second")
    journal, saved = tmp_path / "second" / "journal.jsonl", controller.belief()
    stretches = [
        len(list(Journal(tmp_path / n).records_of(Observation))) for n in ("first", "second")
    ]
    assert stretches[0] == stretches[1] > 24
    journal.write_text(journal.read_text().replace('"states":[[', '"states":[[[', 1))
    loaded = Controller.load(tmp_path / "second", load(TANK, keys)).belief()
    assert abs(loaded.mean - saved.mean) < 0.5 * saved.std
    assert loaded.std == pytest.approx(saved.std, rel=0.15)
    with pytest.raises(BayesMpcError, match="damaged"):  # so this one reads every stretch
        Controller.load(tmp_path / "second", load(TANK, {**keys, "prior.gain.std": 0.3}))


@pytest.mark.slow
def test_its_data_serves_a_problem_with_other_delays_and_no_disturbances(heater, tmp_path):
    controller = Controller(heater)
    run(controller, Heater(), 130)
    controller.save(tmp_path)
    later = Controller(load(HEATER, {"start_from": tmp_path, "prior.late.upper": 40.0}))
    assert holds(later.belief(), gain=0.6, quick=20, slow=140, late=30)
    assert later.belief().std[0] < 0.01


@pytest.mark.slow
def test_an_unknown_function_is_learned_on_the_way(tmp_path):
    problem = dataclasses.replace(
        TANK,
        parameters={"gain": Prior(0.3, 0.0), "drain": Unknown(size=0.2, over=[(-0.5, 3.0)])},
        dynamics=lambda x, u, p: [0.9 * x.level + p.gain * u.flow - p.drain(x.level)],
    )
    controller, plant, errors = Controller(load(problem)), Tank(), []
    for k in range(400):
        plant.load, target = -0.05 * plant.level**2, (1.0, 2.0, 0.5, 1.5)[k // 25 % 4]
        errors.append(run(controller, plant, 1, target=target)[0] - target)
    settled = np.reshape(errors[200:], (-1, 25))[:, 10:].mean(axis=1)
    assert np.abs(settled).max() < 0.02 and not controller.findings
    controller.save(tmp_path)
    loaded = Controller.load(tmp_path, load(problem))
    assert loaded.step(plant.read()) == pytest.approx(controller.step(plant.read()), abs=1e-3)


@pytest.mark.slow
def test_it_recovers_from_a_sample_at_which_the_model_is_not_finite():
    def drained(x, u, p):
        return [x.level - 0.1 * x.level**0.5 + p.gain * u.flow]

    controller = Controller(load(dataclasses.replace(TANK, dynamics=drained, start=[0.5])))
    level, found = 0.5, set()
    for k in range(100):
        (flow,) = controller.step(-0.2 if k == 60 else level)
        level += 0.3 * flow - 0.1 * level**0.5
        found.update(controller.findings)
    assert any("not finite" in finding for finding in found)
    assert level == pytest.approx(1, abs=0.02) and holds(controller.belief(), gain=0.3)


def test_with_continuing_tell_takes_a_stretch_to_begin_anywhere():
    learner, plant = Learner(load(HEATER, {"continuing": True})), Heater()
    inputs = np.repeat(plant.rng.uniform(30, 100, 20), 20)
    rows = [plant.read(), *((plant.apply([u]), plant.read())[1] for u in inputs)]
    for first in 100, 200, 300:
        assert learner.tell(rows[first : first + 101], inputs[first : first + 100]).ok
    assert holds(learner.belief(), gain=0.6, quick=20, slow=140, late=30)


def test_the_gallerys_heater_is_short_and_holds_tclabs_model():
    assert len(Path(HEATER).read_text().splitlines()) < 40
    pytest.importorskip("tclab", reason="pip install tclab")
    assert abs(runpy.run_path(HEATER, run_name="__main__")["lab"].T1 - 50) < 0.7
