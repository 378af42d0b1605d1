"""All that is watched about the car itself: its sensors, its place, its motion and its way."""

import math
from collections.abc import Mapping

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.regions import Places
from bayes_mpc.vehicle.guards.following import Following
from bayes_mpc.vehicle.guards.obstacles import Obstacles
from bayes_mpc.vehicle.guards.sensor_watch import SensorWatch
from bayes_mpc.vehicle.sensing.samples import CommandLog, Correction, PoseSample, Sample, ScanSample


class Lookout:
    """A method that returns text says what is wrong, or nothing."""

    def __init__(self, scenario: Scenario, commands: CommandLog) -> None:
        self._commands = commands
        self.sensors, self._places = SensorWatch(scenario), Places(scenario)
        self.obstacles = Obstacles(scenario)
        # Odometry shows a stall at once, but only a localiser shows where the wheels really point.
        self._motion, self._localised = Following(scenario, commands), Following(scenario, commands)
        self._resting_since = math.inf

    @property
    def moving(self) -> bool:
        return self._motion.known and not self._motion.at_rest

    @property
    def trusted_until(self) -> float:
        return min(self._motion.trusted_until, self._localised.trusted_until)

    def is_repeat(self, sample: Sample) -> bool:
        return isinstance(sample, PoseSample) and self.sensors.is_repeat(
            sample, self._motion.should_move(sample.time)
        )

    def add(self, sample: Sample) -> str:
        """How `sample` breaks with those before it, if it does."""
        if isinstance(sample, Correction):
            self._localised.add(PoseSample(*sample))
            return ""
        if rupture := self.sensors.rupture(sample):
            self._motion.forget()
            self._localised.forget()
        self.sensors.add(sample)
        if isinstance(sample, PoseSample):  # a correction's jump is not motion
            self._motion.add(PoseSample(sample.time, *sample.odometry or sample[1:4]))
        elif isinstance(sample, ScanSample):
            self.obstacles.add(sample, self.sensors.hitch)
        return rupture

    def start_afresh(self) -> None:
        """What the car did until now was not under our commands, or has been judged."""
        self._motion.start_afresh()
        self._localised.start_afresh()
        self._localised.forget()

    def danger(self, now: float) -> str:
        """A reason even for a car that stands not to move."""
        sensors = self.sensors
        return sensors.silence(now) or self._places.danger(sensors.pose, sensors.hitch)

    def fault(self, now: float, believed: Mapping[str, float]) -> str:
        """A reason to stop that lies in how the car moves."""
        blocked = self.obstacles.fault(now, self._commands, believed)
        return blocked or self._motion.fault() or self._localised.fault()

    def off_start(self) -> str:
        return self._places.off_start(self.sensors.pose, self.sensors.hitch)

    def rested(self, now: float) -> float:
        """For how long the car has been seen at rest, since `doubt_rest`."""
        resting = self._motion.at_rest and not self.sensors.silence(now)
        self._resting_since = min(self._resting_since, now) if resting else math.inf
        return now - self._resting_since

    def doubt_rest(self) -> None:
        self._resting_since = math.inf
