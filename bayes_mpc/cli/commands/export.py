"""`bayes-mpc export`: corrected values for a car's own drivers, from a run or a fit."""

import argparse
from pathlib import Path

import numpy as np

from bayes_mpc.errors import ConfigError, DataError, StorageError
from bayes_mpc.report.tables import aligned
from bayes_mpc.vehicle.export.corrections import TARGETS, Correction
from bayes_mpc.vehicle.export.driver_file import DriverFile
from bayes_mpc.vehicle.export.learned import Learned

_AFTERWARDS = (
    "Once these values are in use, this run describes a car that is gone: "
    "calibrate afresh, and do not start from it."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s RUN --to {vesc,ros2_control} FILE [--out COPY]"
    parser.add_argument("folder", metavar="RUN", help="the folder of a run, a drive or a fit")
    parser.add_argument("--to", required=True, choices=TARGETS, help="the kind of driver")
    parser.add_argument(
        "file", metavar="FILE", help="the driver's parameter file, as it was during the run"
    )
    parser.add_argument("--out", metavar="COPY", help="also write a corrected copy, as a new file")


def run(arguments: argparse.Namespace) -> int:
    learned = Learned.read(Path(arguments.folder).expanduser())
    file = DriverFile(Path(arguments.file).expanduser())
    mark = f"# Corrected by bayes-mpc export, from the run {learned.identity}."
    if mark in file.text:
        raise ConfigError(f"{file.path} has this run's corrections already; give the original")
    corrections = list(TARGETS[arguments.to](learned, file))
    if not any(c.new and c.new.lower < c.new.upper for c in corrections):
        reasons = dict.fromkeys(c.remark for c in corrections if not c.new)
        raise DataError("nothing can be exported:\n  " + "\n  ".join(reasons))
    print(
        *aligned([["key", "now", "corrected", "90 % interval"], *map(_row, corrections)]), sep="\n"
    )
    remarks = [f"{c.name}: {c.remark}" for c in corrections if c.remark]
    remarks += [f"The model check doubts this run: {finding}" for finding in learned.findings]
    remarks += ["This run is a simulation, and says nothing of a real car."] * learned.simulated
    print("", *dict.fromkeys(remarks), _AFTERWARDS, sep="\n")
    if arguments.out:
        values = {c.old: _text(c.new.mean) for c in corrections if c.old and c.new}
        _write_new(
            Path(arguments.out).expanduser(), f"{file.with_values(values).rstrip()}\n{mark}\n"
        )
    return 0


def _row(correction: Correction) -> list[str]:
    name, old, new, _ = correction
    if new is None:
        return [name, old.text if old else "", "refused", ""]
    interval = f"{_text(new.lower)} to {_text(new.upper)}" if new.lower < new.upper else ""
    return [name, old.text if old else "", _text(new.mean), interval]


def _text(value: float) -> str:
    """Always with a point, since ROS refuses an integer for a double."""
    return np.format_float_positional(value, precision=5, fractional=False, trim="0")


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as copy:
            copy.write(text)
    except FileExistsError:
        raise StorageError(f"{path} exists, and export overwrites nothing") from None
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror}") from None
    print(f"wrote {path}")
