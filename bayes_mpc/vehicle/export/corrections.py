"""The values that make a car do as it is told.

It was found to steer by g * command + o, and to move at s * command. Each driver is given the
inverse: (command - o) / g, and command / s.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from bayes_mpc.errors import ConfigError
from bayes_mpc.vehicle.export.driver_file import DriverFile, Number
from bayes_mpc.vehicle.export.learned import Estimate, Learned, Undetermined

_SERVO_GAIN, _SERVO_OFFSET = "steering_angle_to_servo_gain", "steering_angle_to_servo_offset"
_ERPM_GAIN = "speed_to_erpm_gain"
_TRACTION_RADII = ("traction_wheels_radius", "traction_wheel_radius")
_TYPICAL = math.sqrt(3 / 5)  # of the lock: there, a cubic meets its least-squares line


class Correction(NamedTuple):
    name: str
    old: Number | None  # None if the file has no place for it
    new: Estimate | None  # None if it is refused
    remark: str = ""


def for_vesc(learned: Learned, file: DriverFile) -> Iterator[Correction]:
    """servo = gain * angle + offset, and erpm = gain * speed + offset."""
    gain, offset, erpm = map(file.one, (_SERVO_GAIN, _SERVO_OFFSET, _ERPM_GAIN))
    for old in file.each(_SERVO_GAIN):
        yield _corrected(old, lambda: _mapped(learned, "steering_gain", lambda g: gain / g))
    for old in file.each(_SERVO_OFFSET):
        yield _corrected(old, lambda: _straight_ahead(learned, gain, offset))
    for old in file.each(_ERPM_GAIN):
        yield _corrected(old, lambda: _mapped(learned, "speed_gain", lambda s: erpm / s))
    measured = learned.config["model.wheelbase"]
    for old in file.each("wheelbase"):
        if not math.isclose(old.value, measured):
            remark = "not learned: it is model.wheelbase, to which the steering's gain refers"
            yield Correction(old.name, old, Estimate(measured, measured, measured), remark)


def for_ros2_control(learned: Learned, file: DriverFile) -> Iterator[Correction]:
    """tan(angle) = yaw rate * wheelbase / speed, and wheel speed = speed / radius."""
    wheelbase, angle = file.one("wheelbase"), _TYPICAL * learned.config["model.max_steering"]

    def effective(gain: float) -> float:
        if angle / gain >= math.pi / 2:
            raise Undetermined(f"no wheelbase makes up for a steering gain of {gain:.2g}")
        return wheelbase * math.tan(angle / gain) / math.tan(angle)

    for old in file.each("wheelbase"):
        remark = "the controller has no steering gain, so its wheelbase stands in for one"
        yield _corrected(old, lambda: _mapped(learned, "steering_gain", effective), remark)
    name = _traction_radius(file)
    radius = file.one(name)
    for old in file.each(name):
        yield _corrected(old, lambda: _mapped(learned, "speed_gain", lambda s: radius * s))
    ratio = wheelbase / learned.config["model.wheelbase"]  # of the joint's angle to our command
    remark = "rad. The controller has no such key: add it to the steering joints' commands"
    yield _corrected(None, lambda: _straight_ahead(learned, ratio, 0.0), remark)


TARGETS = {"vesc": for_vesc, "ros2_control": for_ros2_control}


def _traction_radius(file: DriverFile) -> str:
    """Humble names the wheels by their place, and the driven ones are those that do not steer."""
    driven = "front" if file.is_false("front_steering") else "rear"
    names = (f"{driven}_wheels_radius", f"{driven}_wheel_radius", *_TRACTION_RADII)
    for name in names:
        if any(number.value > 0 for number in file.each(name)):
            return name
    raise ConfigError(f"{file.path} gives no driven wheel's radius: {', '.join(names)}")


def _corrected(old: Number | None, new: Callable[[], Estimate], remark: str = "") -> Correction:
    name = old.name if old else "steering offset"
    try:
        return Correction(name, old, new(), remark)
    except Undetermined as refusal:
        return Correction(name, old, None, str(refusal))


def _mapped(learned: Learned, name: str, monotone: Callable[[float], float]) -> Estimate:
    mean, *ends = map(monotone, learned.estimate(name))
    return Estimate(mean, *sorted(ends))


def _straight_ahead(learned: Learned, scale: float, zero: float) -> Estimate:
    """zero - scale * o / g, with its interval by the delta method."""
    names = "steering_gain", "steering_offset"
    g, o = map(learned.estimate, names)
    if learned.config["scenario"] == "vehicle" and learned.config.get("car.invert_steering"):
        scale = -scale  # the driver got the negative of the commands that o refers to
    by_gain = scale * o.mean / g.mean**2 * (g.upper - g.lower) / 2
    by_offset = -scale / g.mean * (o.upper - o.lower) / 2
    both = 2 * learned.correlation(*names) * by_gain * by_offset
    half = math.sqrt(max(by_gain**2 + by_offset**2 + both, 0.0))
    mean = zero - scale * o.mean / g.mean
    return Estimate(mean, mean - half, mean + half)
