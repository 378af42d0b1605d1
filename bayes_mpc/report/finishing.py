"""What every way of running does last."""

import logging
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path

from bayes_mpc.errors import StorageError
from bayes_mpc.report.run.summary import run_summary
from bayes_mpc.storage.journal import Journal

_log = logging.getLogger("bayes_mpc")


def finish_run(folder: Path, complete: bool) -> None:
    """Writes the report, and prints the summary."""
    reports = report_if_wanted(folder, keys := Journal(folder).config())
    files = [folder / "episodes.csv", *reports, folder / "bag"]
    print(run_summary(folder, keys), *filter(Path.exists, files), sep="\n", flush=True)
    if not complete:
        _log.warning(f"Stopped early. To carry on: {_resume_hint(folder)}")


def report_if_wanted(folder: Path, keys: Mapping[str, object]) -> list[Path]:
    """The page, if it was written."""
    if not keys.get("report", True):
        return []
    from bayes_mpc.report.writer import write_report  # Matplotlib is slow to import

    try:
        return [write_report(folder)]
    except StorageError as error:
        _log.warning(f"The results are stored, but the report is not: {error}")
        return []


def _resume_hint(folder: Path) -> str:
    """In the words of whatever started the run."""
    out = shlex.quote(str(folder))
    return f"resume:=true out:={out}" if "--ros-args" in sys.argv else f"--resume --out {out}"
