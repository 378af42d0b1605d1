"""The C of a function gives what CasADi gives."""

import ctypes

import casadi as ca
import numpy as np
import pytest

from bayes_mpc.native import c_writer
from bayes_mpc.native.cache import load_library
from bayes_mpc.native.table import gather

RUNNER = """
void run(const double *x, double *one, double *many) {
  lanes wide_x[2], wide_y[COUNT];
  FOR(j, 2) wide_x[j] = EACH(lane == 1 ? x[j] : NAN);
  single(x, one), wide(wide_x, wide_y);
  FOR(j, COUNT) many[j] = wide_y[j][1];
}
"""


def test_tables_and_their_derivatives_in_a_kernel_that_is_cut_into_pieces(monkeypatch):
    monkeypatch.setattr(c_writer, "_MOST_IN_ONE_PIECE", 7)
    monkeypatch.setattr(c_writer, "_PIECE", 7)
    rng, x = np.random.default_rng(0), ca.SX.sym("x", 2)
    grid = [0, 0.2, 0.5, 0.6, 1]
    line = ca.interpolant("line", "linear", [grid], rng.normal(size=5))
    sheet = ca.interpolant("sheet", "bspline", [grid, grid], rng.normal(size=25))
    values = line(x[0] * x[1]) * sheet(x), ca.dot(gather([3, -1, 4], 2)(ca.floor(3 * x)), ca.sin(x))
    y = ca.densify(ca.veccat(*values, *(d for value in values for d in ca.hessian(value, x))))
    single, wide = (ca.Function(name, [x], [y], ["x"], ["y"]) for name in ("single", "wide"))
    kernels = c_writer.Kernel(single).c_source() + c_writer.Kernel(wide, on_lanes=True).c_source()
    source = f'#include "lanes.h"\n#define COUNT {y.numel()}\n{kernels}{RUNNER}'
    run = load_library("a test", source, lambda: source).run
    for point in rng.uniform(size=(20, 2)):
        results = np.zeros((2, y.numel()))
        run(*(ctypes.c_void_p(array.ctypes.data) for array in (point, *results)))
        assert results == pytest.approx(np.tile(single(point).full().T, (2, 1)), rel=1e-10)
