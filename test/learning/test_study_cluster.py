"""A real Dask scheduler and workers, each its own process, on loopback."""

import contextlib
import json
import os
import shutil
import signal
import socket
import sys

import pytest
from study_cases import FLAGS, halted, reference, started, until

from bayes_mpc.cli.main import main

# These serve no dashboard, and their few plain HTTP routes listen on loopback too.
LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


@pytest.fixture
def dask():
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    return sys.modules["dask"]


def address_in(path):
    with contextlib.suppress(OSError, ValueError):
        return json.loads(path.read_text())["address"]


def test_a_study_outlasts_a_killed_worker_and_resumes_after_a_killed_scheduler(tmp_path, dask):
    gate, out, contact = tmp_path / "gate", tmp_path / "study", tmp_path / "scheduler.json"
    gate.mkdir()
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            return stack.enter_context(started("-m", *arguments, gate=gate))

        scheduler = start("dask", "scheduler", *LOOPBACK, "--port=0", f"--scheduler-file={contact}")
        for _ in range(2):
            own = ["--nthreads=1", "--no-nanny", f"--local-directory={tmp_path}"]
            start("dask", "worker", *LOOPBACK, *own, f"--scheduler-file={contact}")
        address = until(lambda: address_in(contact))
        command = ["bayes_mpc", "study", *FLAGS, f"--scheduler={address}"]

        study = start(*command, f"--out={out}")
        os.kill(halted(gate, study), signal.SIGKILL)
        shutil.rmtree(gate)
        _, errors = study.communicate(timeout=120)
        assert study.returncode == 0, errors
        assert (out / "regret.csv").read_bytes() == reference()

        gate.mkdir()
        study = start(*command, f"--out={out}", "--resume", "--systems=30")
        halted(gate, study)
        scheduler.kill()
        _, errors = study.communicate(timeout=120)
        assert study.returncode == 1
        assert address in errors and "--resume" in errors and "Traceback" not in errors, errors
        assert (out / "regret.csv").read_bytes().startswith(reference())


def test_an_unreachable_scheduler_is_named(tmp_path, capsys, dask):
    with socket.socket() as unserved, dask.config.set({"distributed.comm.timeouts.connect": 0.2}):
        unserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unserved.getsockname()[1]}"
        assert main(["study", *FLAGS, f"--scheduler={address}", f"--out={tmp_path / 'new'}"]) == 1
    assert f"cannot reach a Dask scheduler at {address}" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


def test_a_missing_extra_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["study", *FLAGS, "--scheduler=never://dialled", f"--out={tmp_path}"]) == 2
    assert ".[dask]" in capsys.readouterr().err
