"""CasADi expressions over any number of points."""

import functools
import threading

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.likelihood.array_program import ArrayProgram
from bayes_mpc.model.evaluator import Evaluator

FEWEST_FOR_NUMPY = 600  # pairs; below that, its cost for each instruction outweighs its speed


class Batched:
    """Evaluates `result` at one point per row. Threads may share it: each gets its own buffers."""

    def __init__(self, arguments: list[ca.SX], result: ca.SX) -> None:
        function = self._function = ca.Function("batched", arguments, [ca.densify(ca.vec(result))])
        self.operations: int = function.n_instructions()

        @functools.lru_cache(maxsize=16)
        def evaluator(rows: int, _thread: int) -> Evaluator:
            return Evaluator(function, rows)

        self._evaluator = evaluator

    def __call__(self, *arguments: Array) -> Array:
        """The first argument sets the number of rows."""
        return self._evaluator(len(arguments[0]), threading.get_ident())(*arguments)

    def on_pairs(self, points: Array, theta: Array) -> Array:
        """At every point with every theta. Axes: theta, point, result."""
        if len(points) * len(theta) >= FEWEST_FOR_NUMPY and self._on_arrays.complete:
            return self._on_arrays(points[None], theta[:, None])
        values = self(np.tile(points, (len(theta), 1)), np.repeat(theta, len(points), axis=0))
        return values.reshape(len(theta), len(points), -1)

    @functools.cached_property
    def _on_arrays(self) -> ArrayProgram:
        return ArrayProgram(self._function)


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
