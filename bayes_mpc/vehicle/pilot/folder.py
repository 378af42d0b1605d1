"""A saved pilot: a run folder of the stretches that it drove, and its world."""

import zipfile
from pathlib import Path

import numpy as np

from bayes_mpc.errors import StorageError
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.episode import Observation
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.settings.parameter_file import parameter_file_text
from bayes_mpc.storage.files import Claim, require_known_format, write_atomically, writing
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import Header, Record, StartingBelief, encode
from bayes_mpc.vehicle.pilot.knowledge import Knowledge
from bayes_mpc.vehicle.planning.world import World

_RUN_ID = "pilot"  # such a folder may be saved over
_WORLD, _WORLD_FORMAT = "world.npz", 1


def header(scenario: Scenario, prior: Belief) -> Header:
    return Header.of(scenario, _RUN_ID, prior)


def write(path: Path, first: Header, knowledge: Knowledge, world: World) -> None:
    """The laser's points are left out, since they are of the moment."""
    stretches = [*knowledge.fitted, *knowledge.unfitted]
    belief = StartingBelief(knowledge.belief(), tuple(knowledge.findings))
    records: list[Record] = [first, *map(Observation, stretches), belief]
    claim = Claim(str(path))
    try:
        journal = Journal(path)
        if not (journal.exists() and journal.header().run_id == _RUN_ID):
            claim.require_unused()
        partial = path / f".partial.{_WORLD}"
        with writing(path / _WORLD):
            np.savez_compressed(partial, format=_WORLD_FORMAT, **world.with_points([]).arrays())
            partial.replace(path / _WORLD)
        write_atomically(journal.path, map(encode, records))
        write_atomically(path / "config.yaml", [parameter_file_text(first.config)])
    finally:
        claim.release()


def read_world(path: Path) -> World:
    """A pilot that had lost its walls would drive through them, so they must be there."""
    try:
        with np.load(path / _WORLD) as stored:
            require_known_format(path / _WORLD, int(stored["format"]), _WORLD_FORMAT)
            return World.from_arrays(stored)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise StorageError(
            f"{path / _WORLD} cannot be read ({error}). To take only what was learned in {path}, "
            "give a new Pilot the key start_from."
        ) from None
