"""A run's nodes as child processes, where there may be no `ros2 launch`."""

import os
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from bayes_mpc.ros.graph.run_node import MANAGER, RunError
from bayes_mpc.ros.startup.spinning import EXIT_GRACE, LAUNCHER_VARIABLE


class NodeProcesses:
    """The nodes take their configuration from the run `folder`. They end if this process dies."""

    def __init__(
        self, names: Iterable[str], folder: Path, namespace: str, speed: float = 1.0
    ) -> None:
        quoted = str(folder).replace("'", "''")
        arguments = ["--ros-args", "-r", f"__ns:=/{namespace}", "--log-level", "warn"]
        arguments += ["-p", f"out:='{quoted}'", "-p", "resume:=true", "-p", f"speed:={speed}"]
        environment = {**os.environ, LAUNCHER_VARIABLE: str(os.getpid())}
        self.by_name = {
            name: subprocess.Popen(
                [sys.executable, "-m", "bayes_mpc.cli.node", name, *arguments],
                env=environment,
            )
            for name in names
        }

    def __enter__(self) -> "NodeProcesses":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.by_name.values():
            process.terminate()
        for process in self.by_name.values():
            try:
                process.wait(EXIT_GRACE)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def run_is_over(self) -> bool:
        """Raises RunError if a node has died."""
        for name, process in self.by_name.items():
            if process.poll() and name != "visualizer":
                raise RunError(f"{name} died. Finished episodes are kept: carry on with --resume")
        return self.by_name[MANAGER].poll() is not None
