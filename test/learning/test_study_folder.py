import json
import random
import shutil
from pathlib import Path

import pytest
from study_cases import COMPARE, FLAGS, KEYS, SYSTEMS, reference, rows, write_serially

from bayes_mpc.cli.main import main
from bayes_mpc.errors import ConfigError, StorageError
from bayes_mpc.loading.study_design import design_to_run
from bayes_mpc.report.study.page import study_summary
from bayes_mpc.storage.regret_csv import RegretCsv
from bayes_mpc.storage.study import Study, read_design


@pytest.fixture
def folder(tmp_path):
    """A finished study."""
    given = {**KEYS, "out": tmp_path}
    with Study(design_to_run(given, COMPARE, SYSTEMS), given):
        (tmp_path / "regret.csv").write_bytes(reference())
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_columns_begin_as_promised():
    assert reference().startswith(b"system,episode,strategy,regret,violation,")


def test_a_file_cut_anywhere_keeps_exactly_its_whole_systems(folder):
    csv, lines = RegretCsv(folder, read_design(folder)), reference().splitlines(keepends=True)
    ends = [len(b"".join(lines[: 1 + 8 * count])) for count in range(SYSTEMS + 1)]
    for size in [*ends, ends[3] - 1, *random.Random(0).sample(range(ends[0], ends[-1]), 30)]:
        csv.path.write_bytes(reference()[:size])
        whole = sum(end <= size for end in ends) - 1
        assert csv.prepare() == whole
        assert csv.path.read_bytes() == reference()[: ends[whole]]


def test_a_study_grows_and_needs_only_its_folder_to_resume(tmp_path):
    write_serially(tmp_path, systems=SYSTEMS - 2)
    resumed = design_to_run({"out": tmp_path, "resume": True}, [], None)
    assert resumed == read_design(tmp_path)
    assert write_serially(tmp_path, compare=[], resume=True).read_bytes() == reference()


def test_a_torn_study_of_format_1_is_read_as_it_is_and_migrated_to_resume(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures/format_1/study", tmp_path / "s")
    table, before = folder / "regret.csv", rows(folder / "regret.csv")
    table.write_bytes(torn := table.read_bytes()[:-9])
    summary = study_summary(folder)
    assert summary.startswith("1 of 2 systems") and table.read_bytes() == torn
    with Study(read_design(folder), {"out": folder, "resume": True}) as study:
        assert study.systems == 1
    new = {"exploration": "1.0", "risk": "none", "informed_violation": "nan"}
    assert rows(table) == [{**row, **new, "diverged": "0", "refused": "0"} for row in before[:6]]
    assert study_summary(folder) == summary


def test_a_study_is_never_overwritten(folder, capsys):
    before = contents(folder)
    assert main(["study", *FLAGS, "--workers=1", f"--out={folder}"]) == 1
    assert main(["learn", f"--out={folder}", "--resume"]) == 1
    assert capsys.readouterr().err.count("never overwritten") == 2
    assert contents(folder) == before


def test_two_studies_cannot_share_a_folder(folder):
    given = {"out": folder, "resume": True}
    with Study(read_design(folder), given), pytest.raises(StorageError, match="another process"):
        Study(read_design(folder), given)


@pytest.mark.parametrize(
    ("keys", "compare", "message"),
    [
        ({"seed": 4}, [], "seed = 3"),
        ({"episodes": 5}, [], "4 episodes a system"),
        ({}, ["strategy=sample,prior"], "other learners"),
    ],
)
def test_a_resumed_study_cannot_become_another(folder, keys, compare, message):
    with pytest.raises(ConfigError, match=message):
        design_to_run({"out": folder, "resume": True, **keys}, compare, None)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: lines[:10] + lines[11:], "system 1 .* from line 10"),
        (lambda lines: [*lines[:3], b"\0\0\xff\n", *lines[4:]], "system 0 .* from line 2"),
        (lambda lines: [b"\xef\xbb\xbf" + lines[0], *lines[1:]], "spreadsheet"),
    ],
)
def test_damage_is_named_and_nothing_is_cut(folder, damage, message):
    damaged = b"".join(damage(reference().splitlines(keepends=True)))
    (folder / "regret.csv").write_bytes(damaged)
    with pytest.raises(StorageError, match=message):
        write_serially(folder, resume=True)
    assert (folder / "regret.csv").read_bytes() == damaged


@pytest.mark.parametrize(
    ("text", "message"),
    [(json.dumps({"format": 3}), "Upgrade"), ("[]", "damaged"), ('{"format": 1', "damaged")],
)
def test_an_unreadable_manifest_is_refused(tmp_path, text, message):
    (tmp_path / "study.json").write_text(text)
    with pytest.raises(StorageError, match=message):
        read_design(tmp_path)


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--systems=0", "--systems must be at least 1"),
        ("--workers=two", "--workers must be a finite number"),
        ("--compare=strategy", "KEY=A,B"),
        ("--compare=stratgy=mean", "Did you mean 'strategy'"),
        ("--compare=strategy=sample,men", "Did you mean 'mean'"),
        ("--compare=safety_margin=0,-1", "at least 0"),
        ("--compare=safety_margin=0,2", "leaves no room"),
        ("--compare=safety_margin=" + ",".join(f"0.{i:02}" for i in range(30)), "more than 24"),
        ("--set=start_from=earlier", "cannot use start_from"),
        ("--scheduler=", "needs an address"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_folder(tmp_path, capsys, flag, message):
    assert main(["study", *FLAGS, flag, f"--out={tmp_path / 'new'}"]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "new").exists()
