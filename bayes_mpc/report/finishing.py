"""What every way of running does last."""

import logging
import shlex
import sys
from pathlib import Path

from bayes_mpc.errors import StorageError
from bayes_mpc.report.run.summary import run_summary


def finish_run(folder: Path, complete: bool) -> None:
    """Writes the report, and prints the summary."""
    from bayes_mpc.report.writer import write_report  # Matplotlib is slow to import

    log = logging.getLogger("bayes_mpc")
    try:
        write_report(folder)
    except StorageError as error:
        log.warning(f"The episodes are stored, but the report is not: {error}")
    print(run_summary(folder), flush=True)
    if not complete:
        log.warning(f"Stopped early. To carry on: {_resume_hint(folder)}")


def _resume_hint(folder: Path) -> str:
    """In the words of whatever started the run."""
    out = shlex.quote(str(folder))
    return f"resume:=true out:={out}" if "--ros-args" in sys.argv else f"--resume --out {out}"
