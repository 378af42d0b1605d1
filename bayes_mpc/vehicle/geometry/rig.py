"""Poses of a car and trailer in a yard, and the discs that cover them there."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.geometry.outline import discs
from bayes_mpc.vehicle.geometry.vehicle import Vehicle
from bayes_mpc.vehicle.geometry.yard import Points


class Rig(NamedTuple):
    """Poses of car and trailer. Each field is a number, or an array of any one shape."""

    hitch: Points
    kappa: Array
    phi: Array

    @classmethod
    def of(cls, vehicle: Vehicle, s: Mapping[str, float] | Mapping[str, Array]) -> "Rig":
        x, y, kappa, phi = (np.asarray(s[name], float) for name in ("x", "y", "kappa", "phi"))
        return cls(x + 1j * y - vehicle.hitch_offset * np.exp(1j * phi), kappa, phi)

    def axle(self, vehicle: Vehicle) -> Points:
        return self.hitch + vehicle.hitch_offset * np.exp(1j * self.phi)

    def disc_centres(self, vehicle: Vehicle) -> tuple[Points, Array]:
        """Along a new last axis, and the radii."""
        assert vehicle.body
        _, on_trailer, ahead, left, radii = map(
            np.array, zip(*discs(vehicle.body, vehicle.hitch_offset), strict=True)
        )
        heading = np.where(on_trailer, self.kappa[..., None], self.phi[..., None])
        return self.hitch[..., None] + (ahead + 1j * left) * np.exp(1j * heading), radii

    def clearance(self, vehicle: Vehicle) -> Array:
        assert vehicle.yard
        centres, radii = self.disc_centres(vehicle)
        gaps: Array = (vehicle.yard.distance(centres) - radii).min(axis=-1)
        return gaps


def parked(vehicle: Vehicle) -> Rig:
    assert vehicle.yard and vehicle.body
    x, y, heading = map(np.asarray, vehicle.yard.bay)
    return Rig(x + 1j * y + vehicle.body.tail * np.exp(1j * heading), heading, heading)
