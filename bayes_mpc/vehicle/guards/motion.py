"""Whether the car follows its commands, and whether it stands."""

import math

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.runtime.parts import Guard
from bayes_mpc.vehicle.guards.following import Following
from bayes_mpc.vehicle.sensing.samples import CommandLog, Correction, PoseSample


class Motion(Guard):
    """Odometry shows a stall at once, but only a localiser shows where the wheels really point."""

    def __init__(self, scenario: Scenario, commands: CommandLog) -> None:
        self._reckoned = Following(scenario, commands)
        self._localised = Following(scenario, commands)
        self._resting_since = math.inf

    @property
    def trusted_until(self) -> float:
        return min(self._reckoned.trusted_until, self._localised.trusted_until)

    def should_move(self, time: float) -> bool:
        return self._reckoned.should_move(time)

    def add(self, sample: PoseSample | Correction) -> None:
        if isinstance(sample, Correction):
            self._localised.add(PoseSample(*sample))
        else:  # a correction's jump is not motion
            self._reckoned.add(PoseSample(sample.time, *sample.odometry or sample[1:4]))

    def forget(self) -> None:
        self._reckoned.forget()
        self._localised.forget()

    def arm(self, now: float) -> None:
        self._reckoned.start_afresh()
        self._localised.start_afresh()
        self._localised.forget()
        self.doubt_rest()

    def refusal(self, now: float) -> str:
        """A car that has only just been heard is watched before it sets off."""
        moving = self._reckoned.known and not self._reckoned.at_rest
        return "the car is not at rest" if moving else ""

    def fault(self, now: float) -> str:
        return self._reckoned.fault() or self._localised.fault()

    def rested(self, now: float) -> float:
        """For how long the car has been seen at rest, since `doubt_rest`."""
        self._resting_since = min(self._resting_since, now) if self._reckoned.at_rest else math.inf
        return now - self._resting_since

    def doubt_rest(self) -> None:
        self._resting_since = math.inf
