"""How a plant's samples come about: the model that the filter runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.model.prior import Prior


@dataclass(frozen=True, eq=False, repr=False)
class SensorModel:
    """z[i + 1] = step(z[i], w[i], q) + noise, and y[i] = measure(z[i], w[i], q) + noise.

    By default this is the problem itself: z is its state, and w its inputs, then its signals.
    Delays add past inputs to z. A `measure` that reads the inputs adds them to w once more.
    Hardware may need a finer one, with more states, a shorter step and parameters of its own.
    Every function takes (z, w, q), where q is the problem's theta, then the `calibration`.
    """

    state_names: tuple[str, ...]  # z
    known_names: tuple[str, ...]  # w
    output_names: tuple[str, ...]  # y
    calibration: Mapping[str, Prior]  # unknown, but no business of the MPC's
    dt: float

    step: ca.Function
    measure: ca.Function
    process_noise: ca.Function  # standard deviations, so a level can be learned, or grow with speed
    measurement_noise: ca.Function
    problem_state: ca.Function  # the x that the MPC is given

    wrapping_outputs: Mask
    start_mean: Array
    start_covariance: Array

    in_range: ca.Function | None = None  # 0 where an unknown function is beyond its ranges
    past_inputs: int = 0  # entries of z after the states, with no noise; users never see them
    disturbed: tuple[int, ...] = ()  # the states that z's next entries are added to in each step
    reads_inputs: bool = False  # whether w ends in the inputs under which the sample was taken
    resting_inputs: Array = field(default_factory=lambda: np.zeros(0))  # before an episode

    def known(
        self, inputs: Array, signals: Array | None = None, sampled_under: Array | None = None
    ) -> Array:
        """One w, or a row for each. By default a sample is taken under the inputs of its row."""
        parts = [inputs] if signals is None else [inputs, signals]
        if self.reads_inputs:
            parts.append(inputs if sampled_under is None else sampled_under)
        return np.concatenate(parts, axis=-1)
