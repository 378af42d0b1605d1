"""The Bayesian MPC algorithm, on a simulated plant."""

from collections.abc import Iterable, Iterator

from bayes_mpc.control.mpc import Mpc
from bayes_mpc.control.receding import RecedingMpc
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.continuing.simulated import UnbrokenRun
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


def run_stretches(
    agent: Agent,
    mpc: RecedingMpc,
    plant: SimulatedPlant,
    episodes: Iterable[int],
    stored: Iterable[Episode] = (),
) -> Iterator[Episode]:
    """The same on a plant that is never reset, after the `stored` episodes."""
    run = UnbrokenRun(plant, mpc, stored)
    for episode in episodes:
        theta, margins = agent.decide(episode)
        mpc.tighten(margins)
        plans = run.course.run(mpc, plant.trial(episode), theta)
        yield agent.conclude(episode, theta, *run.conclude(plans))
