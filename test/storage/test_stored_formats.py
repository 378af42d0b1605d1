"""Folders that earlier releases wrote open whole. The fixtures are never edited."""

import csv
import shutil
from pathlib import Path

import pytest

from bayes_mpc import Controller
from bayes_mpc.cli.main import main
from bayes_mpc.loading.resuming import scenario_to_run
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc.storage.records import FORMAT_VERSION, StartingBelief
from bayes_mpc.storage.run import Run

FIXTURES = Path(__file__).parents[1] / "fixtures"
RUNS = sorted(table.parent for table in FIXTURES.glob("format_*/*/episodes.csv"))


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    return shutil.copytree(FIXTURES / f"format_{request.param}", tmp_path / "stored")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def kept(before, after):
    """Later releases may add rows and columns."""
    return all(old.items() <= new.items() for old, new in zip(before, after, strict=False))


def last_mean(folder):
    return list(read_episodes(Journal(folder)))[-1].belief.mean


@pytest.mark.parametrize("run_folder", RUNS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_run_gives_its_posterior_back_and_carries_on(run_folder, tmp_path):
    folder = shutil.copytree(run_folder, tmp_path / "run")
    before = rows(folder / "episodes.csv")
    with Run(scenario_to_run({"out": folder, "resume": True})) as run:
        stated = pytest.approx(last_mean(folder), abs=0.01, rel=0.01)  # some are in the thousands
        assert run.agent.posterior.mean() == stated
    assert main(["learn", "--resume", f"--out={folder}", "--episodes=3", "--set=report=true"]) == 0
    after = rows(folder / "episodes.csv")
    assert (len(before), len(after)) == (2, 3)
    assert kept(before, after)
    assert (folder / "report.html").exists()
    assert Journal(folder).header().format == FORMAT_VERSION


def test_a_bag_alone_gives_its_runs_posterior(stored, tmp_path):
    bag = shutil.copytree(stored / "run" / "bag", tmp_path / "elsewhere")
    assert main(["fit", "--set=report=false", str(bag), "--out", str(tmp_path / "fit")]) == 0
    (fitted,) = Journal(tmp_path / "fit").records_of(StartingBelief)
    assert fitted.belief.mean == pytest.approx(last_mean(stored / "run"), abs=0.01)


def test_a_study_carries_on(stored):
    table = stored / "study" / "regret.csv"
    before = rows(table)
    assert main(["study", "--resume", "--out", str(table.parent), "--systems", "3"]) == 0
    assert (len(before), len(rows(table))) == (12, 18)
    assert kept(before, rows(table))


def test_a_saved_controller_gives_its_posterior_back():
    folder = FIXTURES / "format_3" / "saved"
    *_, saved = Journal(folder).records_of(StartingBelief)
    loaded = Controller.load(folder).belief()
    assert (abs(loaded.mean - saved.belief.mean) < 0.2 * saved.belief.std).all()
