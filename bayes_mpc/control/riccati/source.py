"""The C source of one problem's solver."""

import ctypes
from pathlib import Path

import numpy as np

from bayes_mpc.arrays import MAX_MAGNITUDE
from bayes_mpc.control.objective import Objective
from bayes_mpc.control.riccati.kernels import StageKernels, input_scale
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.native.c_writer import c_number
from bayes_mpc.native.cache import digest_of, load_library
from bayes_mpc.native.toolchain import BuildError

C_FOLDER = Path(__file__).parent / "c"
MOST_INSTRUCTIONS = 400_000  # about a minute of compiling


def load_solver(scenario: Scenario) -> ctypes.CDLL:
    def source() -> str:
        return f'{model_header(scenario)}\n#include "{C_FOLDER / "solver.c"}"\n'

    return load_library("the solver for this problem", fingerprint(scenario), source)


def model_header(scenario: Scenario) -> str:
    """The only part of the source that depends on the problem."""
    limit_widths = np.diff(scenario.limit_excess.jac_sparsity(0, 0).T.colind())
    _check_size(scenario.dynamics.n_instructions() + int(limit_widths @ limit_widths))  # at least
    stage = StageKernels(scenario)
    _check_size(sum(kernel.function.n_instructions() for kernel in stage.kernels))
    price = c_number(scenario.settings["slack_linear"])
    numbers = {**stage.sizes, "SLACK_LINEAR": price, "MAX_MAGNITUDE": c_number(MAX_MAGNITUDE)}
    arrays = {
        "INPUT_LOWER": scenario.input_lower,
        "INPUT_UPPER": scenario.input_upper,
        "INPUT_SCALE": input_scale(scenario),
    }
    lines = ['#include "lanes.h"'] + [f"#define {name} {value}" for name, value in numbers.items()]
    for name, values in arrays.items():
        lines.append(f"static const double {name}[] = {{{', '.join(map(c_number, values))}}};")
    return "\n".join([*lines, *(kernel.c_source() for kernel in stage.kernels)])


def fingerprint(scenario: Scenario) -> str:
    """Changes whenever the source would, and is far quicker to find than the source."""
    terms = Objective(scenario)
    functions = scenario.dynamics, scenario.terminal_cost, terms.stage, terms.excess, terms.penalty
    bounds = scenario.input_lower.tolist(), scenario.input_upper.tolist()
    return f"{digest_of(C_FOLDER.parent, *functions)} {bounds}"


def _check_size(instructions: int) -> None:
    if instructions > MOST_INSTRUCTIONS:
        raise BuildError(
            f"one stage of the problem takes at least {instructions:,} instructions, "
            f"and more than {MOST_INSTRUCTIONS:,} take too long to compile"
        )
