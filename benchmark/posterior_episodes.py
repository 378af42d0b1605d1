"""The closed loop that the posterior benchmarks share."""

import argparse
from collections.abc import Iterator

import yaml

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.arrays import Array
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.plant import SimulatedPlant
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory


def parse_arguments(description: str | None, systems: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--scenario", default="car_trailer")
    parser.add_argument("--systems", type=int, default=systems)
    parser.add_argument("--episodes", type=int, default=250)
    parser.add_argument("--posterior", nargs="+", default=["gaussian", "exact"])
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    return parser.parse_args()


def scenarios(arguments: argparse.Namespace) -> Iterator[tuple[str, Scenario]]:
    pairs = (setting.split("=", 1) for setting in arguments.set)
    given = {key: yaml.safe_load(value) for key, value in pairs}
    for kind in arguments.posterior:
        yield kind, load_scenario(arguments.scenario, {**given, "posterior": kind})


class System:
    """One system drawn from the prior, and the agent that learns it by posterior sampling."""

    def __init__(self, scenario: Scenario, mpc: Mpc, number: int) -> None:
        self._mpc, self._plant = mpc, SimulatedPlant(scenario, mpc, number)
        self.agent, self.truth = Agent(scenario, number), self._plant.truth

    def play(self, episode: int, theta: Array) -> tuple[Trajectory, Array, float]:
        """The episode's data, and the time that its solves took."""
        trial = self._plant.trial(episode)
        rollout = self._mpc.rollout(trial.start, theta, self.truth, trial.process_noise)
        trajectory = self._plant.trajectory(rollout.states, rollout.inputs)
        feedback = self._plant.feedback(trial, self._plant.score(trajectory))
        return trajectory, feedback, float(rollout.solve_times.sum())
