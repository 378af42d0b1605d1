"""Four plants whose models lack something, each stated once with the missing part left open.

Every function takes `kind`: "rough" leaves the part out, and "unknown" states it as an `Unknown`
whose `truth` is the real part. The plant is always the simulator of the second.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc import Prior, Problem, Unknown


class Case(NamedTuple):
    problem: Problem
    truth: dict[str, float]


def _stated(kind: str, **functions: Unknown) -> tuple[dict[str, Any], Callable[..., Any]]:
    """The parameters to add, and a way to call them that gives 0 in the rough model."""
    if kind == "rough":
        return {}, lambda p, name, *arguments: 0
    return functions, lambda p, name, *arguments: p[name](*arguments)


def pendulum(kind: str) -> Case:
    """A swing-up with the constants of Gymnasium's Pendulum-v1. The model lacks gravity."""
    gravity = Unknown(10.0, ["angle", (-8, 8)], truth=lambda angle, rate: 15 * ca.sin(angle))
    functions, part = _stated(kind, gravity=gravity)

    def step(x: Any, u: Any, p: Any) -> list[Any]:
        push = p.gain * u.torque - p.damping * x.rate + part(p, "gravity", x.angle, x.rate)
        rate = x.rate + 0.05 * push
        return [x.angle + 0.05 * rate, rate]

    problem = Problem(
        states=["angle", "rate"],
        inputs=["torque"],
        parameters={"gain": Prior(2.0, 1.0), "damping": Prior(0.2, 0.3), **functions},
        dynamics=step,
        stage_cost=lambda k, x, u, p: (
            2 * (1 - ca.cos(x.angle)) + 0.02 * x.rate**2 + 0.01 * u.torque**2
        ),
        input_limits={"torque": (-2, 2)},
        state_limits={"rate": (-7.5, 7.5)},
        dt=0.05,
        horizon=41,
        episode_length=121,
        start=lambda rng: [np.pi + rng.uniform(-0.3, 0.3), 0.0],
        process_noise=[0.001, 0.01],
    )
    return Case(problem, {"gain": 3.0, "damping": 0.0})


def tank(kind: str) -> Case:
    """An exothermic stirred tank, in minutes. The model lacks the heat of reaction."""

    def reaction(concentration: Any, temperature: Any) -> Any:
        return 7.2e10 * ca.exp(-8750 / temperature) * concentration

    heat = Unknown(40.0, [(0.5, 1.0), (310, 350)], truth=lambda c, t: 209.2 * reaction(c, t))
    functions, part = _stated(kind, heat=heat)
    problem = Problem(
        states=["conc", "temp"],
        inputs=["jacket"],
        parameters={"cooling": Prior(2.0, 0.4), "feed": Prior(355.0, 15.0), **functions},
        signals={"target": np.repeat([0.9, 0.8, 0.7], [30, 30, 31])},
        ode=lambda x, u, p: [
            1 - x.conc - reaction(x.conc, x.temp),
            p.feed - x.temp + p.cooling * (u.jacket - x.temp) + part(p, "heat", x.conc, x.temp),
        ],
        stage_cost=lambda k, x, u, p: 1e3 * (x.conc - p.target) ** 2 + 1e-3 * (u.jacket - 300) ** 2,
        input_limits={"jacket": (280, 315)},
        state_limits={"temp": (None, 345)},
        dt=0.1,
        horizon=16,
        episode_length=91,
        start=[0.877, 324.5],
        process_noise=[3e-4, 0.03],
    )
    return Case(problem, {"cooling": 2.092, "feed": 350.0})


