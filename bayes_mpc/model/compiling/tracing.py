"""Calls a problem's Python functions on symbols, and explains what goes wrong in them."""

import math
import sys
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import FrameType
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc import model
from bayes_mpc.errors import ConfigError, ModelError
from bayes_mpc.model.compiling.symbols import Symbols, whole
from bayes_mpc.model.numerics.kinks import with_flat_norms

_USE_CASADI = (
    "A symbol went into a function that needs a number. Use CasADi's functions in place of "
    "those of math or NumPy: casadi.sin, casadi.sqrt, casadi.fabs, casadi.fmin, casadi.sumsqr."
)
_USE_IF_ELSE = (
    "A symbol went into if, min, max, a comparison or numpy.clip. "
    "Use casadi.if_else, casadi.fmin or casadi.fmax."
)
_HINTS = {
    "truth value": _USE_IF_ELSE,
    "ufunc": _USE_CASADI,
    "numpy": _USE_CASADI,
    "setting an array element": _USE_CASADI,
    "real number": _USE_CASADI,
    "float": _USE_CASADI,
}
_MAY_BE_STEEP = {"sqrt", "power", "__pow__", "norm_2", "asin", "acos", "atan2", "arctan2"}
_SIGNS_OF_A_SYMBOL = ("SX", "Symbols", "CasADi", "casadi", "array element", "dtype('O')")
_LIBRARY_FOLDERS = tuple(str(Path(module.__file__ or "").parent) for module in (model, ca, np))


def call(name: str, function: Callable[..., Any], *arguments: object) -> Any:
    """On symbols, without CasADi's notice on NumPy calls: those that it lets by are correct."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")
        return call_on_numbers(name, function, *arguments)


def call_on_numbers(name: str, function: Callable[..., Any], *arguments: object) -> Any:
    """`function(*arguments)`, with any exception turned into a message about the user's line.

    It leaves the warning filters alone, since each change shows once-only warnings again.
    """
    try:
        return function(*arguments)
    except ConfigError:
        raise
    except Exception as error:
        raise ModelError(f"{name} {failure(error)}") from None


def expressions_by_line(
    function: Callable[..., Any], *arguments: object
) -> list[tuple[str, ca.SX]]:
    """What each root and power in `function` gave, with the place in the user's file."""
    found = []

    def note(frame: FrameType, event: str, value: object) -> None:
        caller = frame.f_back
        is_wanted = event == "return" and frame.f_code.co_name in _MAY_BE_STEEP
        if is_wanted and caller and isinstance(value, ca.SX):
            found.append((f"{caller.f_code.co_filename}, line {caller.f_lineno}", value))

    if sys.getprofile() is None:  # or one that is at work would be ended
        sys.setprofile(note)
        try:
            call("the problem", function, *arguments)
        finally:
            sys.setprofile(None)
    return [(where, value) for where, value in found if not where.startswith(_LIBRARY_FOLDERS)]


def failure(error: BaseException) -> str:
    """Where the user's code raised `error`, and what to change."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith((*_LIBRARY_FOLDERS, "<fr"))]
    where = f" in {own[-1].filename}, line {own[-1].lineno}" if own else ""
    text = str(error).strip() or type(error).__name__
    symbolic = any(word in text for word in _SIGNS_OF_A_SYMBOL)
    hint = next((hint for sign, hint in _HINTS.items() if symbolic and sign in text), None)
    gist = text.splitlines()[-1] if "Assertion" in text else text[:400]  # CasADi's comes last
    return f"failed{where}: {hint or gist}"


def column(name: str, value: Any, entries: Sequence[str]) -> ca.SX:
    """What the function `name` returned, as one expression for each of `entries`."""
    if isinstance(value, Mapping):
        if set(value) != set(entries):
            raise ModelError(f"{name} gives {', '.join(value)}, but must give {', '.join(entries)}")
        value = [value[entry] for entry in entries]
    parts = value if isinstance(value, (list, tuple)) else [value]
    try:
        expression = ca.densify(ca.vertcat(*(ca.vec(ca.SX(part)) for part in parts)))
    except (NotImplementedError, TypeError, RuntimeError):
        raise ModelError(
            f"{name} must return numbers or CasADi SX expressions, not {repr(value)[:80]}"
        ) from None
    if expression.numel() != len(entries):
        raise ModelError(
            f"{name} returns {expression.numel()} values, "
            f"but must return {len(entries)}: {', '.join(entries)}"
        )
    return expression


def as_function(name: str, arguments: Sequence[ca.SX | Symbols], result: ca.SX) -> ca.Function:
    inputs = [*map(whole, arguments)]
    given = {symbol.element_hash() for symbol in ca.symvar(ca.vertcat(*inputs))}
    stray = [s.name() for s in ca.symvar(result) if s.element_hash() not in given]
    if stray:
        raise ModelError(
            f"{name} uses the free symbol '{stray[0]}'. Give it a number, "
            f"or declare it under `parameters` and write p.{stray[0]}."
        )
    function = ca.Function(name, inputs, [result])
    # math.sin(symbol) does not raise: CasADi hands it NaN, which stays behind as a constant.
    if any(
        function.instruction_id(i) == ca.OP_CONST and math.isnan(function.instruction_constant(i))
        for i in range(function.n_instructions())
    ):
        raise ModelError(f"{name} gives NaN. {_USE_CASADI}")
    return with_flat_norms(function)
