"""The data that one episode leaves."""

from dataclasses import dataclass, field

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.data.log import Origin


@dataclass(frozen=True)
class Samples:
    """What sensors said, with a row for each step of the scenario's `sensors`."""

    outputs: Array  # (rows, outputs); NaN is "no sample"
    known: Array  # (rows, known quantities): what held at that row, and until the next
    start: Array | None = None  # (2, states): the first state's mean and spread, if not the usual


@dataclass(frozen=True)
class Trajectory:
    """Consecutive states from step 0, and the inputs between them. It may end early.

    With `samples`, the states are only estimates, and the plant is learned from the samples.
    """

    states: Array  # (steps + 1, states)
    inputs: Array  # (steps, inputs)
    # (steps, states): the entries of each next state that may be learned from. Others were only
    # inferred from commands, or come from a step in which the plant did not follow them.
    measured: Mask
    signals: Array | None = None  # (steps + 1, signals), if the problem has any
    samples: Samples | None = None
    origin: Origin | None = field(default=None, compare=False)  # for findings; it is not stored
    first_step: int | None = None  # if it is a stretch of an unbroken run: the `k` of its first row

    @property
    def steps(self) -> int:
        return len(self.inputs)

    def with_signals(self, theta: Array) -> Array:
        """The `p` of the scenario's functions, with a row for each state."""
        rows = theta[None].repeat(len(self.states), axis=0)
        return rows if self.signals is None else np.hstack([rows, self.signals])
