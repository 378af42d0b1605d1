"""A study's workers on this machine. None outlives the study, however it ends.

The standard pools would leave their workers behind after SIGKILL, and cannot abandon a task.
"""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from bayes_mpc.errors import BayesMpcError
from bayes_mpc.learning.study.design import Design
from bayes_mpc.learning.study.experiment import Experiment, Loader, SystemResult


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Processes:
    def __init__(self, design: Design, load: Loader, count: int) -> None:
        self._workers: dict[Connection, BaseProcess] = {}
        self._running: dict[Connection, int] = {}
        self._waiting: deque[int] = deque()
        # Ctrl-C goes to the whole group. Workers inherit it blocked, from before their first line.
        resource_tracker.ensure_running()  # which unblocks it
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            for _ in range(count):
                self._start(design, load)
        except OSError as error:
            self.close()
            raise BayesMpcError(f"cannot start {count} workers: {error.strerror}") from None
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def size(self) -> int:
        return len(self._workers)

    def submit(self, system: int) -> None:
        self._waiting.append(system)
        self._employ_idle()

    def collect(self, timeout: float) -> list[SystemResult]:
        ready = wait(list(self._running), timeout)
        results = [self._receive(pipe) for pipe in list(self._running) if pipe in ready]
        self._employ_idle()
        return results

    def close(self) -> None:
        for pipe, process in self._workers.items():
            process.kill()
            process.join()
            pipe.close()

    def _start(self, design: Design, load: Loader) -> None:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        with theirs:
            process = context.Process(target=_serve, args=(design, load, theirs), daemon=True)
            process.start()
        self._workers[ours] = process

    def _employ_idle(self) -> None:
        for pipe in self._workers:
            if self._waiting and pipe not in self._running:
                self._running[pipe] = self._waiting.popleft()
                with contextlib.suppress(OSError):  # a dead worker is noticed in `collect`
                    pipe.send(self._running[pipe])

    def _receive(self, pipe: Connection) -> SystemResult:
        system = self._running.pop(pipe)
        try:
            answer: SystemResult | BayesMpcError = pipe.recv()
        except (EOFError, OSError):
            self._workers[pipe].join()
            code = self._workers[pipe].exitcode or 0
            cause = f"signal {-code}" if code < 0 else f"exit code {code}"
            raise BayesMpcError(f"the worker for system {system} ended with {cause}") from None
        if isinstance(answer, BayesMpcError):
            raise answer
        return answer


def _serve(design: Design, load: Loader, pipe: Connection) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        try:
            experiment = Experiment(design, load)
            while True:
                pipe.send(experiment.run(pipe.recv()))
        except BayesMpcError as error:
            pipe.send(error)
            _end_with_parent()  # exiting with a system unread would reset the pipe


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
