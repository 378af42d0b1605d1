"""A study's workers on a Dask cluster, which runs again whatever a lost worker held."""

import concurrent.futures
import contextlib
import logging
import threading
import uuid
from typing import Any

from bayes_mpc.errors import BayesMpcError, ConfigError
from bayes_mpc.learning.study.design import Design
from bayes_mpc.learning.study.experiment import Experiment, Loader, SystemResult

_CENSUS_SECONDS = 0.5

_log = logging.getLogger("bayes_mpc")

# In a worker. CasADi's symbols are not for several threads, so a process runs one system at a time.
_turn = threading.Lock()
_latest: dict[str, Experiment] = {}


class Cluster:
    def __init__(self, design: Design, load: Loader, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise ConfigError(
                '--scheduler needs Dask: run `pip install ".[dask]"` in the source folder'
            ) from None
        # It logs a traceback for each failure that is also raised, and told in one line.
        for logger in ("distributed", "distributed.client"):
            logging.getLogger(logger).setLevel(logging.CRITICAL)
        self._dask, self._address = distributed, address
        self._task = uuid.uuid4().hex, design, load
        self._futures: dict[Any, int] = {}
        try:
            self._client = distributed.Client(address)
        except (OSError, ValueError) as error:
            raise BayesMpcError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        threads = self._client.nthreads()
        self._size = len(threads)
        if not threads:
            _log.warning(f"The scheduler at {address} has no workers yet; waiting for them.")
        elif max(threads.values()) > 1:
            _log.warning("A worker's extra threads stay idle: use --nworkers N --nthreads 1.")

    def size(self) -> int:
        # A lost scheduler is noticed in `collect`.
        with contextlib.suppress(OSError, self._dask.TimeoutError):
            self._size = len(self._client.nthreads(callback_timeout=_CENSUS_SECONDS))
        return self._size

    def submit(self, system: int) -> None:
        future = self._client.submit(_run_system, *self._task, system, pure=False)
        self._futures[future] = system

    def collect(self, timeout: float) -> list[SystemResult]:
        with contextlib.suppress(self._dask.TimeoutError, concurrent.futures.CancelledError):
            self._dask.wait(list(self._futures), timeout, return_when="FIRST_COMPLETED")
        return [self._result(future) for future in list(self._futures) if future.done()]

    def close(self) -> None:
        self._client.close()

    def _result(self, future: Any) -> SystemResult:
        system = self._futures.pop(future)
        try:
            result: SystemResult = future.result()
        except BayesMpcError:
            raise
        except Exception as error:  # whatever another machine raised
            raise BayesMpcError(
                f"the cluster at {self._address} could not run system {system}: {error!r}"
            ) from None
        return result


def _run_system(launch: str, design: Design, load: Loader, system: int) -> SystemResult:
    with _turn:
        if launch not in _latest:  # a new launch may find the problem's file edited
            _latest.clear()
            _latest[launch] = Experiment(design, load)
        return _latest[launch].run(system)
