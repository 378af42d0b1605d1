"""Each node's resident memory as a run goes on, with every node in its own process.

By default the plant is the simulator, flat out. With --car it is car_bridge and the stand-in, in
real time, so there the episodes are cut to a few steps.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from bayes_mpc import load_scenario
from bayes_mpc.ros.startup.discovery import loopback_only
from bayes_mpc.ros.startup.processes import NodeProcesses
from bayes_mpc.settings.keys import NODE_NAMES
from bayes_mpc.storage.run import Run

SHARES = (0.1, 0.25, 0.5, 0.75, 0.99)  # of the run; at its very end the nodes write and exit


def resident_megabytes(parent: int) -> dict[str, float]:
    """Of the nodes that this process started."""
    found = {}
    for child in Path(f"/proc/{parent}/task/{parent}/children").read_text().split():
        words = Path(f"/proc/{child}/cmdline").read_text().split("\0")
        resident = re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{child}/status").read_text())
        for name in set(NODE_NAMES).intersection(words) if resident else ():
            found[name] = int(resident[1]) / 1024
    return found


def episodes_done(folder: Path) -> int:
    table = folder / "episodes.csv"
    return table.read_bytes().count(b"\n") - 1 if table.exists() else 0


def watch(folder: Path, episodes: int, parent: int, is_over: Callable[[], bool]) -> None:
    print(f"{'episode':>8}{'seconds':>9}  resident MB", flush=True)
    began = time.monotonic()
    for share in SHARES:
        while (done := episodes_done(folder)) < share * episodes:
            if is_over():
                raise SystemExit(f"the run ended after {done} episodes")
            time.sleep(0.05)
        sizes = sorted(resident_megabytes(parent).items())
        shown = ", ".join(f"{name} {size:.1f}" for name, size in sizes)
        print(f"{done:8}{time.monotonic() - began:9.0f}  {shown}", flush=True)


def in_simulation(folder: Path, episodes: int) -> None:
    os.environ.update(loopback_only())
    Run(load_scenario("car_trailer", {"out": folder, "episodes": episodes})).close()
    names = [name for name in NODE_NAMES if name not in ("car_bridge", "standin_car")]
    with NodeProcesses(names, folder, f"memory_{os.getpid()}", speed=0) as nodes:
        watch(folder, episodes, os.getpid(), nodes.run_is_over)


def on_standin(folder: Path, episodes: int) -> None:
    command = [sys.executable, "-m", "bayes_mpc", "rehearse", "--out", str(folder)]
    command += ["--episodes", str(episodes), "--set", "horizon=5", "--set", "feedback_wait=0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as rehearsal:
        try:
            watch(folder, episodes, rehearsal.pid, lambda: rehearsal.poll() is not None)
        finally:
            rehearsal.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=1000)
    parser.add_argument("--car", action="store_true", help="about 2 s an episode")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (on_standin if arguments.car else in_simulation)(Path(scratch, "run"), arguments.episodes)


if __name__ == "__main__":
    main()
