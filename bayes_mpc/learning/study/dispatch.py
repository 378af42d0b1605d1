"""Hands systems to workers, and gives their results back in order."""

from collections.abc import Iterator
from typing import Protocol

from bayes_mpc.errors import BayesMpcError
from bayes_mpc.learning.study.experiment import SystemResult
from bayes_mpc.stopping import StopRequest

# Systems under way or waiting for their turn, per worker. It bounds memory, and what a kill loses.
_LEAD = 4
_POLL_SECONDS = 0.2


class Pool(Protocol):
    def size(self) -> int:
        """How many workers there are now."""

    def submit(self, system: int) -> None: ...

    def collect(self, timeout: float) -> list[SystemResult]:
        """The results that have come, in any order; it waits so long for the first."""

    def close(self) -> None:
        """Abandons what is still running."""


def results_in_order(pool: Pool, systems: range, stop: StopRequest) -> Iterator[SystemResult]:
    """The order makes a study's files the same for any number of workers."""
    submitted = systems.start
    early: dict[int, SystemResult] = {}
    for system in systems:
        while system not in early:
            if stop:
                return
            while submitted < min(systems.stop, system + _LEAD * max(1, pool.size())):
                pool.submit(submitted)
                submitted += 1
            try:
                early.update((result.system, result) for result in pool.collect(_POLL_SECONDS))
            except BayesMpcError:
                if not stop:  # else the signal reached the workers too
                    raise
        yield early.pop(system)
