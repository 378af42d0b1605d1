"""Finds the function that states a problem, from the value of the `scenario` key."""

import importlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from bayes_mpc.errors import ConfigError, ModelError, nearest
from bayes_mpc.model.compiling.tracing import failure
from bayes_mpc.model.problem import Problem
from bayes_mpc.model.user_files import import_file, search_in

SHIPPED = ("car_trailer", "car", "dock", "mass_chain", "reactor", "vehicle")


def find_problem(reference: str) -> tuple[str, Callable[..., Problem]]:
    """The function, and a reference that finds it again from any working folder."""
    if reference in SHIPPED:
        module = importlib.import_module(f"bayes_mpc.scenarios.{reference}")
        return reference, getattr(module, reference)
    source, _, name = reference.partition(":")
    if not (name or source.endswith(".py")):
        raise ConfigError(
            f"there is no scenario '{reference}'. {nearest(reference, SHIPPED)} "
            "Name your own as module:function or file.py:function."
        )
    source, module = import_source(source, "scenario")
    name = name or _only_candidate(module, source)
    found = getattr(module, name, None)
    if isinstance(found, Problem):
        return f"{source}:{name}", lambda: found
    if not callable(found):
        raise ConfigError(f"{source} has no '{name}'. {nearest(name, _candidates(module))}")
    return f"{source}:{name}", found


def import_source(source: str, role: str) -> tuple[str, ModuleType]:
    """A user's file or module, and a name that finds it again from any working folder."""
    is_local = "." not in source and Path(f"{source}.py").is_file()
    if is_local or source.endswith(".py"):
        path = Path(source + ".py" * is_local).expanduser().resolve()
        return str(path), import_file(path, role)
    return source, _import_module(source, role)


def _import_module(name: str, role: str) -> ModuleType:
    search_in(os.getcwd())
    try:
        return importlib.import_module(name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and name.startswith(error.name or ""):
            raise ConfigError(
                f"the {role}'s module '{name}' is neither in this folder nor on PYTHONPATH"
            ) from None
        raise ModelError(f"importing {name} {failure(error)}") from None


def _candidates(module: ModuleType) -> list[str]:
    return [
        name
        for name, value in vars(module).items()
        if isinstance(value, Problem)
        or (
            inspect.isfunction(value)
            and value.__module__ == module.__name__
            and "Problem" in value.__code__.co_names
        )
    ]


def _only_candidate(module: ModuleType, source: str) -> str:
    names = _candidates(module) or [  # one that changes another's Problem says so by its type
        name
        for name, value in vars(module).items()
        if inspect.isfunction(value)
        and value.__module__ == module.__name__
        and value.__annotations__.get("return") in (Problem, "Problem")
    ]
    if len(names) != 1:
        found = f"the problems {', '.join(names)}" if names else "no function that makes a Problem"
        raise ConfigError(f"{source} has {found}; name one, as in {Path(source).name}:function")
    return names[0]
