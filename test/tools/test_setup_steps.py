"""The parts of ./run that decide what is out of date, and that survive interruption."""

import fcntl
import os
import platform
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tools"))

from bootstrap import interfaces, packages, prerequisites, steps, workspace
from bootstrap.command import parse

WHEELS = workspace.Workspace("jazzy", on_wheels=True)


@pytest.mark.parametrize(
    ("arguments", "command", "extras"),
    [
        ("", "bayes-mpc sim", []),
        ("--episodes 5", "bayes-mpc sim --episodes 5", []),
        ("--help", "bayes-mpc --help", []),
        ("learn --seed 1", "bayes-mpc learn --seed 1", []),
        ("rehearse", "bayes-mpc rehearse", ["mujoco"]),
        ("study --scheduler=here", "bayes-mpc study --scheduler=here", ["dask"]),
        ("exec echo rehearse", "echo rehearse", []),
        ("setup dask", "", ["dask"]),
    ],
)
def test_arguments_choose_the_command_and_its_extras(arguments, command, extras):
    request = parse(arguments.split())
    assert (list(request.command), list(request.extras)) == (command.split(), extras)


def test_an_unsupported_platform_is_named_with_a_way_out(monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    with pytest.raises(steps.SetupError, match=r"(?s)unsupported.*aarch64.*bayes-mpc learn"):
        prerequisites.check_machine(WHEELS)


def test_missing_python_headers_and_venv_are_named(monkeypatch, tmp_path):
    monkeypatch.setattr(prerequisites.sysconfig, "get_path", lambda name: tmp_path)
    monkeypatch.setattr(prerequisites, "find_spec", lambda name: None)
    with pytest.raises(steps.SetupError, match="python3-dev python3-venv"):
        prerequisites.check_machine(WHEELS)


def test_an_interrupted_build_starts_again_and_a_finished_one_does_not(tmp_path):
    def interrupted(prefix):
        (prefix / "half").touch()
        raise KeyboardInterrupt

    prefix = tmp_path / "prefix"
    with pytest.raises(KeyboardInterrupt):
        steps.make_prefix(prefix, interrupted)
    steps.make_prefix(prefix, lambda prefix: (prefix / "whole").touch())
    steps.make_prefix(prefix, lambda prefix: (prefix / "again").touch())
    assert {path.name for path in prefix.iterdir()} == {"whole", "complete"}


def test_old_builds_are_dropped_and_recent_ones_kept(tmp_path):
    for age in range(steps.PREFIXES_KEPT + 2):
        steps.make_prefix(tmp_path / str(age), lambda prefix: None)
        os.utime(tmp_path / str(age), (age, age))
    assert sorted(int(path.name) for path in tmp_path.iterdir()) == list(range(2, age + 1))


def test_a_tool_that_outlives_the_set_up_keeps_the_lock(tmp_path):
    with steps.locked(tmp_path):
        tool = subprocess.Popen(["cat"], stdin=subprocess.PIPE, close_fds=False)
    with tool, (tmp_path / "lock").open() as lock, pytest.raises(BlockingIOError):
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)


@pytest.mark.parametrize(("ending", "kept"), [("exit 1", True), ("kill -9 $$", False)])
def test_a_failed_install_keeps_the_environment_and_a_killed_one_does_not(
    monkeypatch, tmp_path, ending, kept
):
    def install_with(script, extras):
        monkeypatch.setattr(
            packages.Packages, "_run_installer", lambda self: self._run("pip", "sh", "-c", script)
        )
        packages.Packages(WHEELS, extras).install()

    monkeypatch.setattr(workspace, "STATE", tmp_path)
    monkeypatch.setattr(packages.Packages, "_create_venv", lambda self: None)
    WHEELS.python.parent.mkdir(parents=True)
    WHEELS.python.touch()
    install_with("true", ["dask"])
    with pytest.raises(steps.SetupError, match="no network"):
        install_with(f"echo no network; {ending}", ["mujoco"])
    assert packages.Packages(WHEELS, ["dask"]).are_current() == kept
    assert not packages.Packages(WHEELS, ["mujoco"]).are_current()


def test_a_changed_message_gets_a_new_build():
    ours = interfaces.interface_packages(WHEELS)[0]
    assert "msg/State.msg" in ours.files
    assert replace(ours, files=dict(ours.files)).prefix == ours.prefix
    assert replace(ours, files={**ours.files, "msg/State.msg": b"bool a"}).prefix != ours.prefix


def test_an_installed_wire_format_is_never_shadowed(monkeypatch, tmp_path):
    entry = workspace.index_entry(tmp_path, "tf2_msgs")
    entry.parent.mkdir(parents=True)
    entry.touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    built = [package.name for package in interfaces.interface_packages(WHEELS)]
    assert built == ["bayes_mpc_msgs", "ackermann_msgs", "nav2_msgs"]
