"""The run folder keeps every finished episode, whatever happens."""

import csv
import errno
import json
import os
import shutil
import tempfile
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from bayes_mpc import BayesMpcError, Mpc
from bayes_mpc.cli.main import main
from bayes_mpc.learning.loop import run_episodes
from bayes_mpc.learning.plants.simulated import SimulatedPlant
from bayes_mpc.loading.resuming import scenario_to_run
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc.storage.run import Run


def learn(out, episodes, **keys):
    scenario = scenario_to_run({"out": out, "episodes": episodes, **keys})
    with Run(scenario) as run:
        mpc = Mpc(scenario)
        plant = SimulatedPlant(scenario, mpc)
        for episode in run_episodes(run.agent, mpc, plant, range(run.episodes, episodes)):
            run.commit(episode)
    return (out / "episodes.csv").read_text()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    learn(folder, 4, seed=5)
    return folder


def test_a_journal_cut_anywhere_resumes_to_the_same_run(whole, tmp_path):
    journal = (whole / "journal.jsonl").read_bytes()
    first_line = journal.index(b"\n") + 1
    cuts = [
        first_line,
        len(journal) - 1,
        *np.random.default_rng(0).integers(first_line, len(journal), 3),
    ]
    for cut in cuts:
        (folder := tmp_path / str(cut)).mkdir()
        (folder / "journal.jsonl").write_bytes(journal[:cut])
        assert learn(folder, 4, resume=True) == (whole / "episodes.csv").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "never overwritten"),
        ({"resume": True, "seed": 6}, "seed = 5, and cannot resume with 6"),
        ({"resume": True, "prior.goal_x.std": 1}, "prior.goal_x.std = 0.5"),
    ],
)
def test_a_run_is_never_overwritten_or_mixed(whole, keys, message):
    before = {path: path.read_bytes() for path in whole.iterdir()}
    with pytest.raises(BayesMpcError, match=message):
        learn(whole, 5, **keys)
    assert {path: path.read_bytes() for path in whole.iterdir()} == before


def test_two_writers_cannot_share_a_folder(tmp_path):
    with Run(scenario_to_run({"out": tmp_path})), pytest.raises(BayesMpcError, match="another"):
        learn(tmp_path, 1, resume=True)


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(BayesMpcError, match="cannot write .*file/run"):
        learn(tmp_path / "file" / "run", 1)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: [lines[0].replace('"format":', '"format":99')], "Upgrade bayes_mpc"),
        (lambda lines: [*lines[:2], lines[2][:50] + "\n", *lines[3:]], "line 3 .* is damaged"),
        (lambda lines: [*lines[:2], *lines[3:]], "lacks episode 1"),
        (lambda lines: ["hello\n"], "does not begin with a run's header"),
    ],
)
def test_a_damaged_journal_is_named_and_left_alone(whole, tmp_path, damage, message):
    text = "".join(damage((whole / "journal.jsonl").read_text().splitlines(True)))
    (tmp_path / "journal.jsonl").write_text(text)
    with pytest.raises(BayesMpcError, match=message):
        learn(tmp_path, 4, resume=True)
    assert (tmp_path / "journal.jsonl").read_text() == text


@pytest.mark.parametrize("cause", [errno.ENOSPC, errno.EROFS])
def test_an_episode_that_cannot_be_written_is_rescued(whole, tmp_path, monkeypatch, cause):
    out, spare = tmp_path / "run", tmp_path / "spare"
    spare.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(spare))
    episode = list(read_episodes(Journal(whole)))[0]
    sync = os.fsync

    def failing_sync(descriptor):
        path = os.readlink(f"/proc/self/fd/{descriptor}")
        room = cause == errno.ENOSPC and not (out / ".reserve").exists()
        if path.startswith(str(out)) and not room:
            os.ftruncate(descriptor, max(0, os.fstat(descriptor).st_size - 100))
            raise OSError(cause, os.strerror(cause))
        sync(descriptor)

    with Run(scenario_to_run({"out": out, "seed": 5})) as run, monkeypatch.context() as patch:
        patch.setattr(os, "fsync", failing_sync)
        place = out if cause == errno.ENOSPC else spare
        with pytest.raises(BayesMpcError, match=f"{os.strerror(cause)}.*kept in {place}"):
            run.commit(episode)
    with Run(scenario_to_run({"out": out, "resume": True})) as run:
        assert run.episodes == 1
    assert learn(out, 4, resume=True) == (whole / "episodes.csv").read_text()


def test_late_feedback_reaches_the_posterior_the_table_and_a_resumed_run(whole, tmp_path):
    episodes = list(read_episodes(Journal(whole)))
    with Run(scenario_to_run({"out": tmp_path, "seed": 5})) as run:
        for episode in episodes:
            run.agent.learn(episode.trajectory, None)
            run.commit(replace(episode, feedback=None))
        for episode in episodes:
            run.add_late_feedback(episode.index, episode.feedback)
        table = (tmp_path / "episodes.csv").read_text()
        with pytest.raises(BayesMpcError, match="already has its feedback"):
            run.add_late_feedback(0, np.ones(1))
        live = run.agent.posterior.mean()
    assert live == pytest.approx(episodes[-1].belief.mean, abs=1e-6)
    with Run(scenario_to_run({"out": tmp_path, "resume": True})) as run:
        assert run.agent.posterior.mean().tolist() == live.tolist()
    assert (tmp_path / "episodes.csv").read_text() == table
    rows = csv.DictReader(table.splitlines())
    assert [float(r["feedback"]) for r in rows] == pytest.approx([e.feedback[0] for e in episodes])


def test_a_new_run_starts_from_an_old_ones_data_and_no_longer_needs_it(whole, tmp_path):
    old, new = shutil.copytree(whole, tmp_path / "old"), tmp_path / "new"
    with pytest.raises(BayesMpcError, match="has dt 0.1, but the scenario has 0.2"):
        Run(scenario_to_run({"out": new, "start_from": old, "dt": 0.2}))
    Run(scenario_to_run({"out": new, "start_from": old})).close()
    shutil.rmtree(old)
    with Run(scenario_to_run({"out": new, "resume": True})) as run:
        assert run.episodes == 0
        learned = list(read_episodes(Journal(whole)))[-1].belief
        assert run.agent.posterior.belief().mean.tolist() == learned.mean.tolist()


def test_a_run_from_an_old_ones_data_has_its_plant_but_new_noise(whole, tmp_path):
    chain = [whole, tmp_path / "second", tmp_path / "third"]
    for old, new in pairwise(chain):
        flags = "--seed=5", "--episodes=2", f"--set=start_from={old}", f"--out={new}"
        assert main(["learn", "--set=report=false", *flags]) == 0
    episodes = [episode for folder in chain for episode in read_episodes(Journal(folder))]
    assert len({episode.outcome.truth.tobytes() for episode in episodes}) == 1
    assert len({episode.trajectory.states[0].tobytes() for episode in episodes}) == 4 + 2 + 2


def test_the_journal_is_strict_json(whole):
    lines = (whole / "journal.jsonl").read_text().splitlines()
    kinds = [json.loads(line, parse_constant=pytest.fail)["kind"] for line in lines]
    assert kinds == ["header"] + ["episode"] * 4
