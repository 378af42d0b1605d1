"""The pilot as the supervisor's task: one errand at a time, and a command in each period."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.pilot import Pilot
from bayes_mpc.ros.pilot.endings import Ending
from bayes_mpc.ros.pilot.yielding import Yielding
from bayes_mpc.runtime.parts import Task
from bayes_mpc.vehicle.keys.drivable import as_wired
from bayes_mpc.vehicle.plant import Car
from bayes_mpc.vehicle.sensing.samples import Command, PoseSample, Sample, ScanSample, wrapped

# In periods from when a step is due: a pose may bring it forward, and it waits that long for one.
_EARLY, _LATE = 0.15, 0.3
_PROGRESS, _CLOSE, _LAP = 0.5, 1.0, 12.0  # wheelbases
_REPLACED = Ending("replaced", reason="a newer goal took over")


@dataclass
class Errand:
    kind: str  # the name of the pilot's method
    arguments: tuple[object, ...] = ()
    on_step: Callable[[], None] = lambda: None
    on_end: Callable[[Ending], None] = lambda ending: None
    times: list[float] = field(default_factory=list)
    states: list[Array] = field(default_factory=list)
    route: Array | None = None

    @property
    def poses(self) -> Array:
        """Its goal or its path, as rows."""
        return np.reshape(np.array(self.arguments, float), (-1, 3))


class Piloting(Task):
    """`after_step` is called once a command is out: slower work then has a whole period."""

    def __init__(
        self,
        scenario: Scenario,
        pilot: Pilot,
        car: Car,
        after_step: Callable[[], None],
        on_end: Callable[[Errand, Ending], None],
    ) -> None:
        self._pilot, self._car, self._after_step, self._on_end = pilot, car, after_step, on_end
        self._dt, self._patience = scenario.dt, scenario.settings["car.patience"]
        self._size = scenario.settings["model.wheelbase"]
        self.errand: Errand | None = None
        self._yielding = Yielding(car)
        self._active = self._fresh = self._closing_in = False
        self._due = self._moved_at = -math.inf
        self._was_at = math.inf, math.inf
        car.listeners.append(self._hear)

    @property
    def waits_for(self) -> str:
        waiting = self._pilot.reason if self._pilot.status == "waiting" else ""
        return (self._yielding.held_by or waiting) if self.errand else ""

    def begin(self, errand: Errand) -> None:
        if self.errand is None:  # a path that is renewed each second is no progress
            self._was_at = math.inf, math.inf
        is_renewal = self._is_renewal(errand)
        self._close(_REPLACED)
        self.errand = errand
        if not is_renewal:
            self._closing_in = False
            getattr(self._pilot, errand.kind)(*errand.arguments)
            self._see_whether_over()

    def end(self, ending: Ending) -> None:
        """The car brakes, and stays armed."""
        self._pilot.cancel()
        self._close(ending)

    def refuse(self, errand: Errand, ending: Ending) -> None:
        self.end(_REPLACED)
        self.errand = errand
        self._close(ending)

    def wants_pose(self, now: float) -> bool:
        return self._active and now >= self._due - _EARLY * self._dt

    def on_pose(self, now: float) -> None:
        if self._fresh and self.wants_pose(now):
            self._step(now, max(self._due, now - _EARLY * self._dt))

    # What the supervisor asks of a task.

    def tick(self, now: float) -> None:
        self._active = True
        self.on_pose(now)
        if now >= self._due + _LATE * self._dt:
            self._step(now, now)
        self._fresh = False
        self._yielding.watch(now)

    def halt(self, now: float, reason: str) -> None:
        self._active, self._yielding.held_by = False, ""
        self.end(Ending("failed", "stopped", f"stopped and disarmed: {reason}"))

    def _hear(self, sample: Sample) -> None:
        """A disarmed car may be anyone's to drive, and then teaches nothing."""
        self._fresh |= isinstance(sample, PoseSample)
        if self._active and not isinstance(sample, ScanSample):
            self._pilot.sense(sample)

    def _step(self, now: float, nominal: float) -> None:
        self._due, self._fresh = nominal + self._dt, False
        scenario = self._car.scenario  # the pilot speaks in the car's signs, and the guards do not
        applied = as_wired(scenario, self._car.commands.last)
        command = as_wired(scenario, Command(*self._pilot.step(now, None, applied=applied)))
        self._car.send(self._yielding.allowed(now, command))
        self._yielding.look_ahead(command)
        if errand := self.errand:
            if self._pilot.state is not None:
                errand.times.append(now)
                errand.states.append(self._pilot.state)
            if len(self._pilot.route):
                errand.route = self._pilot.route
                end = errand.poses[-1, :2] if errand.kind == "follow" else errand.route[-1, :2]
                left = self._pilot.remaining + math.dist(end, errand.route[-1, :2])
                self._closing_in |= left < _CLOSE * self._size
            errand.on_step()
            self._see_whether_over()
            self._see_whether_stuck(now)
        self._after_step()

    def _is_renewal(self, new: Errand) -> bool:
        """Nav2's tree sends its goal anew until it is reached. Parking must not begin anew too."""
        old = self.errand
        if not (old and old.kind == new.kind and new.arguments):
            return False
        x, y, heading = new.poses[-1] - old.poses[-1]
        if math.hypot(x, y) > 0.1 * self._size or abs(wrapped(heading)) > 0.02:
            return False
        if new.kind != "follow":
            return math.hypot(x, y) < 1e-3
        path = new.poses[:, :2]
        is_loop = math.dist(path[0], path[-1]) < _CLOSE * self._size
        is_lap = is_loop and np.hypot(*np.diff(path, axis=0).T).sum() > _LAP * self._size
        return self._closing_in and not is_lap

    def _see_whether_over(self) -> None:
        if self._pilot.status == "arrived":
            self._close(Ending("arrived", reason=self._pilot.reason))
        elif self._pilot.status == "failed":
            self._close(Ending("failed", self._pilot.cause, self._pilot.reason))

    def _see_whether_stuck(self, now: float) -> None:
        at = self._car.sensors.pose[1:3]
        if math.dist(at, self._was_at) > _PROGRESS * self._size:
            self._was_at, self._moved_at = at, now
        elif self.waits_for and now - self._moved_at > self._patience:
            text = f"no progress in {self._patience:g} s (car.patience): {self.waits_for}"
            self.end(Ending("failed", "no_progress", text))

    def _close(self, ending: Ending) -> None:
        errand, self.errand = self.errand, None
        if errand:
            errand.on_end(ending)
            self._on_end(errand, ending)
