"""Compares how the car moves with how it was told to."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.sensing.samples import CommandLog, PoseSample, wrapped

_WINDOW = 0.4  # s of poses, which is long enough to average their noise away
_REST_WINDOW = 1.2  # s, over which even a noisy pose shows that a car stands
_GAIN_ERROR = 0.35  # the share by which a car that follows may still miss a large command


class Travel(NamedTuple):
    duration: float
    distance: float  # along the heading, so negative in reverse
    turn: float

    @property
    def speed(self) -> float:
        return self.distance / self.duration


def travel_between(old: PoseSample, new: PoseSample) -> Travel:
    turn = wrapped(new.heading - old.heading)
    heading = old.heading + turn / 2
    distance = (new.x - old.x) * math.cos(heading) + (new.y - old.y) * math.sin(heading)
    return Travel(new.time - old.time, distance, turn)


class Following:
    """Any motion within the range of the recent commands passes, so lag needs no model."""

    def __init__(self, scenario: Scenario, commands: CommandLog) -> None:
        settings, self._commands = scenario.settings, commands
        self._dt, self._wheelbase = scenario.dt, required_vehicle(scenario).wheelbase
        self._lag = settings["car.delay"] + settings["car.response_time"]
        self._speed_tolerance = settings["car.speed_tolerance"]
        self._steering_tolerance = settings["car.steering_tolerance"]
        self._poses: deque[PoseSample] = deque()
        self._earlier: deque[PoseSample] = deque()  # the same, for _REST_WINDOW
        self._travel: Travel | None = None
        self.start_afresh()

    def start_afresh(self) -> None:
        self._doubted_since = math.inf
        self._seen_following = -math.inf  # when a stall or a wrong sign was last ruled out

    def add(self, pose: PoseSample) -> None:
        for poses, window in (self._poses, _WINDOW), (self._earlier, _REST_WINDOW):
            poses.append(pose)
            while len(poses) > 1 and poses[1].time <= pose.time - window:
                poses.popleft()
        if self._poses[0].time <= pose.time - _WINDOW:
            self._travel = travel_between(self._poses[0], pose)

    def forget(self) -> None:
        self._poses.clear()
        self._earlier.clear()
        self._travel = None

    @property
    def known(self) -> bool:
        """Whether the poses have gone on for long enough to show a speed."""
        return self._travel is not None

    @property
    def at_rest(self) -> bool:
        """A slow speed over the short window may be noise, unless the long one shows it too."""
        if self._travel is None:
            return False
        recent, lasting = self._travel, travel_between(self._earlier[0], self._earlier[-1])
        slowest = min(abs(recent.speed), abs(lasting.speed))
        return bool(max(abs(recent.speed), 2 * slowest) < self._speed_tolerance)

    @property
    def trusted_until(self) -> float:
        """A car stops following some time before it shows, so doubt reaches back that far."""
        if self._doubted_since == math.inf:
            return math.inf
        return min(self._seen_following, self._doubted_since - _WINDOW - self._lag)

    def should_move(self, now: float) -> bool:
        speeds = [command.speed for command in self._commands.between(now - self._lag, now)]
        return not _near(0.0, speeds, self._speed_tolerance)

    def fault(self) -> str:
        """A mismatch that has lasted for a control period."""
        if self._travel is None:
            return ""
        start, end = self._poses[0].time, self._poses[-1].time
        speeds, angles = zip(*self._commands.between(start - self._lag, end), strict=True)
        mismatch = self._wrong_speed(self._travel, speeds)
        if not mismatch and min(speeds) * max(speeds) >= 0:  # to and fro, turns add and ways cancel
            mismatch = self._wrong_turn(self._travel, angles)
        if not mismatch:
            self._doubted_since = math.inf
            if not _near(0.0, speeds, self._speed_tolerance):
                self._seen_following = start
            return ""
        self._doubted_since = min(self._doubted_since, end)
        lasting = end - self._doubted_since >= self._dt
        return f"the car is not following its commands: {mismatch}" if lasting else ""

    def _wrong_speed(self, travel: Travel, speeds: tuple[float, ...]) -> str:
        if _near(travel.speed, speeds, self._speed_tolerance):
            return ""
        told = min(speeds, key=lambda speed: abs(speed - travel.speed))
        if self.at_rest or 0 < travel.speed * told < told**2:
            cause = "a stall, a joystick override or a dead-man switch"
        elif travel.speed * sum(speeds) < 0:
            cause = "inverted odometry or motor, or a joystick override"
        else:
            cause = "a joystick override or a push"
        return f"it goes {travel.speed:+.2f} m/s when told {told:+.2f} ({cause})"

    def _wrong_turn(self, travel: Travel, angles: tuple[float, ...]) -> str:
        if abs(travel.distance) < self._wheelbase / 3:
            return ""  # too short a path to show its curvature
        steering = math.atan(self._wheelbase * travel.turn / travel.distance)
        if _near(steering, angles, self._steering_tolerance):
            return ""
        told = min(angles, key=lambda angle: abs(angle - steering))
        cause = "inverted steering or heading, or a joystick override"
        return f"it steers {steering:+.2f} rad when told {told:+.2f} ({cause})"


def _near(value: float, commands: Sequence[float], tolerance: float) -> bool:
    nearest = min(max(value, min(commands)), max(commands))
    return abs(value - nearest) <= max(tolerance, _GAIN_ERROR * abs(nearest))
