"""The closed loop and the problems that the posterior benchmarks share."""

import argparse
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from casadi import cos, sin

from bayes_mpc import Mpc, Prior, Problem, load_scenario
from bayes_mpc.arrays import Array
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.plants.simulated import SimulatedPlant, play
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

CART = str(Path(__file__).parents[1] / "examples" / "cart.py")


def cart_pole() -> Problem:
    """A pole is balanced while its cart goes to the origin."""

    def ode(x: Any, u: Any, p: Any) -> list[Any]:
        s, c = sin(x.angle), cos(x.angle)
        push = u.force - p.drag * x.speed + p.tip * s * (p.length * x.spin**2 - 9.81 * c)
        accel = push / (p.mass + p.tip * s**2)
        return [x.speed, accel, x.spin, (9.81 * s - accel * c) / p.length]

    return Problem(
        states=["position", "speed", "angle", "spin"],
        inputs=["force"],
        parameters={
            "mass": Prior(1.0, 0.15, lower=0.4),
            "tip": Prior(0.1, 0.03, family="lognormal"),
            "length": Prior(0.5, 0.07, lower=0.2),
            "drag": Prior(0.1, 0.05, lower=0.0),
        },
        ode=ode,
        stage_cost=lambda k, x, u, p: x.position**2 + 10 * x.angle**2 + 0.1 * x.spin**2,
        input_weight=0.01,
        input_limits={"force": (-15, 15)},
        dt=0.05,
        horizon=30,
        episode_length=61,
        start=lambda rng: [rng.uniform(-1, 1), 0, rng.uniform(-0.2, 0.2), 0],
        process_noise=[0.001, 0.01, 0.001, 0.02],
    )


def hidden_pendulum() -> Problem:
    """Only the angle is measured, by an encoder whose zero is unknown."""
    return Problem(
        states=["angle", "spin"],
        inputs=["torque"],
        angles=["angle", "encoder"],
        parameters={
            "length": Prior(1.0, 0.2, family="lognormal"),
            "damping": Prior(0.3, 0.15, lower=0.0),
            "zero": Prior(0.0, 0.05),
            "goal": Prior(0.4, 0.1),
        },
        ode=lambda x, u, p: [
            x.spin,
            (u.torque / p.length - 9.81 * sin(x.angle)) / p.length - p.damping * x.spin,
        ],
        measure=lambda x, p: {"encoder": x.angle + p.zero},
        measurement_noise=0.02,
        stage_cost=lambda k, x, u, p: (x.angle - p.goal) ** 2,
        input_limits={"torque": (-6, 6)},
        dt=0.1,
        horizon=31,
        start=lambda rng: rng.normal(0, [0.5, 0.5]),
        process_noise=[0.001, 0.02],
        feedback_noise=0.1,
    )


PROBLEMS = {"cart_pole": cart_pole, "hidden_pendulum": hidden_pendulum}


def parse_arguments(description: str | None, systems: int, episodes: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--scenario", default="car_trailer", help=f"also {', '.join(PROBLEMS)}")
    parser.add_argument("--systems", type=int, default=systems)
    parser.add_argument("--episodes", type=int, default=episodes)
    parser.add_argument("--lost", type=float, default=0.0, help="the share of samples to drop")
    parser.add_argument("--posterior", nargs="+", default=["exact"])
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    return parser.parse_args()


def scenarios(arguments: argparse.Namespace) -> Iterator[tuple[str, Scenario]]:
    pairs = (setting.split("=", 1) for setting in arguments.set)
    given = {key: yaml.safe_load(value) for key, value in pairs}
    name = arguments.scenario
    for kind in arguments.posterior:
        problem = PROBLEMS[name]() if name in PROBLEMS else name
        yield kind, load_scenario(problem, {**given, "posterior": kind})


class System:
    """One system drawn from the prior, and the agent that learns it by posterior sampling."""

    def __init__(self, scenario: Scenario, mpc: Mpc, number: int, lost: float = 0.0) -> None:
        self._mpc, self.plant = mpc, SimulatedPlant(scenario, mpc, number)
        self.agent, self.truth = Agent(scenario, number), self.plant.truth
        self._lost, self._rng = lost, np.random.default_rng(number)

    def play(self, episode: int, theta: Array) -> tuple[Trajectory, Array, float]:
        """The episode's data, and the time that its solves took."""
        trial = self.plant.trial(episode)
        rollout, seen, score = play(self.plant, self._mpc, trial, theta)
        if seen.samples:
            outputs = seen.samples.outputs.copy()
            outputs[self._rng.random(outputs.shape) < self._lost] = np.nan
            samples = dataclasses.replace(seen.samples, outputs=outputs)
            seen = dataclasses.replace(seen, samples=samples)
        return seen, self.plant.feedback(trial, score), float(rollout.solve_times.sum())
