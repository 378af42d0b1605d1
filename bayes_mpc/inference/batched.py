"""CasADi expressions over any number of points."""

import functools
import threading

import casadi as ca

from bayes_mpc.arrays import Array
from bayes_mpc.model.evaluator import Evaluator


class Batched:
    """Evaluates `result` at one point per row. Threads may share it: each gets its own buffers."""

    def __init__(self, arguments: list[ca.SX], result: ca.SX) -> None:
        function = ca.Function("batched", arguments, [ca.densify(ca.vec(result))])
        self.operations: int = function.n_instructions()

        @functools.lru_cache(maxsize=8)
        def evaluator(rows: int, _thread: int) -> Evaluator:
            return Evaluator(function, rows)

        self._evaluator = evaluator

    def __call__(self, *arguments: Array) -> Array:
        """The first argument sets the number of rows."""
        return self._evaluator(len(arguments[0]), threading.get_ident())(*arguments)


class Differentiable:
    """Expressions in theta, which is the last argument, with or without their gradients."""

    def __init__(self, arguments: list[ca.SX], values: ca.SX) -> None:
        self._arguments, self._values = arguments, values
        self.values = Batched(arguments, values)

    @functools.cached_property
    def with_gradients(self) -> Batched:
        """Each value, followed by its gradient."""
        both = ca.horzcat(self._values, ca.jacobian(self._values, self._arguments[-1]))
        return Batched(self._arguments, both.T)
