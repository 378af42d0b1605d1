import os
import random
import shutil
import signal

import pytest
from study_cases import FLAGS, halted, reference, rows, started, until

from bayes_mpc.cli.main import main
from bayes_mpc.learning.study.dispatch import results_in_order
from bayes_mpc.learning.study.experiment import SystemResult
from bayes_mpc.stopping import StopRequest


class ShufflingPool:
    """Finishes its systems in a random order, and system 0 only when it has no other."""

    def __init__(self):
        self.held, self.most_submitted, self._random = [], 0, random.Random(0)

    def size(self):
        return 2

    def submit(self, system):
        self.held.append(system)
        self.most_submitted = system

    def collect(self, timeout):
        system = self._random.choice([s for s in self.held if s] or [0])
        self.held.remove(system)
        return [SystemResult(system, None, 0, 0)]


def test_results_come_in_order_and_few_wait_for_a_slow_one():
    pool, seen = ShufflingPool(), []
    for result in results_in_order(pool, range(100), StopRequest()):
        assert pool.most_submitted < result.system + 8
        seen.append(result.system)
    assert seen == list(range(100))


def test_three_workers_give_the_same_bytes_as_none(tmp_path, capsys):
    assert main(["study", *FLAGS, "--set=report=true", "--workers=3", f"--out={tmp_path}"]) == 0
    assert (tmp_path / "regret.csv").read_bytes() == reference()
    printed = capsys.readouterr().out
    assert "12 systems" in printed and "paired" in printed and "in solves" in printed
    assert "Study of gated_problem.py:slider" in (tmp_path / "report.html").read_text()


def test_a_diverging_plant_is_recorded_and_the_study_goes_on(tmp_path, capsys):
    absurd = ["--set=truth.gain=9e14", "--set=system=7", "--systems=2", "--episodes=1"]
    assert main(["study", *FLAGS, *absurd, "--workers=1", f"--out={tmp_path}"]) == 0
    assert [row["diverged"] for row in rows(tmp_path / "regret.csv")] == ["1"] * 4
    assert "leave out 2 of the 2 systems (7, 8)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("target", "number", "code", "message"),
    [
        ("group", signal.SIGINT, 130, "Stopped early"),
        ("study", signal.SIGTERM, 143, "Stopped early"),
        ("study", signal.SIGKILL, -9, ""),
        ("worker", signal.SIGKILL, 1, "ended with signal 9"),
    ],
)
def test_a_signal_leaves_no_worker_and_loses_no_system(tmp_path, target, number, code, message):
    gate, out = tmp_path / "gate", tmp_path / "study"
    gate.mkdir()
    command = ["study", *FLAGS, "--workers=1", f"--out={out}"]
    with started("-m", "bayes_mpc", *command, gate=gate) as study:
        worker = halted(gate, study)
        until(lambda: b"\n1,3,mean," in (out / "regret.csv").read_bytes())
        os.kill({"group": -study.pid, "study": study.pid, "worker": worker}[target], number)
        # The workers hold these pipes too, so this returns only once all have ended.
        _, errors = study.communicate(timeout=120)
    assert study.returncode == code
    assert message in errors and "Traceback" not in errors
    kept = (out / "regret.csv").read_bytes()
    assert reference().startswith(kept) and kept != reference()
    if code == -9:
        shutil.rmtree(gate)
        assert main(["study", "--resume", "--workers=2", f"--out={out}"]) == 0
        assert (out / "regret.csv").read_bytes() == reference()
