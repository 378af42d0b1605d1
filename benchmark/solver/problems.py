"""Problems of several shapes, and random situations in them, to compare solvers on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc import Prior, Problem
from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.scenarios.car_trailer import car_trailer
from bayes_mpc.scenarios.mass_chain import mass_chain
from bayes_mpc.scenarios.reactor import reactor

GALLERY = (
    "linear_system",
    "heated_room",
    "stirred_tank",
    "fermenter",
    "unicycle",
    "kite",
    "double_pendulum",
    "quadrotor",
    "hanging_chain",
)


def source_of(name: str) -> str:
    """What `load_scenario` takes, for a problem of the gallery or any other."""
    examples = Path(__file__).resolve().parents[2] / "examples"
    return str(examples / f"{name}.py") if name in GALLERY else name


def free_chain() -> Problem:
    """Linear-quadratic, with no limits: its optimum has a closed form."""
    return replace(mass_chain(), input_limits={}, state_limits={})


def stirred_tank() -> Problem:
    """Nonlinear and badly scaled: an exothermic tank, held where it is unstable."""

    def ode(x: Any, u: Any, p: Any) -> Any:
        rate = p.rate * 7.2e10 * ca.exp(-8750 / x.temperature) * x.concentration
        cooling = p.cooling * (x.jacket - x.temperature)
        return [
            u.flow * (1000 - x.concentration) - rate,
            u.flow * (350 - x.temperature) + 0.209 * rate + cooling,
            u.heat / 500 - cooling,
        ]

    def cost(x: Any, p: Any) -> Any:
        return ((x.concentration - 500) / 100) ** 2 + ((x.temperature - 352) / 10) ** 2

    return Problem(
        states=["concentration", "temperature", "jacket"],
        inputs=["flow", "heat"],
        parameters={"rate": Prior(1.0, 0.1, lower=0.5), "cooling": Prior(2.09, 0.1, lower=1)},
        ode=ode,
        substeps=2,
        stage_cost=lambda k, x, u, p: cost(x, p) + (u.flow - 1) ** 2 + (u.heat / 1e5) ** 2,
        terminal_cost=cost,
        input_weight=0.0,
        slack_linear=100.0,
        slack_quadratic=100.0,
        input_limits={"flow": (0.5, 1.5), "heat": (-5e5, 5e4)},
        state_limits={"temperature": (None, 351.0), "jacket": (265.0, None)},
        brake=lambda x: [0.5, -1e5],
        dt=0.05,
        horizon=25,
        start=lambda rng: rng.uniform([550, 320, 295], [700, 335, 305]),
        process_noise=[1.0, 0.1, 0.1],
    )


def pendulum() -> Problem:
    """Not convex, with a receding horizon: swing up with too weak a motor."""
    dt = 0.05

    def dynamics(x: Any, u: Any, p: Any) -> Any:
        rate = x.rate + dt * (p.gravity * ca.sin(x.angle) + p.motor * u.torque)
        return [x.angle + dt * rate, rate]

    def cost(x: Any, p: Any) -> Any:
        return 2 * (1 - ca.cos(x.angle)) + 0.1 * x.rate**2

    return Problem(
        states=["angle", "rate"],
        inputs=["torque"],
        parameters={"gravity": Prior(15.0, 1.0), "motor": Prior(3.0, 0.3)},
        dynamics=dynamics,
        stage_cost=lambda k, x, u, p: cost(x, p),
        terminal_cost=cost,
        input_weight=1e-3,
        slack_linear=100.0,
        slack_quadratic=100.0,
        input_limits={"torque": (-2.0, 2.0)},
        state_limits={"rate": (-8.0, 8.0)},
        dt=dt,
        horizon=30,
        episode_length=100,
        start=lambda rng: rng.uniform([-np.pi, -1], [np.pi, 1]),
        process_noise=[0.002, 0.02],
    )


def _trailer_state(rng: np.random.Generator) -> Array:
    reach, nearest = (0.9, 0.6) if rng.random() < 0.4 else (0.7, 1.0)
    low, high = [-1.5, -0.5, -reach, -reach, nearest, -2], [1.5, 0.5, reach, reach, 8, 0.5]
    y, phi, delta, hitch, x, v = rng.uniform(low, high)
    return np.array([y, phi, delta, phi + hitch, x, v])


@dataclass(frozen=True)
class Family:
    problem: Callable[..., Problem]
    draw_state: Callable[[np.random.Generator], Array]  # some are outside the state limits


FAMILIES = {
    "car_trailer": Family(car_trailer, _trailer_state),
    "free_chain": Family(free_chain, lambda rng: rng.uniform(-2, 2, 12)),
    "mass_chain": Family(mass_chain, lambda rng: rng.uniform(-0.85, 0.85, 12)),
    "reactor": Family(reactor, lambda rng: rng.uniform([0.1, 0, 300], [1, 0.6, 360])),
    "stirred_tank": Family(stirred_tank, lambda rng: rng.uniform([350, 320, 262], [600, 353, 305])),
    "pendulum": Family(pendulum, lambda rng: rng.uniform([-np.pi, -9], [np.pi, 9])),
}


class Situation(NamedTuple):
    k: int
    state: Array
    theta: Array


class Episode(NamedTuple):
    """The arguments of `Mpc.rollout`."""

    start: Array
    theta: Array
    true_theta: Array
    noise: Array
    signals: Array


def situations(family: Family, scenario: Scenario, count: int, seed: int) -> Iterator[Situation]:
    """At every remaining horizon. The steps count down, so that no solve is warm."""
    rng = np.random.default_rng(seed)
    for i in range(count):
        yield Situation(~i % scenario.steps, family.draw_state(rng), _draw_theta(scenario, rng))


def episodes(scenario: Scenario, count: int, seed: int) -> Iterator[Episode]:
    """As in learning: the model's error shrinks from the prior's spread over 30 episodes."""
    rng = np.random.default_rng(seed)
    for i in range(count):
        truth, guess = _draw_theta(scenario, rng), _draw_theta(scenario, rng)
        theta = truth + (guess - truth) / np.sqrt(1 + i % 30)
        noise = scenario.process_noise * rng.normal(
            size=(scenario.steps, len(scenario.state_names))
        )
        yield Episode(scenario.draw_start(rng), theta, truth, noise, scenario.signals.draw(rng))


def _draw_theta(scenario: Scenario, rng: np.random.Generator) -> Array:
    return np.array([prior.quantile(rng.random()) for prior in scenario.priors.values()])
