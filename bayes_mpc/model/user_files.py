"""Imports a Python file of the user's."""

import importlib.util
import sys
from pathlib import Path
from types import ModuleType

from bayes_mpc.errors import ConfigError, ModelError
from bayes_mpc.model.compiling.tracing import failure


def import_file(path: Path, role: str = "scenario") -> ModuleType:
    if not path.is_file():
        raise ConfigError(f"the {role} file {path} does not exist")
    spec = importlib.util.spec_from_file_location(f"bayes_mpc_{role}_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    search_in(str(path.parent))
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise ModelError(f"importing {path.name} {failure(error)}") from None
    return module


def search_in(folder: str) -> None:
    """Lets a file import the files beside it, as a script could."""
    if folder not in sys.path:
        sys.path.append(folder)
