"""What the study's tests share."""

import contextlib
import csv
import functools
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bayes_mpc.learning.study.experiment import Experiment
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.loading.study_design import design_to_run
from bayes_mpc.storage.study import Study

PROBLEM = f"{Path(__file__).with_name('gated_problem.py')}:slider"
KEYS = {"scenario": PROBLEM, "episodes": 4, "seed": 3}
COMPARE = ["strategy=sample,mean"]
SYSTEMS = 12
FLAGS = [
    *(f"--{name}={value}" for name, value in KEYS.items()),
    f"--compare={COMPARE[0]}",
    f"--systems={SYSTEMS}",
    "--set=report=false",
]


def write_serially(folder, compare=COMPARE, systems=SYSTEMS, **keys):
    """A study with no workers at all."""
    given = {**KEYS, "out": folder, **keys}
    design = design_to_run(given, compare, systems)
    experiment = Experiment(design, scenario_from)
    with Study(design, given) as study:
        for system in design.system_numbers[study.systems :]:
            study.commit(experiment.run(system))
    return Path(folder, "regret.csv")


@functools.cache
def reference():
    """The bytes of regret.csv that FLAGS should give, however they are run."""
    with tempfile.TemporaryDirectory() as folder:
        return write_serially(folder).read_bytes()


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


@contextlib.contextmanager
def started(*arguments, gate=""):
    """Python in a process group of its own, of which nothing outlives the test."""
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env={**os.environ, "STUDY_GATE": str(gate or "/no gate")},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        process.stdout.close()
        process.stderr.close()


def halted(gate, study):
    """The id of a worker of `study`, once one waits at the gate."""
    until(lambda: any(gate.iterdir()) or study.poll() is not None)
    assert study.poll() is None, study.stderr.read()
    return int(next(gate.iterdir()).name)
