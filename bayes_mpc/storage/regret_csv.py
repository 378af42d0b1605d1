"""regret.csv, a study's source of truth. It holds no timings, so equal studies give equal files.

Systems are added whole and in order. One counts once its last newline is on disk.
"""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import StorageError
from bayes_mpc.learning.study.design import Design
from bayes_mpc.learning.study.experiment import Measures, SystemResult
from bayes_mpc.storage.files import write_atomically, writing

_LEADING = ("system", "episode", "strategy", "regret", "violation", "posterior", "safety_margin")
_FORMAT_1 = (*_LEADING, *Measures._fields[2:8])
_COLUMNS = (*_FORMAT_1, "exploration", "risk", *Measures._fields[8:])
_HEADER = ",".join(_COLUMNS) + "\n"
_OLD_HEADER, _OLD_ROWS_END = ",".join(_FORMAT_1).encode() + b"\n", b",1.0,none,nan,0,0\n"
_MEASURE_COLUMNS = [_COLUMNS.index(name) for name in Measures._fields]
_TEXT = ("strategy", "posterior", "exploration", "risk")
_ROW = ",".join(f"{{{c}}}" if c in _TEXT else f"{{{c}:.12g}}" for c in _COLUMNS)


class RegretCsv:
    def __init__(self, folder: Path, design: Design) -> None:
        self.path, self._design = folder / "regret.csv", design
        self._rows_per_system = design.episodes * len(design.variants)

    def prepare(self) -> int:
        """Makes the file, or cuts off a system that a kill left torn. Counts the whole ones.

        A file of format 1 is rewritten with the new columns.
        """
        if not self.path.exists():
            write_atomically(self.path, [_HEADER])
        count, size = 0, len(_HEADER)
        for _, lines in self._read():
            count, size = count + 1, size + sum(map(len, lines))
        with writing(self.path), self.path.open("rb") as file:
            if file.readline() == _OLD_HEADER:
                systems = (b"".join(lines).decode() for _, lines in self._read())
                write_atomically(self.path, itertools.chain([_HEADER], systems))
            os.truncate(self.path, size)
        return count

    def append(self, result: SystemResult) -> None:
        learners = [{**v._asdict(), "risk": v.risk or "none"} for v in self._design.variants]
        rows = (
            _ROW.format(
                system=result.system,
                episode=episode,
                **keys,
                **dict(zip(Measures._fields, values, strict=True)),
            )
            for episode, per_variant in enumerate(result.measures.tolist())
            for keys, values in zip(learners, per_variant, strict=True)
        )
        with writing(self.path), self.path.open("a", encoding="ascii", newline="") as file:
            file.write("\n".join(rows) + "\n")
            file.flush()
            os.fsync(file.fileno())

    def systems(self) -> Iterator[Array]:
        """The measures of each whole system, as in a SystemResult."""
        return (measures for measures, _ in self._read())

    def _read(self) -> Iterator[tuple[Array, list[bytes]]]:
        """Each whole system, and its lines in the present format."""
        try:
            with self.path.open("rb") as file:
                header = file.readline()
                if header not in (_HEADER.encode(), _OLD_HEADER):
                    raise StorageError(
                        f"{self.path} does not begin as a study writes it. If a spreadsheet saved "
                        "it, move it away and run the study with --resume."
                    )
                for count in itertools.count():
                    lines = list(itertools.islice(file, self._rows_per_system))
                    if len(lines) < self._rows_per_system or not lines[-1].endswith(b"\n"):
                        return
                    if header == _OLD_HEADER:
                        lines = [line[:-1] + _OLD_ROWS_END for line in lines]
                    yield self._parse(lines, count), lines
        except FileNotFoundError:
            return  # the study was killed before it began
        except OSError as error:
            raise StorageError(f"cannot read {self.path}: {error.strerror}") from None

    def _parse(self, lines: list[bytes], count: int) -> Array:
        design, system = self._design, self._design.system_numbers.start + count
        try:
            values = np.loadtxt(lines, delimiter=",", usecols=(0, 1, *_MEASURE_COLUMNS))
            values = values.reshape(design.episodes, len(design.variants), -1)
            episodes = np.arange(design.episodes)[:, None]
            in_place = (values[..., 0] == system) & (values[..., 1] == episodes)
        except (ValueError, IndexError):
            in_place = np.array(False)
        if not in_place.all():
            raise StorageError(
                f"system {system} in {self.path} is damaged. The ones before it are whole: keep "
                f"a copy, delete from line {2 + count * self._rows_per_system} on, and resume."
            )
        return values[..., 2:]
