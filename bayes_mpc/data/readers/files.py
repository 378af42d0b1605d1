"""Finds the bags and tables in the files and folders that a user names."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from bayes_mpc.errors import DataError
from bayes_mpc.storage.bag.reading import bag_files, is_bag_file
from bayes_mpc.storage.journal import Journal

_DEEPEST = 3  # folders within one that is named


class Source(NamedTuple):
    path: Path
    bag: list[Path]  # its files; none for a table
    journal: Journal | None = None  # of the run that a bag belongs to
    named: bool = True  # or else only found in a folder, so that it may be something else


def sources_in(paths: Sequence[Path]) -> list[Source]:
    """A file that is named twice counts once."""
    found: dict[Path, Source] = {}
    for path in paths:
        if not (path.is_file() or path.is_dir()):
            raise DataError(f"there is no file or folder {path}")
        path = path.parent if path.name == "metadata.yaml" else path
        sources = list(_in_folder(path, _DEEPEST)) if path.is_dir() else [_of_file(path, True)]
        if not sources and Journal(path).exists():
            raise DataError(
                f"{path} is a run with no bag. Use it as it is: --set start_from={path}"
            )
        if not sources:
            raise DataError(f"{path} holds no .mcap, .db3, .bag, .csv or .tsv file")
        for source in sources:
            if not any(file.resolve() in found for file in source.bag or [source.path]):
                found |= {file.resolve(): source for file in source.bag or [source.path]}
    return list({source.path: source for source in found.values()}.values())


def _of_file(path: Path, named: bool) -> Source:
    return Source(path, [path] * is_bag_file(path), named=named)


def _in_folder(folder: Path, depth: int) -> Iterator[Source]:
    if Journal(folder).exists():  # a run, whose tables are no logs
        folder, depth = folder / "bag", 0
    if files := bag_files(folder):
        journal = Journal(folder.resolve().parent)
        is_a_runs = folder.resolve().name == "bag" and journal.exists()
        yield Source(folder, files, journal if is_a_runs else None)
        return  # tables beside a bag were exported from it
    for path in sorted(folder.glob("[!.]*")):
        if path.is_file() and path.suffix.lower() in (".csv", ".tsv", ".bag"):
            yield _of_file(path, False)
        elif path.is_dir() and depth and not Journal(path).exists():
            yield from _in_folder(path, depth - 1)
