"""A study's folder. docs/run-folder.md describes the format."""

import contextlib
import json
import logging
import os
from collections.abc import Mapping
from pathlib import Path

from bayes_mpc.errors import StorageError
from bayes_mpc.learning.study.design import Design, Variant
from bayes_mpc.learning.study.experiment import SystemResult
from bayes_mpc.settings.keys import RUN_KEYS
from bayes_mpc.settings.parameter_file import parameter_file_text
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.storage.files import Claim, require_known_format, write_atomically
from bayes_mpc.storage.regret_csv import RegretCsv

FORMAT_VERSION = 2
_MANIFEST = "study.json"


def holds_study(folder: Path) -> bool:
    return os.path.isfile(folder / _MANIFEST)


def read_design(folder: Path) -> Design:
    path = folder / _MANIFEST
    try:
        stored = json.loads(path.read_bytes())
        require_known_format(path, stored["format"], FORMAT_VERSION)
        variants = tuple(Variant(**learner) for learner in stored["learners"])
        design = Design(stored["config"], variants, stored["systems"])
        if design.system_numbers and design.episodes > 0 and variants:
            return design
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        pass
    raise StorageError(f"{path} is damaged")


class Study:
    """Creates or resumes the folder that the `given` keys `out` and `resume` name."""

    def __init__(self, design: Design, given: Mapping[str, object]) -> None:
        run = Settings(RUN_KEYS, {name: given[name] for name in ("out", "resume") if name in given})
        resume = run["resume"]
        with contextlib.ExitStack() as cleanup:
            claim = Claim(run["out"])
            cleanup.callback(claim.release)
            self.folder, self._csv = claim.folder, RegretCsv(claim.folder, design)
            if not (resume and holds_study(self.folder)):
                claim.require_unused()
                if resume:
                    log = logging.getLogger("bayes_mpc")
                    log.warning(f"{self.folder} holds no study, so one begins.")
            self._store(design)
            self.systems = self._csv.prepare()
            self._cleanup = cleanup.pop_all()

    def __enter__(self) -> "Study":
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def commit(self, result: SystemResult) -> None:
        """Stores the next system."""
        self._csv.append(result)
        self.systems += 1

    def _store(self, design: Design) -> None:
        manifest = {
            "format": FORMAT_VERSION,
            "systems": design.systems,
            "learners": [variant._asdict() for variant in design.variants],
            "config": design.config,
        }
        write_atomically(self.folder / _MANIFEST, [json.dumps(manifest, indent=1), "\n"])
        write_atomically(self.folder / "config.yaml", [parameter_file_text(design.config)])
