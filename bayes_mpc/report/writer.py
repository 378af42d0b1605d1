"""Writes report.html and its figures, for whatever a folder holds."""

from pathlib import Path

from bayes_mpc.report.errands import errands_page
from bayes_mpc.report.figures import house_style
from bayes_mpc.report.run.page import run_page
from bayes_mpc.report.study.page import study_page
from bayes_mpc.storage.files import write_atomically
from bayes_mpc.storage.study import holds_study
from bayes_mpc.vehicle.errands.record import read_records


def write_report(folder: Path) -> Path:
    """The page of a run, a fit, a study or a pilot's errands. Raises StorageError."""
    with house_style():
        if errands := read_records(folder):
            page = errands_page(folder, errands)
        else:
            page = study_page(folder) if holds_study(folder) else run_page(folder)
    path = folder / "report.html"
    write_atomically(path, [page])
    return path
