"""What is believed of one parameter before any data."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ModelError

FAMILIES = ("normal", "lognormal", "uniform")
_NUMBERS = ("mean", "std", "drift", "lower", "upper")


@dataclass(frozen=True)
class Prior:
    """A distribution with this mean and spread, then cut off at `lower` and `upper`.

    A spread of 0 means that the parameter is known. `drift` is the standard deviation of its change
    in one episode. A `mean` that is a vector or matrix makes the parameter one; the other numbers
    then have its shape, or serve every entry.
    """

    mean: Any
    std: Any
    _: KW_ONLY
    drift: Any = 0.0
    lower: Any = -math.inf
    upper: Any = math.inf
    family: Literal["normal", "lognormal", "uniform"] = "normal"
    unit: str = ""

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise ModelError(f"family must be one of {', '.join(FAMILIES)}, not {self.family!r}")
        if self.shape:
            self.entries("")  # each checks itself
            return
        if any(np.ndim(getattr(self, number)) for number in _NUMBERS):
            raise ModelError("the mean is one number, so std, drift, lower and upper must be too")
        if not 0 <= self.drift < math.inf:
            raise ModelError(f"drift must be finite and at least 0, not {self.drift}")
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
        return bool(self.std == 0)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.mean)

    def entries(self, name: str) -> dict[str, "Prior"]:
        """The prior of each number in the parameter, row by row: `A` has `A_0_0`, `A_0_1`, ..."""
        if not self.shape:
            return {name: self}
        if len(self.shape) > 2 or not all(self.shape):
            raise ModelError(f"a mean is a number, vector or matrix, not of shape {self.shape}")
        try:
            whole: Any = {n: np.broadcast_to(getattr(self, n), self.shape) for n in _NUMBERS}
        except ValueError:
            raise ModelError(
                f"std, drift, lower and upper must be numbers, or of the mean's shape {self.shape}"
            ) from None
        return {
            "_".join([name, *map(str, at)]): replace(
                self, **{n: whole[n][at].item() for n in whole}
            )
            for at in np.ndindex(self.shape)
        }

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

    def moved(self, value: float, step: float) -> float:
        """A step of a drift, which stays where the prior allows. A lognormal one's is a factor."""
        if self.family == "lognormal" and step:
            return float(np.clip(value * math.exp(step / self.mean), self.lower, self.upper))
        low, high = (self.lower, self.upper) if self.known or not step else self.support()
        return min(max(value + step, low), high)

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


class Adjustable(Prior):
    """A known number of theta that the learner sets, such as where a function's range lies."""

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf


def _log(x: Array) -> Array:
    return np.asarray(np.log(np.maximum(x, np.finfo(float).tiny)))
