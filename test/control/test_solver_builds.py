"""The compiler and the cache."""

import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import casadi as ca
import pytest
from solver_cases import slider

from bayes_mpc import BayesMpcError, Mpc, load_scenario
from bayes_mpc.control.riccati import source
from bayes_mpc.native import cache

SOLVE = """
from solver_cases import slider
from bayes_mpc import Mpc, load_scenario
assert Mpc(load_scenario(slider(), {"solver": "riccati"})).solve(0, [0], [1]).ok
"""


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Counts the builds of a quick compiler, which has an empty cache."""
    log, compiler = tmp_path / "log", tmp_path / "counting cc"
    real = shutil.which("cc")
    compiler.write_text(f'#!/bin/sh\necho "$@" >> "{log}"\nexec {real} "$@" -O0\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", f"'{compiler}'")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return lambda: log.read_text().count("-shared")


def solves(problem, **keys):
    return Mpc(load_scenario(problem, {"solver": "riccati", **keys})).solve(0, [0], [1]).ok


def new_processes(count):
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path]),
    }
    started = [
        subprocess.Popen([sys.executable, "-c", SOLVE], env=environment) for _ in range(count)
    ]
    return [process.wait() for process in started]


def test_one_build_serves_every_horizon_and_prior(builds):
    assert solves(slider()) and solves(slider(), horizon=300, **{"prior.gain.mean": 2.0})
    assert builds() == 1


def test_another_model_compiler_or_processor_gets_another_build(builds, monkeypatch):
    assert solves(slider())
    assert solves(slider(stage_cost=lambda k, x, u, p: (x.x - 1.0000001) ** 2))
    assert solves(slider(input_limits={"u": (-1, 1)}))
    monkeypatch.setattr(cache, "processor", lambda: "another")
    assert solves(slider())
    monkeypatch.setenv("CC", os.environ["CC"] + " -g")
    assert solves(slider())
    assert builds() == 5


def test_processes_that_start_at_once_share_one_build_and_mend_a_damaged_one(builds, tmp_path):
    assert new_processes(4) == [0] * 4 and builds() == 1
    (library,) = tmp_path.glob("cache/bayes_mpc/*/*.so")
    library.write_bytes(library.read_bytes()[:5000])
    assert new_processes(1) == [0] and builds() == 2


def test_a_cache_that_cannot_be_written_costs_one_build_in_each_process(builds, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert solves(slider()) and solves(slider()) and builds() == 1


@pytest.mark.parametrize(
    "variable, cause", [("CC", "no C compiler at"), ("PATH", "install gcc or clang")]
)
def test_with_no_compiler_auto_says_so_once(variable, cause, tmp_path, monkeypatch, caplog):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv(variable, str(tmp_path / "absent"))
    monkeypatch.setattr(logging.getLogger("bayes_mpc"), "propagate", True)
    solvers = [Mpc(load_scenario(slider())) for _ in range(2)]
    assert [mpc.solver_name for mpc in solvers] == ["fatrop", "fatrop"]
    assert solvers[0].solve(0, [0], [1]).ok
    assert caplog.text.count(cause) == 1
    with pytest.raises(BayesMpcError, match=cause):
        solves(slider())


def test_a_compilers_complaint_is_passed_on(builds, monkeypatch):
    monkeypatch.setenv("CC", os.environ["CC"] + " -include absent_header.h")
    with pytest.raises(BayesMpcError, match="absent_header.h"):
        solves(slider())


def test_a_problem_that_cannot_be_compiled_goes_to_fatrop(builds, monkeypatch):
    unusual = slider(stage_cost=lambda k, x, u, p: (x.x - ca.erfinv(p.gain / 2)) ** 2)
    with pytest.raises(BayesMpcError, match="ERFINV"):
        solves(unusual)
    assert Mpc(load_scenario(unusual)).solver_name == "fatrop"
    monkeypatch.setattr(source, "MOST_INSTRUCTIONS", 50)
    with pytest.raises(BayesMpcError, match="too long to compile"):
        solves(slider())
