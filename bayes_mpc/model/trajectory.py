"""The data that one episode leaves."""

from dataclasses import dataclass

from bayes_mpc.arrays import Array, Mask


@dataclass(frozen=True)
class Trajectory:
    """Consecutive states from step 0, and the inputs between them. It may end early."""

    states: Array  # (steps + 1, states)
    inputs: Array  # (steps, inputs)
    # (steps, states): the entries of each next state that may be learned from. Others were only
    # inferred from commands, or come from a step in which the plant did not follow them.
    measured: Mask

    @property
    def steps(self) -> int:
        return len(self.inputs)
