"""Compares the closed-loop costs of `auto` and `ipopt`, from many starts, with the true model.

./run exec python -m benchmark.solver.minima [PROBLEM ...] [--starts N]
"""

import argparse

import numpy as np

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.control.conditions import Conditions
from bayes_mpc.control.formulation import Formulation
from bayes_mpc.control.simulation import Simulation
from benchmark.solver.problems import source_of
from benchmark.solver.reference import within_tolerance


def compare(name: str, starts: int, seed: int) -> None:
    """Each start is the problem's own, moved by a fifth of each state's size."""
    scenario, rng = load_scenario(source_of(name)), np.random.default_rng(seed)
    solvers = Mpc(scenario), Mpc(load_scenario(source_of(name), {"solver": "ipopt"}))
    conditions = Conditions(form := Formulation(scenario))
    plant, theta, costs = Simulation(conditions), scenario.parameters(), []
    noise = np.zeros((scenario.steps, len(scenario.state_names)))
    for _ in range(starts):
        start = scenario.draw_start(rng) + 0.2 * form.scales.states * rng.normal(size=len(noise.T))
        conditions.theta[...], signals = theta, scenario.signals.draw(rng)
        conditions.set_signals(signals)
        for mpc in solvers:
            episode = mpc.rollout(start, theta, theta, noise, signals)
            previous = np.vstack([plant.brake(start), episode.inputs])[:, form.held]
            costs.append(plant.cost(0, np.hstack([episode.states, previous]), episode.inputs))
    ours, theirs = np.reshape(costs, (-1, 2)).T
    worse = sum(not within_tolerance(*pair) for pair in zip(ours, theirs, strict=True))
    better = sum(not within_tolerance(*pair) for pair in zip(theirs, ours, strict=True))
    print(
        f"{name}: of {starts} starts, worse than IPOPT by over 0.1 % on {worse}, and better on "
        f"{better}; median costs {np.median(ours):.5g} and {np.median(theirs):.5g}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["unicycle", "kite"])
    parser.add_argument("--starts", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for name in arguments.problems:
        compare(name, arguments.starts, arguments.seed)


if __name__ == "__main__":
    main()
