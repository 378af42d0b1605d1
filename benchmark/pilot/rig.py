"""Cars for the pilot to drive, and a judge. They share no model and no geometry with it."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from shapely.geometry import Polygon
from shapely.ops import unary_union

from bayes_mpc.arrays import Array
from bayes_mpc.pilot import Pilot

_SUBSTEP = 0.02  # s

FULL_SIZE = {  # the car of the TPCAP competition
    "model.wheelbase": 2.8,
    "model.nose": 3.76,
    "model.rear": 0.929,
    "model.width": 1.942,
    "model.tail": 0,
    "model.max_speed": 2.5,
    "model.max_accel": 1.0,
    "model.max_steering": 0.75,
    "model.max_steering_rate": 0.5,
}
ONE_TENTH = {  # the car and trailer of config/f1tenth_dock.yaml
    "model.wheelbase": 0.33,
    "model.hitch_offset": 0.12,
    "model.nose": 0.45,
    "model.rear": 0.12,
    "model.width": 0.3,
    "model.tail": 0.75,
    "model.max_steering": 0.26,
    "model.max_hitch_angle": 0.5,
    "model.max_steering_rate": 1.0,
    "model.max_accel": 1.0,
    "model.max_speed": 0.8,
    "car.min_speed": 0.21,
}


class Car(Protocol):
    now: float

    @property
    def truth(self) -> Array:
        """x, y, phi and kappa."""

    def sensed(self) -> tuple[Sequence[float], float]: ...

    def advance(self, speed: float, steering: float, dt: float) -> None: ...


@dataclass
class KinematicCar:
    """With no flaw given, it does at once what it is told, and its sensors are exact."""

    keys: Mapping[str, Any]
    truth: Array
    trailer_length: float = 0.0  # 0: two thirds of the tail
    gain: float = 1.0
    offset: float = 0.0
    play: float = 0.0  # of the command, end to end
    speed_gain: float = 1.0
    dead_band: float = 0.0
    delay: float = 0.0
    steering_lag: float = 0.0
    motor_lag: float = 0.0
    position_noise: float = 0.0
    angle_noise: float = 0.0
    wrong_sign: str = ""
    seed: int = 0
    now: float = 0.0
    speed: float = 0.0
    wheel: float = 0.0
    _linkage: float = 0.0
    _sent: deque[tuple[float, float]] = field(default_factory=deque)

    def __post_init__(self) -> None:
        self._rng, self.truth = np.random.default_rng(self.seed), np.array(self.truth, float)
        self._sent.extend([(0.0, 0.0)] * round(self.delay / _SUBSTEP))

    def sensed(self) -> tuple[Sequence[float], float]:
        noise = np.repeat([self.position_noise, self.angle_noise], 2) * self._rng.normal(size=4)
        x, y, phi, kappa = self.truth
        heading = math.remainder(self._sign("heading") * phi + noise[2], math.tau)
        return (x + noise[0], y + noise[1], heading), self._sign("hitch") * (kappa - phi) + noise[3]

    def advance(self, speed: float, steering: float, dt: float) -> None:
        keys, h, (x, y, phi, kappa) = self.keys, _SUBSTEP, self.truth.tolist()
        length = self.trailer_length or keys["model.tail"] * 2 / 3
        for _ in range(round(dt / h)):
            self._sent.append((self._sign("speed") * speed, self._sign("steering") * steering))
            motor, servo = self._sent.popleft()
            motor *= self.speed_gain * (abs(motor) >= self.dead_band)
            self._linkage = min(max(self._linkage, servo - self.play / 2), servo + self.play / 2)
            servo = self.gain * self._linkage + self.offset
            self.speed += (motor - self.speed) * h / (h + self.motor_lag)
            self.wheel += (servo - self.wheel) * h / (h + self.steering_lag)
            way = self.speed * h
            turn = way * math.tan(self.wheel) / keys["model.wheelbase"]
            if length:
                hitch, aside = kappa - phi - turn / 2, keys["model.hitch_offset"] * turn
                hitch -= (way * math.sin(hitch) + aside * math.cos(hitch)) / length / 2
                kappa -= (way * math.sin(hitch) + aside * math.cos(hitch)) / length
            x, y = x + way * math.cos(phi + turn / 2), y + way * math.sin(phi + turn / 2)
            phi += turn
        self.truth, self.now = np.array([x, y, phi, kappa if length else phi]), self.now + dt

    def _sign(self, name: str) -> int:
        return -1 if self.wrong_sign == name else 1


@dataclass
class Trip:
    """One task. `step_times` are in CPU seconds of this thread."""

    states: Array
    commands: Array
    step_times: Array
    statuses: list[str]
    seconds: float

    def miss(self, goal: Sequence[float], keys: Mapping[str, Any] | None = None) -> Array:
        """Metres and degrees: of the rear axle, or with `keys` of the tail."""
        x, y, phi, kappa = self.states[-1]
        place = complex(x, y)
        if keys and keys["model.tail"]:
            place -= keys["model.hitch_offset"] * np.exp(1j * phi)
            place, phi = place - keys["model.tail"] * np.exp(1j * kappa), kappa
        elif keys:
            place -= keys["model.rear"] * np.exp(1j * phi)
        turn = math.degrees(math.remainder(phi - goal[2], math.tau))
        return np.array([abs(place - complex(goal[0], goal[1])), abs(turn)])

    @property
    def largest_hitch(self) -> float:
        return float(np.abs(np.angle(np.exp(1j * np.diff(self.states[:, 2:])))).max())

    def least_gap(self, keys: Mapping[str, Any], obstacles: Sequence[Any]) -> float:
        """By Shapely, also halfway between the steps; 0 is contact."""
        origin = np.r_[self.states[0, :2], 0, 0]
        solid = unary_union([Polygon(np.asarray(p) - origin[:2]).buffer(0) for p in obstacles])
        states = self.states - origin
        states[:, 2:] = np.unwrap(states[:, 2:], axis=0)
        states = np.unique(np.vstack([states, (states[1:] + states[:-1]) / 2]).round(4), axis=0)
        return float(min(part.distance(solid) for s in states for part in outline(keys, s)))


def outline(keys: Mapping[str, Any], state: Array) -> list[Polygon]:
    axle, (phi, kappa) = complex(*state[:2]), np.exp(1j * state[2:])
    parts = [(axle, phi, -keys["model.rear"], keys["model.nose"], keys["model.width"])]
    if keys["model.tail"]:
        hitch = axle - keys["model.hitch_offset"] * phi
        width = keys.get("model.trailer_width", keys["model.width"])
        parts.append((hitch, kappa, -keys["model.tail"], 0.0, width))
    corners = [
        at + facing * (np.array([a, b, b, a]) + 0.5j * width * np.array([-1, -1, 1, 1]))
        for at, facing, a, b, width in parts
    ]
    return [Polygon(np.column_stack([each.real, each.imag])) for each in corners]


def box(x_min: float, x_max: float, y_min: float, y_max: float) -> list[list[float]]:
    return [[x_min, y_min], [x_max, y_min], [x_max, y_max], [x_min, y_max]]


def drive(
    pilot: Pilot,
    car: Car,
    seconds: float = 600.0,
    until: Callable[[], bool] = lambda: False,
    dt: float = 0.1,
) -> Trip:
    """Until the task has ended and the car stands, or the time is up, or `until` says so."""
    states, commands, times, statuses, began, standing = [car.truth], [], [], [], car.now, 0.0
    while car.now < began + seconds - 1e-9 and standing < 1.0 and not until():
        pose, hitch = car.sensed()
        before = time.thread_time()
        command = pilot.step(car.now, pose, hitch)
        times.append(time.thread_time() - before)
        car.advance(*command, dt)
        states.append(car.truth)
        commands.append(command)
        statuses.append(pilot.status)
        is_over = pilot.status not in ("driving", "waiting") and not command[0]
        standing = (standing + dt) * is_over
    return Trip(np.array(states), np.array(commands), np.array(times), statuses, car.now - began)
