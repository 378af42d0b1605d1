"""A kinematic car and trailer with late, lagging actuators and noisy sensors."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.keys.standin import with_flaws
from bayes_mpc.vehicle.standin.truth import true_parameters

_STEP = 0.01  # s
_WANDER_TIME = 1.0  # s


class Truth(NamedTuple):
    """The defaults are a perfect car. The `standin.*` keys of the same names describe the rest."""

    trailer_length: float = 0.0
    steering_gain: float = 1.0
    steering_offset: float = 0.0
    steering_lag: float = 0.0  # s
    motor_lag: float = 0.0  # s
    delay: float = 0.0
    dead_band: float = 0.0
    speed_gain: float = 1.0
    steering_play: float = 0.0
    position_noise: float = 0.0
    angle_noise: float = 0.0
    position_wander: float = 0.0
    heading_wander: float = 0.0
    hitch_zero: float = 0.0
    tracker_ahead: float = 0.0
    tracker_turn: float = 0.0

    @classmethod
    def of(cls, scenario: Scenario) -> "Truth":
        """As wrong as the stand-in would be. Unless it is set, the dead band is car.min_speed's."""
        settings, dead_band = with_flaws(scenario.settings), "standin.dead_band"
        if settings[dead_band] == scenario.settings.declared[dead_band].default:
            settings[dead_band] = min(settings[dead_band], settings["car.min_speed"])
        given = {name: settings.get(f"standin.{name}", 0.0) for name in cls._fields}
        given |= {"steering_lag": 0.05, "motor_lag": 0.1, **true_parameters(scenario)}
        return cls._make(given[name] for name in cls._fields)


class SimulatedCar:
    """Its sensors and actuators are mounted and wired as the `car.*` keys say."""

    def __init__(self, scenario: Scenario, truth: Truth, start: ArrayLike) -> None:
        """`start` is x, y, phi and kappa."""
        self._car, self._settings, self._truth = (
            required_vehicle(scenario),
            scenario.settings,
            truth,
        )
        self._dt, self.time, self.state = scenario.dt, 0.0, np.array(start, dtype=np.float64)
        self._rng = np.random.default_rng([self._settings["seed"], self._settings["system"]])
        self._in_flight: deque[tuple[float, float, float]] = deque()
        self._obeyed, self._linkage = (0.0, 0.0), 0.0
        self.speed, self._wheel, self._wander = 0.0, truth.steering_offset, np.zeros(3)

    def read(self) -> tuple[Array, float | None]:
        """The pose, and any hitch angle."""
        truth, (x, y, phi, kappa) = self._truth, self.state
        kept, noise = math.exp(-self._dt / _WANDER_TIME), self._rng.standard_normal(7)
        sizes = np.array([truth.position_wander, truth.position_wander, truth.heading_wander])
        self._wander = kept * self._wander + math.sqrt(1 - kept**2) * sizes * noise[4:]
        noise = noise[:4] * np.repeat([truth.position_noise, truth.angle_noise], 2)
        ahead, left, turn = self._settings["car.pose_offset"]
        at = complex(x, y) + complex(ahead + truth.tracker_ahead, left) * np.exp(1j * phi)
        pose = (
            np.array([at.real, at.imag, phi + turn + truth.tracker_turn]) + self._wander + noise[:3]
        )
        pose[2] = self._sign("heading") * math.remainder(pose[2], math.tau)
        hitch = self._sign("hitch") * (kappa - phi + truth.hitch_zero + noise[3])
        return pose, hitch if self._car.has_trailer else None

    def drive(self, speed: float, steering: float) -> None:
        """For one period."""
        command = self._sign("speed") * speed, self._sign("steering") * steering
        self._in_flight.append((self.time + self._truth.delay, *command))
        count = math.ceil(self._dt / _STEP - 1e-9)
        step, state = self._dt / count, self.state.tolist()
        for i in range(count):
            while self._in_flight and self._in_flight[0][0] <= self.time + (i + 0.5) * step:
                self._obeyed = self._in_flight.popleft()[1:]
            self._actuate(step)
            state = self._rolled(state, self.speed * step)
        self.time, self.state = self.time + self._dt, np.array(state)

    def _actuate(self, step: float) -> None:
        truth, (speed, steering), limit = self._truth, self._obeyed, self._car.max_steering
        steering, play = min(max(steering, -limit), limit), truth.steering_play / 2
        self._linkage = min(max(self._linkage, steering - play), steering + play)
        wheel = truth.steering_gain * self._linkage + truth.steering_offset
        speed = truth.speed_gain * speed * (abs(speed) >= truth.dead_band)
        self._wheel += (wheel - self._wheel) * _share(step, truth.steering_lag)
        self.speed += (speed - self.speed) * _share(step, truth.motor_lag)

    def _rolled(self, state: list[float], length: float) -> list[float]:
        """By the midpoint rule."""
        x, y, phi, kappa = state
        turn = length * math.tan(self._wheel) / self._car.wheelbase
        middle = phi + turn / 2

        def swing(hitch: float) -> float:
            pull = length * math.sin(hitch) + self._car.hitch_offset * turn * math.cos(hitch)
            return -pull / self._truth.trailer_length

        kappa += swing(kappa + swing(kappa - phi) / 2 - middle) if self._car.has_trailer else turn
        return [x + length * math.cos(middle), y + length * math.sin(middle), phi + turn, kappa]

    def _sign(self, name: str) -> float:
        return -1.0 if self._settings[f"car.invert_{name}"] else 1.0


def _share(step: float, lag: float) -> float:
    return -math.expm1(-step / lag) if lag else 1.0
