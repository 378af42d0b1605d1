"""Compares ways to explore, information-directed sampling (IDS) among them, and times `risk`.

python benchmark/strategies.py car_trailer examples/cart.py --systems 20 --episodes 30
python benchmark/strategies.py car_trailer --rules sample --risk 0.01
"""

import argparse
import time

import numpy as np

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.plants.simulated import SimulatedPlant, play
from bayes_mpc.learning.strategies.lookahead import prospects
from bayes_mpc.learning.strategies.preview import preview_of
from bayes_mpc.report.study.statistics import RunningMean
from bayes_mpc.report.tables import aligned

RULES = {
    "auto": {"exploration": "auto"},
    "sample": {},
    "mean": {"strategy": "mean"},
    "half": {"exploration": 0.5},
    "ids": {},
}


def information_directed(scenario, posterior, rng):
    """Of the candidates of `auto`, the one with the least squared regret for its information."""
    thetas, price, information, stakes = prospects(preview_of(scenario), posterior, rng)
    gain = (information / (1 + information)) @ stakes
    return thetas[np.argmin((price + stakes.sum()) ** 2 / (gain + 1e-100))], None


def compare(name, given):
    keys = {"seed": given.seed, "risk": given.risk}
    scenarios = [load_scenario(name, {**keys, **RULES[rule]}) for rule in given.rules]
    mpc, shape = Mpc(scenarios[0]), (len(scenarios),)
    regret, extra, seconds = RunningMean(shape), RunningMean(shape), [[] for _ in scenarios]
    for system in range(given.systems):
        plant, regrets = SimulatedPlant(scenarios[0], mpc, system), np.zeros(shape)
        agents = [Agent(scenario, system) for scenario in scenarios]
        for episode in range(given.episodes):
            trial = plant.trial(episode)
            mpc.set_margins(None)
            regrets -= play(plant, mpc, trial, trial.truth).score.cost
            for i, (rule, agent) in enumerate(zip(given.rules, agents, strict=True)):
                began = time.process_time()
                if rule == "ids":
                    rng = np.random.default_rng([given.seed, system, episode])
                    theta, margins = information_directed(scenarios[i], agent.posterior, rng)
                else:
                    theta, margins = agent.decide(episode)
                seconds[i].append(time.process_time() - began)
                mpc.set_margins(margins)
                played = play(plant, mpc, trial, theta)
                agent.learn(played.trajectory, plant.feedback(trial, played.score))
                regrets[i] += played.score.cost
        regret.add(regrets)
        extra.add(regrets - regrets[0])
    rows = [[name, "cumulative regret", "less the first's", "CPU ms a choice: mean, median, 99 %"]]
    for i, rule in enumerate(given.rules):
        times = 1e3 * np.array([np.mean(seconds[i]), *np.quantile(seconds[i], [0.5, 0.99])])
        rows.append([rule, str(regret.estimate(i)), str(extra.estimate(i)), str(times.round(1))])
    print(*aligned(rows), sep="\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", default=["car_trailer"])
    parser.add_argument("--rules", nargs="+", default=list(RULES), choices=RULES)
    parser.add_argument("--systems", type=int, default=20)
    parser.add_argument("--episodes", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--risk", type=float)
    given = parser.parse_args()
    for name in given.scenarios:
        compare(name, given)


if __name__ == "__main__":
    main()
