"""Runs a CasADi solver. As a script, it does so for the process that started it."""

import signal
import sys
from multiprocessing.connection import Connection
from typing import Any

import casadi as ca


def run(solver: ca.Function, arguments: dict[str, Any]) -> tuple[Any, int]:
    """The optimal variables, or None, and the number of iterations."""
    variables = solver(**arguments)["x"].full().ravel()
    stats = solver.stats()
    return variables if stats["success"] else None, int(stats.get("iter_count", 0))


def _serve(parent: Connection) -> None:
    solvers: dict[int, ca.Function] = {}
    signal.signal(signal.SIGPROF, signal.SIG_DFL)  # ends the process, even inside a solver
    while True:
        size, definition, arguments, seconds = parent.recv()
        if definition:
            solvers[size] = ca.nlpsol("mpc", "fatrop", *definition)
        signal.setitimer(signal.ITIMER_PROF, seconds)
        answer = run(solvers[size], arguments) if arguments else (None, 0)
        signal.setitimer(signal.ITIMER_PROF, 0)
        parent.send(answer)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
