"""Time and memory of `bayes-mpc fit` on a long CSV log of a car, with a sample every 10 ms.

python benchmark/fit_long_log.py --minutes 100
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RATE, WHEELBASE, GAIN, DELAY = 100, 0.33, 0.8, 0.12


def write_log(path: Path, minutes: float) -> None:
    t = np.arange(round(60 * minutes * RATE)) / RATE

    def command(t: np.ndarray) -> np.ndarray:
        return 0.02 + 0.15 * np.sin(0.8 * t) + 0.1 * np.sin(1.9 * t)

    speed = 0.8 + 0.2 * np.sin(0.3 * t)
    turns = speed * np.tan(GAIN * command(t - DELAY)) / WHEELBASE / RATE
    heading = np.cumsum(turns) - turns
    moves = speed / RATE * np.exp(1j * (heading + turns / 2))
    place = np.cumsum(moves) - moves
    pose = np.array([place.real, place.imag, heading])
    pose += 0.002 * np.random.default_rng(0).standard_normal(pose.shape)
    pose[2] = np.angle(np.exp(1j * pose[2]))
    table = np.vstack([1.7e9 + t, pose, command(t), speed]).T
    np.savetxt(path, table, "%.6f", ",", header="time,x,y,yaw,steering_command,speed_command")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=100)
    with tempfile.TemporaryDirectory() as folder:
        write_log(log := Path(folder, "log.csv"), parser.parse_args().minutes)
        words = [sys.executable, "-m", "bayes_mpc", "fit", str(log), "--out", f"{folder}/fit"]
        start = time.perf_counter()
        subprocess.run([*words, "--scenario=car", f"--set=model.wheelbase={WHEELBASE}"], check=True)
        elapsed, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        journal = Path(folder, "fit/journal.jsonl").stat().st_size
        print(
            f"\n{log.stat().st_size / 1e6:.0f} MB of CSV with a gain of {GAIN}: {elapsed:.1f} s, "
            f"{used.ru_utime + used.ru_stime:.1f} s of processor time, at most "
            f"{used.ru_maxrss * 1024 / 1e6:.0f} MB of memory, a journal of {journal / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    main()
