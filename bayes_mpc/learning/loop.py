"""The Bayesian MPC algorithm, on a simulated plant."""

from collections.abc import Iterable, Iterator

from bayes_mpc.control.mpc import Mpc
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.episode import Episode
from bayes_mpc.learning.plant import SimulatedPlant


def run_episodes(
    agent: Agent, mpc: Mpc, plant: SimulatedPlant, episodes: Iterable[int]
) -> Iterator[Episode]:
    for episode in episodes:
        theta = agent.choose(episode)
        trial = plant.trial(episode)
        x, plans = [trial.start], []
        for k in range(trial.steps):
            plans.append(mpc.solve(k, x[k], theta))
            x.append(plant.step(trial, k, x[k], plans[k].inputs[0]))
        trajectory = plant.trajectory(x, [plan.inputs[0] for plan in plans])
        feedback, outcome = plant.conclude(trial, trajectory, plans)
        agent.learn(trajectory, feedback)
        belief = agent.posterior.belief()
        yield Episode(episode, agent.strategy, theta, trajectory, feedback, outcome, belief)
