"""The base class by which hardware of your own joins a run."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario


class Plant:
    """Give `read` and `apply`, and name the class in the key `plant`.

    Its methods are called on the node's one thread, so none of them may wait for long. Whenever
    there is no control to apply, be it late, lost or not yet begun, `apply` gets the problem's
    `brake` input, once in every control period.
    """

    def __init__(self, node: Any, scenario: Scenario) -> None:
        self.node = node  # an rclpy node, for subscriptions, publishers and logging
        self.scenario = scenario

    def read(self) -> ArrayLike | Mapping[str, float]:
        """Once a period: the outputs, in the problem's order or by name. NaN is "no sample"."""
        raise NotImplementedError

    def apply(self, inputs: Array) -> None:
        """Holds these inputs until the next call. They are within the problem's input limits."""
        raise NotImplementedError

    def reset(self) -> bool:
        """Brings the plant towards a start state; called every period until it returns True."""
        return True

    def feedback(self, states: Array, inputs: Array) -> ArrayLike | None:
        """The measured cost of the episode that has just ended, if there is one."""
        return None

    def close(self) -> None:
        """Called last, however the node ends: leave the plant safe, since no inputs follow."""
