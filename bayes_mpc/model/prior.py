"""What is believed of one parameter before any data."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ModelError

FAMILIES = ("normal", "lognormal", "uniform")


@dataclass(frozen=True)
class Prior:
    """A distribution with this mean and spread, then cut off at `lower` and `upper`.

    A spread of 0 means that the parameter is known.
    """

    mean: float
    std: float
    _: KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf
    family: Literal["normal", "lognormal", "uniform"] = "normal"
    unit: str = ""

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise ModelError(f"family must be one of {', '.join(FAMILIES)}, not {self.family!r}")
        if not (math.isfinite(self.mean) and 0 <= self.std < math.inf):
            raise ModelError(f"mean {self.mean} must be finite, and std {self.std} at least 0")
        if not (self.lower <= self.mean <= self.upper and self.lower < self.upper):
            raise ModelError(
                f"mean {self.mean:g} must lie between lower {self.lower:g} and upper {self.upper:g}"
            )
        if self.family == "lognormal" and self.mean <= 0:
            raise ModelError(f"a lognormal mean must be above 0, not {self.mean:g}")

    @property
    def known(self) -> bool:
        return self.std == 0

    def quantile(self, probability: ArrayLike) -> Array:
        """The inverse distribution function: turns uniform numbers into draws."""
        # SciPy is slow to import, and a controller alone never needs it.
        from scipy.special import ndtr, ndtri

        p = np.asarray(probability, dtype=np.float64)
        if self.known:
            return np.full(p.shape, float(self.mean))
        low, high = self.support()
        if self.family == "uniform":
            return low + p * (high - low)
        p_low, p_high = ndtr(self._standardized([low, high]))
        z = ndtri(p_low + p * (p_high - p_low))
        centre, spread = self._location_scale()
        value = centre + spread * z
        return np.asarray(
            np.clip(np.exp(value) if self.family == "lognormal" else value, low, high)
        )

    def log_density(self, value: ArrayLike) -> Array:
        """Up to a constant; minus infinity outside the support."""
        x = np.asarray(value, dtype=np.float64)
        low, high = self.support()
        inside = (low <= x) & (x <= high)
        if self.family == "uniform" or self.known:
            return np.where(inside, 0.0, -np.inf)
        density = -0.5 * self._standardized(x) ** 2
        if self.family == "lognormal":
            density = density - _log(x)
        return np.where(inside, density, -np.inf)

    def support(self) -> tuple[float, float]:
        if self.family == "uniform" or self.known:
            half_width = math.sqrt(3) * self.std
            return max(self.lower, self.mean - half_width), min(self.upper, self.mean + half_width)
        return max(self.lower, 0.0 if self.family == "lognormal" else -math.inf), self.upper

    def _location_scale(self) -> tuple[float, float]:
        if self.family != "lognormal":
            return self.mean, self.std
        variance = math.log1p((self.std / self.mean) ** 2)
        return math.log(self.mean) - variance / 2, math.sqrt(variance)

    def _standardized(self, value: ArrayLike) -> Array:
        x = np.asarray(value, dtype=np.float64)
        centre, spread = self._location_scale()
        return ((_log(x) if self.family == "lognormal" else x) - centre) / spread


def _log(x: Array) -> Array:
    return np.asarray(np.log(np.maximum(x, np.finfo(float).tiny)))
