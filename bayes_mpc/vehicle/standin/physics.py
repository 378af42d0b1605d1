"""The stand-in's motion, from MuJoCo."""

import math
from typing import Any, NamedTuple

from bayes_mpc.errors import BayesMpcError
from bayes_mpc.vehicle.geometry.vehicle import Vehicle
from bayes_mpc.vehicle.standin.body import TIMESTEP, TRACK, WHEEL_RADIUS, WHEELBASE, model_xml

_SETTLING_STEPS = 60


class Motion(NamedTuple):
    """The rear axle's pose, whose heading wraps, and what the car's own sensors could read."""

    x: float
    y: float
    heading: float
    wheel_speed: float
    left_steering: float
    right_steering: float
    hitch: float

    @property
    def steering(self) -> float:
        return (self.left_steering + self.right_steering) / 2


def import_mujoco() -> Any:
    try:
        import mujoco
    except ImportError:
        raise BayesMpcError(
            "the stand-in car needs MuJoCo. Install it with `pip install mujoco`, or with "
            "`./run setup mujoco` in a checkout."
        ) from None
    return mujoco


class Physics:
    """A vehicle of another wheelbase is the 1:10 car, magnified."""

    def __init__(self, vehicle: Vehicle, trailer_length: float | None) -> None:
        self._mujoco, self._vehicle = import_mujoco(), vehicle
        self._scale, self._steps = vehicle.wheelbase / WHEELBASE, 0
        self.contacts = 0  # time steps in which the outline pressed on an obstacle
        self._build(trailer_length)

    def _build(self, trailer_length: float | None) -> None:
        vehicle, scale = self._vehicle, self._scale
        length = trailer_length and trailer_length / scale
        xml = model_xml(vehicle.hitch_offset / scale, length, vehicle)
        self._model = self._mujoco.MjModel.from_xml_string(xml)
        self._data = self._mujoco.MjData(self._model)
        joints = ["left_steering", "right_steering", *["hitch"] * bool(trailer_length)]
        self._angles = [int(self._model.joint(name).qposadr[0]) for name in joints]

    @property
    def time(self) -> float:
        return self._steps * TIMESTEP

    def place(self, x: float, y: float, heading: float, hitch: float = 0.0) -> None:
        """Puts the car down at rest, as a person would."""
        self._mujoco.mj_resetData(self._model, self._data)
        position = self._data.qpos
        position[:2] = x / self._scale, y / self._scale
        position[3:7] = math.cos(heading / 2), 0, 0, math.sin(heading / 2)
        position[self._angles[2:]] = hitch
        self._mujoco.mj_step(self._model, self._data, _SETTLING_STEPS)

    def swap_trailer(self, length: float) -> None:
        """The car stays where it is, and its controls must be set again."""
        motion = self.motion()
        self._build(length)
        self.place(*motion[:3], motion.hitch)

    def drive(self, speed: float, steering: float) -> None:
        """Sets the targets of the motor and the servo, whose linkage has Ackermann geometry."""
        slope = math.tan(steering)
        spread = slope * TRACK / (2 * WHEELBASE)
        self._data.ctrl[:] = (
            speed / self._scale / WHEEL_RADIUS,
            math.atan2(slope, 1 - spread),
            math.atan2(slope, 1 + spread),
        )

    def advance_to(self, time: float) -> None:
        if (steps := round(time / TIMESTEP) - self._steps) > 0:
            for count in [1] * steps if self._vehicle.yard else [steps]:
                self._mujoco.mj_step(self._model, self._data, count)
                self.contacts += bool(self._data.sensordata.any())
            self._steps += steps

    def motion(self) -> Motion:
        position = self._data.qpos.tolist()
        x, y, _, qw, qx, qy, qz = position[:7]
        heading = math.atan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy * qy + qz * qz))
        speed = float(self._data.actuator_velocity[0]) * WHEEL_RADIUS * self._scale
        left, right, hitch, *_ = *(position[i] for i in self._angles), 0.0
        return Motion(x * self._scale, y * self._scale, heading, speed, left, right, hitch)
