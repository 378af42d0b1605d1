"""The stand-in's electronics: late commands, a motor dead band, and noisy, uneven sensors."""

import math
from collections import deque
from typing import Literal, NamedTuple

import numpy as np

from bayes_mpc.car.keys.drivable import required_vehicle
from bayes_mpc.car.sensing.samples import Command, wrapped
from bayes_mpc.car.standin.physics import Motion, Physics
from bayes_mpc.car.standin.truth import start_pose, true_parameters
from bayes_mpc.model.scenario import Scenario

Sensor = Literal["pose", "joints"]

COMMAND_TIMEOUT = 1.0  # s, after which the motor stops
_STEERING_STOP = 1.2  # rad
_JITTER = 0.3  # of a sensor's period, either way
_LOST_SHARE = 0.02  # of each sensor's samples


class Reading(NamedTuple):
    time: float
    sensor: Sensor
    motion: Motion  # with noise


class StandinCar:
    """Its time begins at 0, and it at rest in the start region."""

    def __init__(self, scenario: Scenario) -> None:
        self._settings = settings = scenario.settings
        self._truth = true_parameters(scenario)
        self._rng = np.random.default_rng([settings["seed"], settings["system"]])
        self.physics = Physics(required_vehicle(scenario), self._truth.get("trailer_length"))
        self.physics.place(*start_pose(scenario, 0))
        position, angle = settings["standin.position_noise"], settings["standin.angle_noise"]
        self._noise = np.array([position, position, angle, 5 * position, angle, angle, angle])
        self.obeyed = Command(0.0, 0.0)
        self._obey(self.obeyed)
        self._in_flight: deque[tuple[float, Command]] = deque()
        self._due: dict[Sensor, float] = {"pose": 0.0, "joints": 0.0}
        self._timeout = math.inf

    @property
    def next_reading(self) -> float:
        return min(self._due.values())

    def command(self, now: float, command: Command) -> None:
        if all(map(math.isfinite, command)):
            self._in_flight.append((now + self._settings["standin.delay"], command))

    def advance_to(self, now: float) -> list[Reading]:
        """What the sensors have sent since the last call."""
        readings: list[Reading] = []
        while True:
            sensor = min(self._due, key=self._due.__getitem__)
            arrival = self._in_flight[0][0] if self._in_flight else math.inf
            time = min(self._due[sensor], arrival, self._timeout)
            if time > now:
                return readings
            if time == arrival:
                self._timeout = time + COMMAND_TIMEOUT
                self._change(time, self._in_flight.popleft()[1])
            elif time == self._timeout:
                self._timeout = math.inf
                self._change(time, self.obeyed._replace(speed=0.0))
            else:
                readings += self._read(sensor, time)

    def _change(self, time: float, command: Command) -> None:
        if command != self.obeyed:
            self.physics.advance_to(time)
            self.obeyed = command
            self._obey(command)

    def _obey(self, command: Command) -> None:
        moves = abs(command.speed) >= self._settings["standin.dead_band"]
        steering = self._truth["steering_gain"] * command.steering
        steering += self._truth.get("steering_offset", 0.0)
        self.physics.drive(
            moves * self._settings["standin.speed_gain"] * command.speed,
            min(max(steering, -_STEERING_STOP), _STEERING_STOP),
        )

    def _read(self, sensor: Sensor, time: float) -> list[Reading]:
        jitter, luck = self._rng.random(2).tolist()
        self._due[sensor] += (1 + _JITTER * (2 * jitter - 1)) / self._settings["standin.rate"]
        self.physics.advance_to(time)
        if luck < _LOST_SHARE:
            return []
        noisy = Motion(*self._rng.normal(self.physics.motion(), self._noise).tolist())
        return [Reading(time, sensor, noisy._replace(heading=wrapped(noisy.heading)))]
