"""Compares the closed-loop costs of `auto` and `ipopt`, from many starts, with the true model.

./run exec python -m benchmark.solver.minima [PROBLEM ...] [--starts N] [--keep FOLDER]
"""

import argparse
import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.control.conditions import Conditions
from bayes_mpc.control.formulation import Formulation
from bayes_mpc.control.simulation import Simulation
from benchmark.solver.problems import source_of
from benchmark.solver.reference import within_tolerance


def costs(name: str, solver: str, seed: int, skipped: int = 0) -> Iterator[float]:
    """Each start is the problem's own, moved by a fifth of each state's size."""
    scenario = load_scenario(source_of(name), {"solver": solver})
    mpc, conditions = Mpc(scenario), Conditions(form := Formulation(scenario))
    plant, theta, rng = Simulation(conditions), scenario.parameters(), np.random.default_rng(seed)
    noise = np.zeros((scenario.steps, len(scenario.state_names)))
    while True:
        start = scenario.draw_start(rng) + 0.2 * form.scales.states * rng.normal(size=len(noise.T))
        conditions.theta[...], signals = theta, scenario.signals.draw(rng)
        conditions.set_signals(signals)
        if (skipped := skipped - 1) < 0:
            episode = mpc.rollout(start, theta, theta, noise, signals)
            previous = np.vstack([plant.brake(start), episode.inputs])[:, form.held]
            yield plant.cost(0, np.hstack([episode.states, previous]), episode.inputs)


def ipopt_costs(name: str, starts: int, seed: int, folder: Path | None) -> list[float]:
    file = folder / f"{Path(name).stem}_{seed}.json" if folder else None
    known: list[float] = json.loads(file.read_text()) if file and file.exists() else []
    for cost in islice(costs(name, "ipopt", seed, len(known)), max(starts - len(known), 0)):
        known.append(cost)
        if file:
            file.write_text(json.dumps(known))
    return known[:starts]


def compare(name: str, starts: int, seed: int, folder: Path | None) -> None:
    theirs = ipopt_costs(name, starts, seed, folder)
    ours = list(islice(costs(name, "auto", seed), starts))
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
    parser.add_argument("--keep", type=Path, help="a folder for IPOPT's costs, to use them again")
    arguments = parser.parse_args()
    for name in arguments.problems:
        compare(name, arguments.starts, arguments.seed, arguments.keep)


if __name__ == "__main__":
    main()
