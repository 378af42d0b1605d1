"""The executable behind every `ros2 run bayes_mpc NODE`; its own file name says which node."""

import importlib
import os
import signal
import sys
from pathlib import Path

from bayes_mpc.cli.guard import guarded
from bayes_mpc.stopping import StopRequest

_ONLOOKERS = ("recorder", "visualizer")  # they wake on the same messages as the control loop


def main() -> int:
    name = Path(sys.argv[0]).name
    return guarded(name, lambda: _run(name))


def _run(name: str) -> int:
    # Launch's own SIGINT may come while a node that is done is already on its way out.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with StopRequest() as stop:
        from bayes_mpc.ros.startup.spinning import ros_context, running, spin

        node_type = importlib.import_module(f"bayes_mpc.ros.nodes.{name}").NODE
        with ros_context(sys.argv), running(node_type()) as node:
            if name in _ONLOOKERS:
                os.nice(10)  # this thread only, so heartbeats and DDS keep their pace
            spin([node], stop)
    return 0  # also after a signal, which is how launch ends its nodes


if __name__ == "__main__":
    del sys.argv[0]  # python -m bayes_mpc.cli.node NODE
    raise SystemExit(main())
