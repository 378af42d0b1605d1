"""How a vehicle moves, in numbers that may change while it drives."""

import math
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array

_CRAWL = 0.045  # wheelbases a second
_AMPLE = 0.5  # wheelbases of room, beyond which more allows no more speed


class Handling(NamedTuple):
    """Angles and speeds are the true ones, and not the commands that bring them about."""

    wheelbase: float
    hitch_offset: float
    trailer_length: float  # from the hitch to its axle; 0 is no trailer
    nose: float  # from the rear axle
    tail: float  # from the hitch, or with no trailer from the rear axle
    max_wheel_angle: float
    max_hitch_angle: float
    steering_rate: float
    max_accel: float
    max_speed: float
    min_speed: float = 0.0

    @property
    def max_curvature(self) -> float:
        return math.tan(self.max_wheel_angle) / self.wheelbase

    @property
    def span(self) -> float:
        """From the first axle to the last."""
        return self.wheelbase + self.hitch_offset + self.trailer_length

    @property
    def critical_hitch_angle(self) -> float:
        """Past this, no steering straightens the trailer in reverse."""
        return abs(self.steady_hitch_angle(self.max_curvature))

    def steady_hitch_angle(self, curvature: float) -> float:
        """On a circle: the root of sin h + c (L + b cos h), or a right angle if there is none."""
        aside = curvature * self.hitch_offset
        sine = curvature * self.trailer_length / math.hypot(1, aside)
        angle = -math.atan(aside) - math.asin(min(max(sine, -1), 1))
        return min(max(angle, -math.pi / 2), math.pi / 2)

    def hitch_angles(self, start: float, distances: Array, turns: Array) -> Array:
        """Before and after each signed distance, in which the car turns by so much."""
        if not self.trailer_length:
            return np.zeros(len(distances) + 1)
        angles, offset, length = [start], self.hitch_offset, self.trailer_length

        def change(angle: float, distance: float, turn: float) -> float:
            return -turn - (distance * math.sin(angle) + offset * turn * math.cos(angle)) / length

        for step in zip(distances.tolist(), turns.tolist(), strict=True):  # the midpoint rule
            angles.append(angles[-1] + change(angles[-1] + change(angles[-1], *step) / 2, *step))
        return np.array(angles)

    def driven(self, state: Array, distances: Array, wheel_angles: Array) -> Array:
        """Rows of x, y, phi and kappa, from `state` on, along arcs of these signed lengths."""
        turns = distances * np.tan(wheel_angles) / self.wheelbase
        phi = state[2] + np.append(0.0, np.cumsum(turns))
        chords = distances * np.sinc(turns / math.tau) * np.exp(1j * (phi[:-1] + turns / 2))
        place = complex(*state[:2]) + np.append(0.0, np.cumsum(chords))
        hitch = self.hitch_angles(state[3] - state[2], distances, turns)
        return np.column_stack([place.real, place.imag, phi, phi + hitch])


class Caution(NamedTuple):
    """What the vehicle does not know of itself, as the room that this takes up."""

    margin: float = 0.0  # m, at rest
    side_margin: float = 0.0  # the same, but for errors along the way
    margin_per_speed: float = 0.1  # s
    steering_doubt: float = 0.0  # the spread of the steering's gain, as a share of it

    def speeds(self, room: Array, car: Handling) -> Array:
        """Those at which the margin fills the room, but at least a crawl."""
        spare = np.minimum(room - self.side_margin, _AMPLE * car.wheelbase)
        return np.clip(spare / self.margin_per_speed, _CRAWL * car.wheelbase, car.max_speed)
