"""How many of a rehearsal's episodes finish while busy processes share its two cores.

python benchmark/loaded_rehearsal.py [--episodes 6] [--busy 4] [flags of `bayes-mpc rehearse`]
"""

import argparse
import collections
import contextlib
import csv
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

# It ends by itself if this script is killed.
BUSY = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(100000))"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=6)
    parser.add_argument("--busy", type=int, default=4)
    arguments, flags = parser.parse_known_args()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with contextlib.ExitStack() as cleanup:
        out = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "run")
        for _ in range(arguments.busy):
            cleanup.callback(subprocess.Popen([sys.executable, "-c", BUSY]).kill)
        rehearse = [sys.executable, "-m", "bayes_mpc", "rehearse", "--out", str(out), *flags]
        done = subprocess.run(
            [*rehearse, "--episodes", str(arguments.episodes)], capture_output=True, text=True
        )
        log = done.stdout + done.stderr
        if done.returncode:
            sys.exit(log)
        rows = list(csv.DictReader((out / "episodes.csv").read_text().splitlines()))
    finished = sum(not row["stop_reason"] for row in rows)
    late = sum(map(int, re.findall(r"(\d+) of \d+ controls were late", log)))
    print(f"{finished} of {len(rows)} episodes finished, with {late} late steps")
    for reason, count in collections.Counter(re.findall("disarmed: (.*)", log)).items():
        print(f"  {count} stops, in an episode or between two: {reason}")


if __name__ == "__main__":
    main()
