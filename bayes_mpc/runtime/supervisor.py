"""Lets a task move a plant while it is armed, and stops it when any guard finds fault."""

import math
from collections.abc import Callable, Iterable

from bayes_mpc.runtime.parts import Guard, Stop, SupervisedPlant, Task


class Supervisor:
    """`tick` must come at least TICKS_PER_STEP times in each control period."""

    def __init__(
        self,
        plant: SupervisedPlant,
        task: Task,
        warn: Callable[[str], None],
        guards: Iterable[Guard] = (),
    ) -> None:
        """`guards` watch what lies outside the plant: peers, the clock, the emergency stop."""
        self.plant, self.task, self.guards, self._warn = plant, task, list(guards), warn
        self.armed, self.stop_reason = False, ""
        self._now = -math.inf
        plant.alarm = self.stop

    def hazard(self, now: float) -> str:
        """A danger from outside. While it lasts the plant is braked, even if disarmed."""
        return _first(guard.danger(now) for guard in self.guards)

    def refusal(self, now: float) -> str:
        return self._danger(now) or _first(part.refusal(now) for part in self._parts)

    def arm(self, now: float) -> str:
        """Why it is refused, if it is."""
        if self.armed:
            return ""
        if not (refusal := self.refusal(self._at(now))):
            self.armed, self.stop_reason = True, ""
            for part in self._parts:
                part.arm(now)
        return refusal

    def stop(self, now: float, reason: str) -> None:
        """Disarms. The brake goes out before anything slower is done."""
        if self.armed:
            self.armed, self.stop_reason, now = False, reason, self._at(now)
            self.plant.brake()
            self.task.halt(now, reason)
            if reason:
                self._warn(f"stopped and disarmed: {reason}")

    def tick(self, now: float) -> None:
        now = self._at(now)
        if hazard := self.hazard(now):
            self.stop(now, hazard)
        self.plant.sense()
        if self.armed:
            self._guarded(now, self._parts, lambda: self.task.tick(now))
        elif hazard:
            self.plant.brake()
        else:
            self.plant.idle()

    def act(self, now: float, action: Callable[[], object]) -> None:
        """Does work of the task's that cannot wait for a tick, if it is safe and in time."""
        if self.armed:
            self._guarded(self._at(now), [self.task], action)

    @property
    def _parts(self) -> list[Guard]:
        return [*self.guards, self.task, *self.plant.guards]

    def _at(self, now: float) -> float:
        self._now = self.plant.now = max(self._now, now)
        return self._now

    def _danger(self, now: float) -> str:
        return _first(part.danger(now) for part in self._parts)

    def _guarded(self, now: float, judges: list[Guard], action: Callable[[], object]) -> None:
        if fault := self._danger(now) or _first(judge.fault(now) for judge in judges):
            return self.stop(now, fault)
        try:
            action()
        except Stop as stop:
            self.stop(now, str(stop))


def _first(reasons: Iterable[str]) -> str:
    return next(filter(None, reasons), "")
