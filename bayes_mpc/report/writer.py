"""Writes report.html and its figures, for whatever a folder holds."""

from pathlib import Path

from bayes_mpc.report.figures import house_style
from bayes_mpc.report.run.page import run_page
from bayes_mpc.report.study.page import study_page
from bayes_mpc.storage.files import write_atomically
from bayes_mpc.storage.study import holds_study


def write_report(folder: Path) -> Path:
    """The page of a run, a fit or a study. Raises StorageError."""
    with house_style():
        page = study_page(folder) if holds_study(folder) else run_page(folder)
    path = folder / "report.html"
    write_atomically(path, [page])
    return path
