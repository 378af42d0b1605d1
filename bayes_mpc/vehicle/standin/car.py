"""The stand-in's electronics: late commands, dead band and play, and imperfect sensors."""

import math
from collections import deque
from typing import Literal, NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.keys.standin import with_flaws
from bayes_mpc.vehicle.sensing.samples import Command, wrapped
from bayes_mpc.vehicle.standin.physics import Motion, Physics
from bayes_mpc.vehicle.standin.truth import start_pose, true_parameters

Sensor = Literal["pose", "joints"]

COMMAND_TIMEOUT = 1.0  # s, after which the motor stops
_STEERING_STOP = 1.2  # rad
_JITTER = 0.3  # of a sensor's period, either way
_LOST_SHARE = 0.02  # of each sensor's samples
_WANDER_TIME = 1.0  # s


class Reading(NamedTuple):
    time: float
    sensor: Sensor
    motion: Motion  # as the sensors have it
    truth: Motion


class StandinCar:
    """Its time begins at 0, and it at rest in the start region."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._settings = scenario, (settings := with_flaws(scenario.settings))
        self._truth = true_parameters(scenario)
        self._rng = np.random.default_rng([settings["seed"], settings["system"]])
        self.physics = Physics(required_vehicle(scenario), self._truth.get("trailer_length"))
        self.physics.place(*start_pose(scenario, 0))
        position, angle = settings["standin.position_noise"], settings["standin.angle_noise"]
        self._noise = np.array([position, position, angle, 5 * position, angle, angle, angle])
        position, angle = settings["standin.position_wander"], settings["standin.heading_wander"]
        self._wander_size = np.array([position, position, angle])
        self._wander, self._wandered_at = np.zeros(3), -math.inf
        self._wheels = self._truth.get("steering_offset", 0.0)
        self.obeyed = Command(0.0, 0.0)
        self._obey(self.obeyed)
        self._in_flight: deque[tuple[float, Command]] = deque()
        self._due: dict[Sensor, float] = {"pose": 0.0, "joints": 0.0}
        self._timeout = math.inf

    @property
    def next_reading(self) -> float:
        return min(self._due.values())

    def begin_episode(self, episode: int) -> None:
        """Puts on the trailer that this episode is to have. The car should be at rest."""
        before, self._truth = self._truth, true_parameters(self._scenario, episode)
        if self._truth != before:
            self.physics.swap_trailer(self._truth["trailer_length"])
            self._obey(self.obeyed)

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
        servo = self._truth["steering_gain"] * command.steering
        servo += self._truth.get("steering_offset", 0.0)
        slack = self._settings["standin.steering_play"] / 2
        self._wheels = min(max(self._wheels, servo - slack), servo + slack)
        self.physics.drive(
            moves * self._settings["standin.speed_gain"] * command.speed,
            min(max(self._wheels, -_STEERING_STOP), _STEERING_STOP),
        )

    def _read(self, sensor: Sensor, time: float) -> list[Reading]:
        jitter, luck = self._rng.random(2).tolist()
        self._due[sensor] += (1 + _JITTER * (2 * jitter - 1)) / self._settings["standin.rate"]
        self.physics.advance_to(time)
        if luck < _LOST_SHARE:
            return []
        truth, settings = self.physics.motion(), self._settings
        seen = self._noise * self._rng.standard_normal(len(truth)) + truth
        if self._wander_size.any():
            seen[:3] += self._wandered(time)
        m, ahead = Motion(*seen.tolist()), settings["standin.tracker_ahead"]
        m = m._replace(
            x=m.x + ahead * math.cos(truth.heading),
            y=m.y + ahead * math.sin(truth.heading),
            heading=wrapped(m.heading + settings["standin.tracker_turn"]),
            hitch=m.hitch + settings["standin.hitch_zero"],
        )
        return [Reading(time, sensor, m, truth)]

    def _wandered(self, time: float) -> Array:
        kept, self._wandered_at = math.exp((self._wandered_at - time) / _WANDER_TIME), time
        fresh = self._wander_size * self._rng.standard_normal(3)
        self._wander = kept * self._wander + math.sqrt(1 - kept**2) * fresh
        return self._wander
