"""Fatrop, in a process of its own.

It has no time limit, and never returns once its linear algebra meets NaN or overflows. A process
can be left to finish a late solve, and ends itself in an endless one.
"""

import contextlib
import math
import multiprocessing
import subprocess
import sys
import time
import weakref
from typing import Any

from bayes_mpc.arrays import Array
from bayes_mpc.control.formulation import Formulation
from bayes_mpc.control.library import program
from bayes_mpc.control.library.transcription import transcribe
from bayes_mpc.stopping import POLL_PERIOD, raise_if_stopped


class Fatrop:
    def __init__(self, form: Formulation) -> None:
        self._form, self._scenario = form, form.scenario
        self._worker: _Worker | None = None

    def prepare(self, size: int) -> None:
        self.run(size, {}, math.inf)

    def run(
        self, size: int, arguments: dict[str, Any], deadline: float
    ) -> tuple[Array | None, int]:
        if self._worker and self._worker.is_busy:
            self._worker.answer(deadline)  # to a question that was given up
        if self._worker is None or self._worker.has_ended:
            self._worker = _Worker()
        worker = self._worker
        if worker.is_busy:
            return None, 0
        definition = None if size in worker.sizes else self._definition(size)
        worker.sizes.add(size)
        worker.ask((size, definition, arguments, self._seconds_allowed(size)))
        return worker.answer(deadline)

    def _definition(self, size: int) -> tuple[Any, dict[str, Any]]:
        problem, options = transcribe(self._form, size)
        iterations = min(self._scenario.settings["max_iterations"], 1000)  # Fatrop's own limit
        own = {"print_level": 0, "max_iter": iterations, "tol": 1e-7, "mu_init": 1e-3}
        return problem, {**options, "structure_detection": "auto", "fatrop": own}

    def _seconds_allowed(self, size: int) -> float:
        """Processor time, many times what all the iterations that are allowed could take."""
        scenario = self._scenario
        width = len(scenario.state_names) + len(scenario.input_names)
        model = scenario.dynamics.n_instructions() + scenario.stage_cost.n_instructions()
        stage = width * (width * (width + len(scenario.limits.names)) + 20 * model)
        return float(1 + 1e-8 * stage * size * scenario.settings["max_iterations"])


class _Worker:
    def __init__(self) -> None:
        self.sizes: set[int] = set()
        self.is_busy = self.has_ended = False
        self._connection, theirs = multiprocessing.Pipe()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, program.__file__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is the parent's; this ends when the pipe closes
            )
        weakref.finalize(self, _end, process)

    def ask(self, question: object) -> None:
        self.is_busy = True
        with contextlib.suppress(OSError):  # `answer` finds out that the process has ended
            self._connection.send(question)

    def answer(self, deadline: float) -> tuple[Array | None, int]:
        try:
            while not self._connection.poll(
                min(max(deadline - time.perf_counter(), 0), POLL_PERIOD)
            ):
                raise_if_stopped()
                if time.perf_counter() >= deadline:
                    return None, 0
            variables, iterations = self._connection.recv()
            self.is_busy = False
            return variables, iterations
        except (EOFError, OSError):
            self.has_ended = True
        return None, 0


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
