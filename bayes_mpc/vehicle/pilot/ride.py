"""The vehicle as its tasks see it. A task is a generator, which yields once in each step."""

import math
from collections.abc import Callable, Generator
from concurrent.futures import Executor, Future
from typing import TypeAlias, TypeVar

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.vehicle.pilot.clearance import sure_gaps
from bayes_mpc.vehicle.pilot.follower import BRAKING, Follower, toward
from bayes_mpc.vehicle.pilot.handling import Caution
from bayes_mpc.vehicle.pilot.joint_model import FOLLOWED
from bayes_mpc.vehicle.pilot.knowledge import Fit, Knowledge
from bayes_mpc.vehicle.pilot.routing import Needs
from bayes_mpc.vehicle.pilot.tracker import Tracker
from bayes_mpc.vehicle.planning.world import World
from bayes_mpc.vehicle.sensing.samples import Command

T = TypeVar("T")
Motion: TypeAlias = tuple[float, float]  # the true speed and wheel angle that are wanted
Steps: TypeAlias = Generator[Motion, None, T]

LISTENING = 1.5  # s of standing, from which the sensors' noise is first learned
_FEWEST_SAMPLES = 0.3  # s of them place a vehicle whose noise is known
_LOOKS = 8  # states that are checked on the way to a stop


class Ride:
    def __init__(self, scenario: Scenario, background: Executor | None) -> None:
        self.settings, self.dt, self._background = scenario.settings, scenario.dt, background
        self.has_background = background is not None
        self.knowledge, self.tracker = Knowledge(scenario), Tracker(self.settings["solver"])
        self.filter, self.body = self.knowledge.filter, self.knowledge.footprint
        self.clearance: float = self.settings["model.clearance"]
        self.world = World().with_area(self.settings["car.area"])
        self.now, self.tracked_since = -math.inf, math.inf
        self.handling, self.caution = self.knowledge.handling(), Caution()
        self.follower: Follower | None = None
        self.waits_for: tuple[str, str] | None = None  # a cause and a reason
        self.command = Command(0.0, 0.0)  # the last one
        self.aim = 0.0  # its steering, if there were no play
        self._side = 0.0  # from -1 to 1: the end of the play that the servo presses on
        self._fitting: Future[Fit] | None = None

    @property
    def motion(self) -> Motion:
        """What the last command is believed to bring about."""
        gain, offset, _ = self.knowledge.steering
        return self.knowledge.speed_gain * self.command.speed, gain * self.aim + offset

    def sense(self, elapsed: float) -> None:
        """Brings all estimates up to `now`."""
        if self._fitting and self._fitting.done():
            fit, self._fitting = self._fitting, None
            self.knowledge.adopt(fit.result(), self.tracked_since)
        if self.knowledge.is_tracking:
            self.knowledge.update(self.now, elapsed * bool(self.command.speed))
        if np.isfinite(self.filter.state).all():
            self.handling, self.caution = self.knowledge.handling(), self.knowledge.caution()

    def act(self, speed: float, wheel: float) -> None:
        """Makes the command, by the inverse of what has been learned of the motor and the servo."""
        (gain, offset, play), keys = self.knowledge.steering, self.settings
        lock, aim = self.knowledge.vehicle.max_steering, (wheel - offset) / gain
        self._side = min(max(self._side + (aim - self.aim) / (0.1 * play + 1e-4), -1.0), 1.0)
        steering = min(max(aim + self._side * play / 2, -lock), lock)
        steering = toward(
            self.command.steering, steering, keys["model.max_steering_rate"] * self.dt
        )
        self.aim = min(max(aim, steering - play / 2), steering + play / 2)
        fastest = min(keys["model.max_speed"], keys["car.max_speed"])
        speed = min(max(speed / self.knowledge.speed_gain, -fastest), fastest)
        if speed:
            speed = toward(self.command.speed, speed, keys["model.max_accel"] * self.dt)
            speed = math.copysign(max(abs(speed), min(self.knowledge.min_speed, fastest)), speed)
        self.command = Command(float(speed), float(steering))

    def override(self, command: Command) -> None:
        self.command, self.aim = command, self.aim + command.steering - self.command.steering

    def submit(self, work: Callable[[], T]) -> "Future[T]":
        """With no background, the work is done at once."""
        if self._background:
            return self._background.submit(work)
        future: Future[T] = Future()
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)
        return future

    def braking(self) -> Motion:
        """As hard as is allowed, and along the route if there is one."""
        speed, wheel = self.motion
        if speed and self.follower and self.knowledge.is_tracking:
            wheel = self.steered(most=0.0)[1]
        speed = toward(speed, 0.0, self.handling.max_accel * self.dt)
        return speed * (abs(speed) >= self.handling.min_speed), wheel

    def steered(self, most: float = math.inf) -> Motion:
        assert (follower := self.follower)
        follower.handling, follower.caution = self.handling, self.caution
        return follower.step(self.filter.ahead, *self.motion, self.filter.coasting, most)

    def stop(self, seconds: float = 0.0) -> Steps[None]:
        """Until it has come to rest, and has been told to stand for this long."""
        while self.command.speed or (
            self.now < self.knowledge.recording.last_moved + max(seconds, self._rolling_time())
        ):
            yield self.braking()

    def find_itself(self) -> Steps[None]:
        """Stands until it knows where it is, and the first time also how noisy its sensors are."""
        knowledge = self.knowledge
        needed = _FEWEST_SAMPLES if knowledge.fitted else LISTENING
        while not knowledge.is_tracking or self.now < self.tracked_since + needed - 1e-6:
            yield self.braking()
        if not knowledge.fitted:
            yield from self.learn(growth=0.0)

    def learn(self, growth: float) -> Steps[None]:
        """Fits, if the data has grown so much: rarely, as that takes time. It should stand."""
        if self.knowledge.has_grown(growth):
            while self._fitting:
                yield self.braking()
            self.begin_fit()
            while self._fitting:
                yield self.braking()

    def begin_fit(self) -> None:
        if not self._fitting:
            self.knowledge.cut(self.now)
            if stretches := self.knowledge.take_unfitted():
                self._fitting = self.submit(lambda: self._fit(stretches))

    def end_fit(self) -> None:
        """Waits for it."""
        if self._fitting:
            self._fitting.result()
            self.sense(0.0)

    def needs(self) -> Needs:
        least = self.knowledge.margin(self.filter.covariance_given(FOLLOWED))
        return Needs(self.handling, self.caution, self.clearance, least)

    def stopping_distances(self, speed: float) -> Array:
        """From the state `ahead` to where it would stand, after one more step at `speed`."""
        rolling = abs(speed) * self.dt + abs(self.filter.coasting)
        braking = speed**2 / ((1 + BRAKING) * self.handling.max_accel)
        return np.linspace(0, rolling + braking, _LOOKS)

    def gaps(self, states: Array) -> tuple[Array, Array]:
        """As they are believed to be, and as they are sure to be."""
        covariance, sigmas = self.filter.covariance, self.knowledge.sigmas
        return sure_gaps(self.world, self.body, states, covariance, sigmas)

    def _fit(self, stretches: list[Trajectory]) -> Fit:
        fit = self.knowledge.fit(stretches)
        if self.has_background:
            _ = fit.belief  # here, so that whoever asks for it need not wait
        return fit

    def _rolling_time(self) -> float:
        p = self.filter.believed
        return min(
            max(p["delay"] - p["steering_lag"] + p["motor_delay"], 0) + 3 * p["motor_lag"], 2
        )
