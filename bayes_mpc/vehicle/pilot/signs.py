"""Finds a wrong sign, by a sequential likelihood-ratio test (Wald, 1945) between the filters."""

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.filtering.kalman import Filtered
from bayes_mpc.vehicle.pilot.joint_model import SIGNS
from bayes_mpc.vehicle.sensing.model import STEP

_PROOF = 12.0  # nats
_RARITY = 5.0  # nats against each wrong sign, before any sample
_FREEDOM = 4.0  # of the Student's t that a residual is taken to follow, so no one sample decides
_SYMPTOMS = {
    "speed": "the car moves backwards when it is told to go forwards",
    "steering": "the car turns right when it is told to turn left",
    "heading": "it falls when the car's path bends to the left",
    "hitch": "it rises in a left turn, where the trailer's heading less the car's must fall",
}


class SignTest:
    """`signs` has a row for each filter, and the first is all 1."""

    def __init__(self, signs: Array) -> None:
        self._is_flipped = signs < 0
        self.reset()

    def reset(self) -> None:
        self._closed = self._energies = _RARITY * self._is_flipped.sum(axis=1)
        self._counted_until, self.is_passed = -np.inf, False

    def close(self, first: float, seen: Filtered) -> None:
        """Counts rows for good, from the time `first` on. None is counted twice."""
        if not self.is_passed:
            self._closed = self._closed + self._energy(first, seen)
            end = first + STEP * (seen.misses.shape[1] - 0.5)
            self._counted_until = max(self._counted_until, end)
            self.is_passed = bool(self._closed[1:].min() > self._closed[0] + 2 * _PROOF)

    def glance(self, first: float, seen: Filtered) -> None:
        """Counts the rows after those, until the next glance."""
        self._energies = self._closed + (0 if self.is_passed else self._energy(first, seen))

    @property
    def doubt(self) -> float:
        """From 0, while the given signs explain the samples best, to 1 when they are refuted."""
        return min(float(self._energies[0] - self._energies.min()) / _PROOF, 1.0)

    @property
    def suspects(self) -> list[str]:
        """The signs that are wrong in the simplest of the explanations that are left."""
        return [name for name, flips in zip(SIGNS, self._simplest().T, strict=True) if flips.any()]

    @property
    def is_clear(self) -> bool:
        """Whether every explanation that is left has all the suspects wrong."""
        return bool(self._left()[:, np.isin(SIGNS, self.suspects)].all())

    def verdict(self, is_set: dict[str, bool]) -> str:
        """`is_set` has the value of each sign's key."""
        suspects = self.suspects
        mends = [f"car.invert_{name}: {str(not is_set[name]).lower()}" for name in suspects]
        if len(self._simplest()) > 1:
            return (
                f"the sign of the {' or the '.join(suspects)} is wrong, and there is too little "
                f"room to find out which. Try {', or '.join(mends)}"
            )
        faults = [f"the sign of the {name} is wrong: {_SYMPTOMS[name]}" for name in suspects]
        verdict = f"{'; and '.join(faults)}. Set {' and '.join(mends)}"
        if {"speed", "steering"} <= set(suspects):
            verdict += (
                ", unless the pose faces backwards: then add 3.14 to car.pose_offset's heading"
            )
        return verdict

    def _left(self) -> Mask:
        return self._is_flipped[self._energies < self._energies.min() + _PROOF]

    def _simplest(self) -> Mask:
        left = self._left()[self._left().any(axis=1)]
        return left[left.sum(axis=1) == left.sum(axis=1).min(initial=len(SIGNS))]

    def _energy(self, first: float, seen: Filtered) -> Array:
        is_new = first + STEP * np.arange(seen.misses.shape[1]) > self._counted_until
        residuals, variances = seen.misses[:, is_new], seen.variances[:, is_new]
        with np.errstate(all="ignore"):
            each = (_FREEDOM + 1) * np.log1p(residuals**2 / variances / _FREEDOM) + np.log(
                variances
            )
        return np.asarray(np.nan_to_num(each, nan=100.0, posinf=100.0).sum(axis=(1, 2)) / 2)
