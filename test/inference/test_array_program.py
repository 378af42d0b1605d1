"""NumPy's run of an expression is CasADi's."""

import casadi as ca
import numpy as np
import pytest

from bayes_mpc.inference.likelihood.array_program import _OPERATIONS
from bayes_mpc.inference.likelihood.batched import FEWEST_FOR_NUMPY, Batched

A, B = ca.SX.sym("a"), ca.SX.sym("b")
EDGES = [0.0, 1.0, -1.0, 2.0, 0.5, np.inf, -np.inf, np.nan]
VALUES = np.append(EDGES, 2 * np.random.default_rng(0).standard_normal(24))[:, None]
NAMES = {getattr(ca, name): name for name in dir(ca) if name.startswith("OP_")}


def assert_same_as_casadi(expression):
    assert len(VALUES) ** 2 >= FEWEST_FOR_NUMPY
    function = Batched([A, B], expression)
    expected = [function(VALUES, b) for b in VALUES]
    np.testing.assert_allclose(function.on_pairs(VALUES, VALUES), expected, rtol=1e-13)


@pytest.mark.parametrize("code", _OPERATIONS, ids=NAMES.get)
def test_each_operation(code):
    operation = _OPERATIONS[code]
    arity = operation.nin if isinstance(operation, np.ufunc) else operation.__code__.co_argcount
    assert_same_as_casadi(ca.SX.unary(code, A) if arity == 1 else ca.SX.binary(code, A, B))


def test_results_of_one_argument_of_both_and_of_none():
    assert_same_as_casadi(ca.vertcat(ca.sin(A), B, ca.if_else(A < B, A * B, 3), 7, ca.SX(1, 1)))


def test_an_operation_that_numpy_lacks_is_left_to_casadi():
    assert_same_as_casadi(ca.erf(A) * B)
