"""The C source of one problem's solver."""

import ctypes
from pathlib import Path

import numpy as np

from bayes_mpc.arrays import MAX_MAGNITUDE, Array
from bayes_mpc.control.formulation import Formulation
from bayes_mpc.control.riccati.kernels import StageKernels
from bayes_mpc.native.c_writer import c_number
from bayes_mpc.native.cache import digest_of, load_library
from bayes_mpc.native.toolchain import BuildError

C_FOLDER = Path(__file__).parent / "c"
MOST_INSTRUCTIONS = 400_000  # about a minute of compiling


def load_solver(form: Formulation) -> ctypes.CDLL:
    def source() -> str:
        return f'{model_header(form)}\n#include "{C_FOLDER / "solver.c"}"\n'

    functions = form.dynamics, form.terminal, form.stage.terms, form.state.terms
    identity = digest_of(C_FOLDER.parent, *functions) + _constants(form)
    return load_library("the solver for this problem", identity, source)


def model_header(form: Formulation) -> str:
    """The only part of the source that depends on the problem."""
    limit_widths = np.diff(form.scenario.limits.excess.jac_sparsity(0, 1).T.colind())
    _check_size(form.dynamics.n_instructions() + int(limit_widths @ limit_widths))  # at least
    stage = StageKernels(form)
    _check_size(sum(kernel.function.n_instructions() for kernel in stage.kernels))
    numbers = {**stage.sizes, "MAX_MAGNITUDE": c_number(MAX_MAGNITUDE)}
    lines = ['#include "lanes.h"', *(f"#define {name} {value}" for name, value in numbers.items())]
    kernels = (kernel.c_source() for kernel in stage.kernels)
    return "\n".join([*lines, _constants(form), stage.constants, *kernels])


def units(form: Formulation) -> Array:
    """The numbers of `Units` in workspace.h."""
    scenario, inputs, parts = form.scenario, form.scales.inputs, (form.stage, form.state)
    slacks = np.concatenate([part.slack_sizes for part in parts])
    bounds = [inputs[np.isfinite(side)] for side in (scenario.input_lower, scenario.input_upper)]
    rows = np.concatenate([*bounds, *(part.row_sizes for part in parts), slacks])
    prices = np.concatenate([part.slack_prices for part in parts])
    return np.r_[form.scales.cost, inputs, form.state_sizes, slacks, rows, prices]


def _constants(form: Formulation) -> str:
    scenario = form.scenario
    arrays = {
        "INPUT_LOWER": scenario.input_lower,
        "INPUT_UPPER": scenario.input_upper,
        "MOVE_LOWER": scenario.rate_lower * scenario.dt,
        "MOVE_UPPER": scenario.rate_upper * scenario.dt,
    }
    lines = [f"double {name}[] = {{{', '.join(map(c_number, v))}}}" for name, v in arrays.items()]
    lines.append(f"int HELD[] = {{{', '.join(map(str, [*form.held, 0]))}}}")
    return "".join(f"static const {line};\n" for line in lines)


def _check_size(instructions: int) -> None:
    if instructions > MOST_INSTRUCTIONS:
        raise BuildError(
            f"one stage of the problem takes at least {instructions:,} instructions, "
            f"and more than {MOST_INSTRUCTIONS:,} take too long to compile"
        )
