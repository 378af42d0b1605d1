"""How a plant's samples come about: the model that the filter runs."""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.model.prior import Prior


@dataclass(frozen=True, eq=False, repr=False)
class SensorModel:
    """z[i + 1] = step(z[i], w[i], q) + noise, and y[i] = measure(z[i], w[i], q) + noise.

    By default this is the problem itself: z is its state, and w its inputs, then its signals.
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
