"""A missing or old package is one line with the remedy, and only where it is used."""

import os
import re
import subprocess
import sys
from configparser import ConfigParser
from pathlib import Path

import pytest
from graph import needs_launch

from bayes_mpc.dependencies import REQUIREMENTS


def broken(folder, module, version=None):
    """An environment in which `module` fails on import, and says that it has this version."""
    (folder / f"{module}.py").write_text("import a_package_of_its_own_that_is_absent\n")
    return labelled(folder, module, version)


def labelled(folder, module, version):
    if version:
        (record := folder / f"{module}-{version}.dist-info").mkdir()
        (record / "METADATA").write_text(f"Name: {module}\nVersion: {version}\n")
    return {"PYTHONPATH": f"{folder}:{os.environ.get('PYTHONPATH', '')}"}


def command(folder, env, *words):
    words = [sys.executable, "-m", "bayes_mpc", *words]
    return subprocess.run(words, env=os.environ | env, cwd=folder, capture_output=True, text=True)


def test_the_table_is_setup_cfgs():
    config = ConfigParser()
    config.read(Path(__file__).parents[2] / "setup.cfg")
    lines = config["options"]["install_requires"].strip().splitlines()
    assert {line.partition(";")[0] for line in lines} == set(REQUIREMENTS.values())


@pytest.mark.parametrize(("version", "fault"), [("3.5.5", "3.5.5 is"), ("3.10.0", "cannot be")])
def test_one_line_names_the_package_and_the_remedy(tmp_path, version, fault):
    result = command(tmp_path, broken(tmp_path, "casadi", version), "learn")
    assert result.returncode == 1
    assert re.fullmatch(f"bayes-mpc: error: .*{fault}.*pip install.* 'casadi>=.*'\n", result.stderr)


def test_an_old_package_that_imports_and_then_fails_is_named(tmp_path):
    (tmp_path / "casadi.py").touch()
    result = command(tmp_path, labelled(tmp_path, "casadi", "3.5.5"), "learn")
    assert re.fullmatch("bayes-mpc: error: .*3.5.5 is installed.*'casadi>=.*'\n", result.stderr)


def test_rosdep_installs_all_that_is_needed():
    keys = re.findall(
        r"<exec_depend>(.*?)<", (Path(__file__).parents[2] / "package.xml").read_text()
    )
    installed = {key.removeprefix("python3-").removesuffix("-pip").lower() for key in keys}
    come_with_rosbags = {"lz4", "backports.zstd"}
    assert {module.lower() for module in REQUIREMENTS} - installed == come_with_rosbags


def test_learn_is_stopped_by_no_version_that_works_and_by_nothing_that_only_bags_use(tmp_path):
    labelled(tmp_path, "tqdm", "0.0.0")  # as on Ubuntu 24.04
    labelled(tmp_path, "scipy", "1.7.0")
    env = broken(tmp_path, "rosbags", "0.11.0") | broken(tmp_path, "lz4")
    (tmp_path / "backports.py").touch()
    result = command(tmp_path, env, "learn", "--episodes", "1")
    assert result.returncode == 0, result.stderr


@needs_launch
@pytest.mark.parametrize(("module", "version"), [("rosbags", "0.11.0"), ("casadi", None)])
def test_launch_says_it_once_and_starts_nothing(graph, module, version):
    launch = "ros2", "launch", "bayes_mpc", "sim.launch.py", f"out:={graph.out}"
    output = graph.start(*launch, env=broken(graph.folder, module, version)).finish(1)
    assert output.count("ERROR") == 1 and f"'{module}>=" in output.splitlines()[-1]
    assert not graph.out.exists()
