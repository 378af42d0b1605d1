"""A posterior, summarised."""

from dataclasses import dataclass

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.functions.curve import Curve

INTERVAL_PROBABILITY = 0.9


@dataclass(frozen=True)
class Belief:
    """Mean, covariance and central 90 % interval of the physical parameters."""

    names: tuple[str, ...]
    mean: Array
    covariance: Array
    lower: Array
    upper: Array
    process_noise: Array  # standard deviations: as configured, or as learned
    feedback_noise: float
    calibration: "Belief | None" = None  # the sensor model's own parameters, once samples have come
    curves: tuple[Curve, ...] | None = None  # slices through the functions, whose weights stay out
    person: "Belief | None" = None  # how strict and steady they are, once one has said a word

    @property
    def std(self) -> Array:
        return np.sqrt(np.diag(self.covariance)).ravel()  # an empty one is stored with no shape
