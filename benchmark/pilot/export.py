"""Calibrates a stand-in, exports to a vesc.yaml, and measures the car under the corrected file.

    python -m benchmark.pilot.export [--seeds 20] [--first 0] [--flaws none] [--seconds 600]

The gain and the offset are those of the line through the wheel angles that the true path shows,
at steady commands from lock to lock and back. `--seconds` cuts the calibration short.
"""

import argparse
import contextlib
import io
import math
import tempfile
from pathlib import Path

import numpy as np
import yaml

from bayes_mpc import Pilot
from bayes_mpc.cli.main import main as command_line
from bayes_mpc.vehicle.export.learned import Estimate, Learned, Undetermined
from benchmark.pilot.docking import MujocoCar, scenario_for
from benchmark.pilot.rig import drive

STOCK = {
    "steering_angle_to_servo_gain": -1.2135,
    "steering_angle_to_servo_offset": 0.5304,
    "speed_to_erpm_gain": 4614.0,
}


def exported(pilot: Pilot, folder: Path) -> tuple[list[float], Estimate]:
    """The file's new values, and the steering's gain. Raises Undetermined if that is refused."""
    pilot.learn()
    pilot.save(folder / "run")
    gain = Learned.read(folder / "run").estimate("steering_gain")
    own, copy = folder / "vesc.yaml", folder / "corrected.yaml"
    own.write_text(yaml.safe_dump(STOCK))
    with contextlib.redirect_stdout(io.StringIO()):
        command_line(["export", str(folder / "run"), "--to", "vesc", str(own), "--out", str(copy)])
    return [yaml.safe_load(copy.read_text())[name] for name in STOCK], gain


def measured(car: MujocoCar, values: list[float], wheelbase: float) -> tuple[float, float, float]:
    """The steering's gain and offset, and the speed's gain."""
    (gain, offset, erpm), (old_gain, old_offset, old_erpm) = values, STOCK.values()
    told, rows = 0.18 * np.array([-1, -0.5, 0, 0.5, 1]), []
    for angle in [-0.26, *told, 0.26, *told[::-1]]:  # so that any play cancels
        command = 0.5 * erpm / old_erpm, (gain * angle + offset - old_offset) / old_gain
        poses = []
        for _ in range(6):
            car.advance(*command, 0.5)
            poses.append(car.truth)
        x, y, heading, _ = np.transpose(poses[3:])
        turn, chord = np.ptp(np.unwrap(heading)), math.hypot(x[2] - x[0], y[2] - y[0])
        way = chord / np.sinc(turn / 2 / math.pi)
        turn *= np.sign(math.remainder(heading[2] - heading[0], math.tau))
        rows.append((angle, math.atan(wheelbase * turn / way), way / 0.5))
    angles, wheels, speeds = np.transpose([row for row in rows if abs(row[0]) < 0.21])
    return *np.polyfit(angles, wheels, 1), speeds.mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--flaws", default="none")
    parser.add_argument("--seconds", type=float, default=600.0)
    options, errors, covered = parser.parse_args(), [], 0
    print("seed  gain before  after   offset before, mrad  after  speed's gain after")
    for seed in range(options.first, options.first + options.seeds):
        scenario = scenario_for(seed, options.flaws)
        pilot, car = Pilot(scenario), MujocoCar(scenario)
        pilot.calibrate()
        drive(pilot, car, options.seconds)
        if pilot.status == "driving":
            pilot.cancel()
            drive(pilot, car)
        try:
            with tempfile.TemporaryDirectory() as folder:
                values, gain = exported(pilot, Path(folder))
        except Undetermined as refusal:
            print(f"{seed:4}  refused: {refusal}", flush=True)
            continue
        before, after = (
            measured(MujocoCar(scenario), file, scenario.settings["model.wheelbase"])
            for file in (list(STOCK.values()), values)
        )
        covered += gain.lower <= before[0] <= gain.upper
        errors.append((100 * abs(after[0] - 1), 1e3 * abs(after[1])))
        print(
            f"{seed:4}  {before[0]:11.3f}  {after[0]:.4f}  {1e3 * before[1]:19.1f}  "
            f"{1e3 * after[1]:5.1f}  {after[2]:18.3f}",
            flush=True,
        )
    print(f"{len(errors)} of {options.seeds} exported; the gain's 90 % interval held in {covered}")
    for name, column in zip(("gain, %", "offset, mrad"), np.transpose(errors), strict=False):
        print(f"error of the {name}: median {np.median(column):.2f}, worst {column.max():.2f}")


if __name__ == "__main__":
    main()
