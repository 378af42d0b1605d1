"""The C form of an expression gives what CasADi gives."""

import casadi as ca
import numpy as np

from bayes_mpc.inference.likelihood.batched import WORTH_COMPILING, OnData

A, B = ca.SX.sym("a"), ca.SX.sym("b")
EDGES = [0.0, 1.0, -1.0, 2.0, 0.5, np.nan]
VALUES = np.append(EDGES, 2 * np.random.default_rng(0).standard_normal(25))[:, None]
OF_ONE = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh floor ceil fabs erf"
OF_TWO = "fmin fmax hypot atan2 power plus minus times lt le eq"
EVERYTHING = ca.vertcat(
    *(getattr(ca, name)(A) for name in OF_ONE.split()),
    *(getattr(ca, name)(A, B) for name in OF_TWO.split()),
    *(ca.sign(ca.fmax(A, -1)), A / B, B, ca.if_else(A < B, A * B, 3), 7, ca.SX(1, 1)),
)


def assert_same_as_casadi(function):
    assert (len(VALUES) - 2) * len(VALUES) * function.operations > WORTH_COMPILING
    expected = [function.row_by_row(VALUES, b) for b in VALUES[:-2]]
    np.testing.assert_allclose(function(VALUES, VALUES[:-2]), expected, rtol=1e-13, atol=1e-15)


def test_every_operation_on_a_count_of_pairs_that_fills_no_whole_vector(caplog):
    assert_same_as_casadi(OnData(A, B, EVERYTHING))
    assert "slow" not in caplog.text


def test_with_no_compiler_it_is_slow_and_says_so(monkeypatch, caplog):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert_same_as_casadi(OnData(A, B, EVERYTHING))
    assert "The likelihood will be slow" in caplog.text
