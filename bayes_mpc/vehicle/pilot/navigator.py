"""Runs one task at a time on the samples as they come, and says how it goes."""

import math
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.pilot.failure import Failure
from bayes_mpc.vehicle.pilot.ride import LISTENING, Motion, Ride, Steps
from bayes_mpc.vehicle.pilot.watch import StallWatch, check_signs, has_jumped
from bayes_mpc.vehicle.sensing.samples import AngleSample, Command, Correction, PoseSample

Task = Callable[[Ride], Steps[str]]

_GAP = 0.5  # s beyond a period without a step, or without a sample
_IDLE = 3.0  # s that it stands with no task, after which someone else may be moving it
_MOST_JUMPS = 5  # in one task


class Navigator:
    """Samples are of the rear axle, and commands are the model's: no key has yet inverted them."""

    def __init__(self, scenario: Scenario, background: Executor | None) -> None:
        self.ride = Ride(scenario, background)
        self._knowledge, self._recording = self.ride.knowledge, self.ride.knowledge.recording
        self._stall_watch = StallWatch(self.ride)
        self._status, self._cause, self._reason = "idle", "", ""
        self._task: Task | None = None
        self._steps: Steps[str] | None = None
        self._inquiry: Steps[None] | None = None  # into a wrong sign; the task waits for it
        self._stray: PoseSample | None = None
        self._jumps, self._busy_until = 0, -math.inf

    @property
    def outcome(self) -> tuple[str, str, str]:
        """The status, its cause and its reason."""
        if self._task and self.ride.waits_for:
            return "waiting", *self.ride.waits_for
        return self._status, self._cause, self._reason

    def begin(self, task: Task) -> None:
        self.end("driving")
        self._task, self._jumps = task, 0

    def end(self, status: str, cause: str = "", reason: str = "") -> None:
        self._status, self._cause, self._reason = status, cause, reason
        self._task = self._steps = self._inquiry = self.ride.waits_for = None

    def hear(self, sample: PoseSample | AngleSample | Correction) -> None:
        """A pose that jumps is left out, unless the next one bears it out."""
        ride, before = self.ride, self._recording.pose
        if isinstance(sample, PoseSample) and before:
            stray, self._stray = self._stray, None
            if not -_GAP < sample.time - before.time < ride.dt + _GAP:
                self.lose_track()
                self._jumps += bool(stray)
            elif has_jumped(ride, before, sample):
                if self._knowledge.is_tracking and (not stray or has_jumped(ride, stray, sample)):
                    self._stray = sample
                    return
                self.lose_track()
                self._jumps += 1
        if self._task and self._jumps > _MOST_JUMPS:
            self.end("failed", "bad_pose", "the pose keeps jumping by more than car.max_jump")
        self._recording.add(sample)

    def distrust(self, reason: str) -> None:
        """It cannot see, so it is told to stand at once."""
        self.end("failed", "bad_pose", reason)
        self.lose_track()
        self.ride.override(Command(0.0, self.ride.command.steering))

    def lose_track(self, keep: bool = True) -> None:
        """What was seen says nothing of where it is now. It stops, and the task begins anew."""
        ride = self.ride
        self._knowledge.end(ride.now, keep)
        self._recording.clear(ride.command.steering)
        self._steps = self._inquiry = ride.follower = None

    def step(self, now: float, applied: Command | None) -> Command:
        ride, elapsed = self.ride, now - self.ride.now
        if not 0 <= elapsed <= ride.dt + _GAP:
            newest = [self._recording.pose, self._recording.hitch]
            self.lose_track()
            for sample in newest:
                if sample and abs(sample.time - now) < _GAP:
                    self._recording.add(sample)
            ride.override(Command(0.0, ride.command.steering))
            elapsed, self._busy_until = 0.0, -math.inf
        elif applied is not None and applied != ride.command:
            ride.override(applied)
            self._recording.command(ride.now, applied)
        ride.now = now
        try:
            self._track(elapsed)
            motion = self._advance()
        except Failure as failure:
            self.end("failed", failure.cause, failure.reason)
            if failure.cause == "wrong_sign":
                self._knowledge.note(f"{failure.reason[0].upper()}{failure.reason[1:]}.")
            if failure.cause in ("bad_pose", "wrong_sign", "no_control"):
                self.lose_track(keep=failure.cause == "bad_pose")
                ride.filter.sign_test.reset()
                ride.override(Command(0.0, ride.command.steering))
            motion = ride.braking()
        ride.act(*motion)
        self._recording.command(now, ride.command)
        return ride.command

    def _track(self, elapsed: float) -> None:
        ride, recording, now = self.ride, self._recording, self.ride.now
        if self._task or ride.command.speed:
            self._busy_until = now
        needed = [recording.pose, *[recording.hitch] * bool(ride.body.tail)]
        is_seen = all(sample and now - sample.time < ride.dt + _GAP for sample in needed)
        if self._knowledge.is_tracking:
            if now > self._busy_until + _IDLE:
                self._knowledge.end(now)
                if self._knowledge.has_grown(1.0):
                    ride.begin_fit()
            elif not is_seen:
                raise Failure("bad_pose", "the pose or the hitch angle has stopped coming")
        elif self._task and is_seen and not ride.command.speed:
            # While it idles, the vehicle may be moved by hand. So little is taken from before.
            since = max(recording.began, recording.last_moved, now - 2 * ride.dt)
            ride.tracked_since = min(since, now)
            self._knowledge.begin(ride.tracked_since)
        if not self._knowledge.is_tracking:
            recording.forget_before(now - LISTENING)
        ride.sense(elapsed)
        if self._knowledge.is_tracking and not np.isfinite(ride.filter.state).all():
            raise Failure("no_control", "the vehicle's motion is nothing like its model's")

    def _advance(self) -> Motion:
        ride = self.ride
        if self._knowledge.is_tracking and self._stall_watch.has_stalled():
            self.lose_track(keep=False)
        if self._knowledge.is_tracking and self._task and ride.filter.sign_test.doubt >= 1:
            self._steps, self._inquiry = None, self._inquiry or check_signs(ride)
        if self._inquiry:
            if motion := next(self._inquiry, None):
                return motion
            self._inquiry = None
        if not self._task:
            if not ride.command.speed:
                ride.follower = None
            return ride.braking()
        self._steps = self._steps or self._task(ride)
        try:
            motion = next(self._steps)
        except StopIteration as ended:
            self.end("arrived", "", ended.value)
            return ride.braking()
        if motion[0] and ride.follower and abs(motion[0]) > abs(ride.motion[0]):
            ride.waits_for = None
        return motion
