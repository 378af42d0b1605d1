"""A run folder with no bag, without the cost of its report."""

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.learning.loop import run_episodes
from bayes_mpc.learning.plants.simulated import SimulatedPlant
from bayes_mpc.storage.run import Run


def learn(episodes, **keys):
    scenario = load_scenario("car_trailer", keys)
    mpc = Mpc(scenario)
    with Run(scenario) as run:
        for episode in run_episodes(run.agent, mpc, SimulatedPlant(scenario, mpc), range(episodes)):
            run.commit(episode)
    return run.folder