def car(kind: str) -> Case:
    """A slalom at 20 m/s and the limit of grip, in CommonRoad's vehicle 2, with linear tyres."""
    speed, ahead, behind, stiffness = 20.0, 1.156, 1.423, 21.92
    grip = Unknown(
        3.0,
        [(-0.2, 0.2)],
        anchor=[0.0],
        truth=lambda slip: 1.0489 * ca.sin(1.3507 * ca.atan(15.47 * slip)) - stiffness * slip,
    )
    functions, part = _stated(kind, front_grip=grip, rear_grip=grip)

    def ode(x: Any, u: Any, p: Any) -> list[Any]:
        slips = x.steer - x.slip - ahead * x.yaw_rate / speed, behind * x.yaw_rate / speed - x.slip
        weight = 9.81 / (ahead + behind)
        front = weight * behind * (p.front * slips[0] + part(p, "front_grip", slips[0]))
        rear = weight * ahead * (p.rear * slips[1] + part(p, "rear_grip", slips[1]))
        return [
            speed * ca.sin(x.heading + x.slip),
            x.yaw_rate,
            (front + rear) / speed - x.yaw_rate,
            1093.3 / 1791.6 * (ahead * front - behind * rear),
            u.steer_rate,
        ]

    time, tyre = 0.05 * np.arange(141), Prior(18.0, 5.0, lower=2.0)
    problem = Problem(
        states=["y", "heading", "slip", "yaw_rate", "steer"],
        inputs=["steer_rate"],
        parameters={"front": tyre, "rear": tyre, **functions},
        signals={"target": 2 - 2 * np.cos(np.clip(2.3 * (time - 0.5), 0, 4 * np.pi))},
        ode=ode,
        stage_cost=lambda k, x, u, p: (x.y - p.target) ** 2 + 10 * x.slip**2 + u.steer_rate**2 / 10,
        input_limits={"steer_rate": (-0.4, 0.4)},
        state_limits={"steer": (-0.15, 0.15), "slip": (-0.12, 0.12)},
        dt=0.05,
        horizon=31,
        episode_length=141,
        start=[0.0] * 5,
        process_noise=[1e-3, 1e-4, 3e-4, 2e-3, 1e-4],
    )
    return Case(problem, {"front": stiffness, "rear": stiffness})


def cart_pole(kind: str) -> Case:
    """A swing-up in episodes of 3 s. The model knows only that force accelerates the cart."""

    def inertia(angle: Any) -> Any:
        return 4 - 1.5 * ca.cos(angle) ** 2

    def on_cart(angle: Any, spin: Any) -> Any:
        return ca.sin(angle) * (0.6 * spin**2 + 14.73 * ca.cos(angle)) / inertia(angle)

    def on_pole(angle: Any, spin: Any) -> Any:
        return -ca.sin(angle) * (1.5 * spin**2 * ca.cos(angle) + 98.2) / inertia(angle)

    functions, part = _stated(
        kind,
        cart=Unknown(10.0, ["angle", (-14, 14)], truth=on_cart),
        pole=Unknown(40.0, ["angle", (-14, 14)], truth=on_pole),
        cart_gain=Unknown(0.5, ["angle"], truth=lambda angle: 4 / inertia(angle) - 1),
        pole_gain=Unknown(5.0, ["angle"], truth=lambda angle: -10 * ca.cos(angle) / inertia(angle)),
    )

    def ode(x: Any, u: Any, p: Any) -> list[Any]:
        push = u.force - p.drag * x.speed
        return [
            x.speed,
            part(p, "cart", x.angle, x.spin) + (p.gain + part(p, "cart_gain", x.angle)) * push,
            x.spin,
            part(p, "pole", x.angle, x.spin) + part(p, "pole_gain", x.angle) * push,
        ]

    def cost(k: Any, x: Any, u: Any, p: Any) -> Any:
        tip = x.position + 0.6 * ca.sin(x.angle), 0.6 + 0.6 * ca.cos(x.angle)
        return tip[0] ** 2 + tip[1] ** 2 + 1e-3 * (x.spin**2 + u.force**2)

    problem = Problem(
        states=["position", "speed", "angle", "spin"],
        inputs=["force"],
        parameters={"gain": Prior(1.0, 0.5), "drag": Prior(0.1, 0.2), **functions},
        ode=ode,
        stage_cost=cost,
        input_limits={"force": (-10, 10)},
        state_limits={"spin": (-13, 13)},
        dt=0.05,
        horizon=25,
        episode_length=61,
        start=lambda rng: 0.1 * rng.normal(size=4),
        process_noise=[1e-3, 0.02, 2e-3, 0.06],
    )
    return Case(problem, {"gain": 1.0, "drag": 0.1})


CASES = {case.__name__: case for case in (pendulum, tank, car, cart_pole)}
