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


def test_learn_needs_nothing_that_only_bags_use(tmp_path):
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
