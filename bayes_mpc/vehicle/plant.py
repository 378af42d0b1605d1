"""A car as a `Plant`: samples come in at any time, and a speed and a steering angle go out."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.runtime.parts import TICKS_PER_STEP, Stop, SupervisedPlant
from bayes_mpc.vehicle.actuation import Actuation
from bayes_mpc.vehicle.guards.bounds import Bounds
from bayes_mpc.vehicle.guards.motion import Motion
from bayes_mpc.vehicle.guards.obstacles import Obstacles
from bayes_mpc.vehicle.guards.sensor_watch import SensorWatch
from bayes_mpc.vehicle.keys.drivable import check_drivable, required_vehicle
from bayes_mpc.vehicle.manoeuvres.drive_back import Homing
from bayes_mpc.vehicle.manoeuvres.trip import Trip
from bayes_mpc.vehicle.sensing.estimation import Sensing
from bayes_mpc.vehicle.sensing.samples import (
    Command,
    CommandLog,
    Correction,
    PoseSample,
    Sample,
    ScanSample,
)

_LOG_MARGIN = 10.0  # s of commands kept beyond an episode's length
_STOPPING_TIME = 1.0  # s at rest, after which the command topic is left to the operator
_PARKED_TIME = 1.0  # s before driving back, in which a camera can judge the parked car
_TRIPS = 3  # tries at driving back, for one episode


class Car(SupervisedPlant):
    name = "car"

    def __init__(
        self, scenario: Scenario, drive: Callable[[Command], None], placed: bool = True
    ) -> None:
        """Unless it is `placed`, the car has no start region, and no area but `car.area`."""
        check_drivable(scenario, placed)
        super().__init__(scenario)
        settings, self._drive = scenario.settings, drive
        self.resets_itself, self.late_steps = settings["car.drive_back"], settings["car.late_steps"]
        self._limits = settings["car.max_speed"], required_vehicle(scenario).max_steering
        self.commands = CommandLog(scenario.episode_length * scenario.dt + _LOG_MARGIN)
        self.sensing = Sensing(scenario, self.commands)
        self.believed = self.sensing.believed  # the problem's parameters and the calibration's
        self.sensors, self.motion = SensorWatch(scenario), Motion(scenario, self.commands)
        self.obstacles = Obstacles(scenario, self.commands, self.believed)
        self.bounds = Bounds(scenario, self.sensors, placed)
        self.guards = [self.sensors, self.obstacles, self.motion, self.bounds]
        self.listeners: list[Callable[[Sample], None]] = []
        self._actuation = Actuation(scenario, self.sensing)
        self._homing = Homing(scenario) if self.resets_itself and placed else None
        self._trip: Trip | None = None
        self._trips, self._stopping = 0, True

    # What comes in.

    def believe(self, values: Mapping[str, float]) -> None:
        self.sensing.believe(values)
        self.theta = np.array([self.believed[name] for name in self.scenario.parameter_names])

    def hear(self, sample: Sample) -> None:
        """Samples must be finite, and in order for each sensor."""
        should_move = self.motion.should_move(sample.time)
        if isinstance(sample, PoseSample) and self.sensors.is_repeat(sample, should_move):
            return
        if not isinstance(sample, Correction):
            if rupture := self.sensors.rupture(sample):
                self.alarm(sample.time, rupture)
                self.motion.forget()
                self.sensing.forget()
            self.sensors.add(sample)
        if isinstance(sample, ScanSample):
            self.obstacles.add(sample, self.sensors.hitch)
        else:
            self.sensing.add(sample)
        if isinstance(sample, PoseSample | Correction):
            self.motion.add(sample)
        for listener in self.listeners:
            listener(sample)

    def distrust(self, now: float, key: str, reason: str) -> None:
        """The topic that `key` names has given something unusable."""
        self.sensors.distrust(key, reason)
        self.alarm(now, reason)

    # What goes out.

    def send(self, command: Command) -> None:
        """The one way out to the car. NaN would pass a motor driver's range check."""
        if not all(map(math.isfinite, command)):
            raise Stop("a command is not finite")
        pairs = zip(command, self._limits, strict=True)
        command = Command(*(float(min(max(value, -limit), limit)) for value, limit in pairs))
        self._drive(command)
        self.commands.record(self.now, command)

    def brake(self) -> None:
        """The wheels stay as they are, so that a car which is still rolling keeps its course."""
        self.send(Command(0.0, self.commands.last.steering))
        self.motion.doubt_rest()
        self._trip, self._stopping = None, True

    def hold(self) -> None:
        self.send(Command(0.0, 0.0 if self.rested >= 0 else self.commands.last.steering))

    def idle(self) -> None:
        self._trips = 0
        if self._stopping:
            self.send(Command(0.0, self.commands.last.steering))
            self._stopping = self.rested < _STOPPING_TIME

    @property
    def rested(self) -> float:
        """For how long it has been seen at rest, since it was last braked or armed."""
        if self.sensors.danger(self.now):
            self.motion.doubt_rest()
            return -math.inf
        return self.motion.rested(self.now)

    # An episode.

    @property
    def resetting(self) -> str:
        if self._trip:
            return "the car is driving back to the start"
        return "the car is armed, and about to move"

    def reset(self) -> bool:
        """Straightens the wheels, lets the car settle, and drives it back if it may."""
        if self._trip:
            self._trip.tick(self.now)
            if self._trip.done:
                self.brake()
            return False
        self.hold()
        if self.rested < self.sensing.delay + self.scenario.settings["car.response_time"]:
            return False
        if not (off_start := self.bounds.off_start()):
            self._trips = 0
            self.start_episode()
            return True
        if not self._homing or self._trips == _TRIPS:
            raise Stop(off_start)
        if self.rested >= _PARKED_TIME:
            self._trip, self._trips = Trip(self, self._homing, self.episode), self._trips + 1
        return False

    def start_episode(self) -> None:
        """From rest."""
        self._actuation = Actuation(self.scenario, self.sensing)
        self.motion.arm(self.now)

    def read(self) -> Array:
        return self._actuation.state_to_plan_from(self.now)

    def begin(self, asked: float) -> float:
        return self.now if self.now - asked > self.scenario.dt / TICKS_PER_STEP else asked

    def apply(self, inputs: Array) -> None:
        self.send(self._actuation.command(self.now, inputs))

    def inputs_along(self, states: Array) -> Array:
        return self._actuation.inputs_along(states)

    @property
    def settling_time(self) -> float:
        return self.sensing.delay + self.scenario.dt

    def trajectory(self, start: float, inputs: Array) -> Trajectory:
        sensed_until = self.sensors.heard_until + self.scenario.dt / 2
        return self.sensing.trajectory(start, inputs, min(sensed_until, self.motion.trusted_until))
