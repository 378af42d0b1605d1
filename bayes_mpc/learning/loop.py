"""The Bayesian MPC algorithm, on a simulated plant."""

from collections.abc import Iterable, Iterator

from bayes_mpc.control.mpc import Mpc
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.episode import Episode
from bayes_mpc.learning.plants.simulated import Course, SimulatedPlant


def run_episodes(
    agent: Agent, mpc: Mpc, plant: SimulatedPlant, episodes: Iterable[int]
) -> Iterator[Episode]:
    for episode in episodes:
        theta, margins = agent.decide(episode)
        mpc.set_margins(margins)
        trial = plant.trial(episode)
        course, plans = Course(plant, trial, theta), []
        for k in range(trial.steps):
            plans.append(mpc.solve(k, course.state, theta, trial.signals))
            course.apply(plans[k].inputs[0])
        feedback, outcome = plant.conclude(course, plans)
        yield agent.conclude(episode, theta, course.seen.trajectory(), feedback, outcome)
