"""Times every solver on the same closed-loop episodes of the car and trailer.

./run exec python -m benchmark.solver.speed [--episodes N] [--tune-acados]
"""

import argparse
import itertools
import time
from pathlib import Path
from typing import Protocol

import numpy as np

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.arrays import Array
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario
from benchmark.solver.acados_peer import AcadosPeer
from benchmark.solver.library_peers import LibraryPeer
from benchmark.solver.problems import Episode, episodes
from benchmark.solver.reference import Reference

BUILDS = Path(__file__).resolve().parents[2] / ".run" / "solver_benchmark"


class Controller(Protocol):
    def control(self, k: int, state: Array, theta: Array) -> tuple[Array, float, bool]:
        """The input, the seconds that it took, and whether the solver was content."""


class Ours:
    """The whole of `Mpc.solve` is timed: checks, the solve and copying out the plan."""

    def __init__(self, scenario: Scenario) -> None:
        self._mpc = Mpc(scenario)

    def control(self, k: int, state: Array, theta: Array) -> tuple[Array, float, bool]:
        began = time.perf_counter()
        plan = self._mpc.solve(k, state, theta)
        seconds = time.perf_counter() - began
        return plan.inputs[0], seconds, plan.ok and not plan.fallback


def drive(
    scenario: Scenario, controller: Controller, episode: Episode
) -> tuple[Array, Array, Array, int]:
    plant = Evaluator(scenario.dynamics)
    states, inputs, times, failures = [episode.start], [], [], 0
    for k, noise in enumerate(episode.noise):
        u, seconds, ok = controller.control(k, states[k], episode.theta)
        inputs.append(np.clip(u, scenario.input_lower, scenario.input_upper))
        states.append(plant(states[k], inputs[k], episode.true_theta)[0] + noise)
        times.append(seconds)
        failures += not ok
    return np.array(states), np.array(inputs), np.array(times), failures


def compare(scenario: Scenario, controllers: dict[str, Controller], count: int) -> dict[str, Array]:
    """Prints a table, and returns each solver's median and 99th percentile."""
    reference, chosen = Reference(scenario), list(episodes(scenario, count, seed=1))
    # Episode by episode, so that a busy moment of the machine does not fall on one solver.
    runs = [{name: drive(scenario, c, e) for name, c in controllers.items()} for e in chosen]
    heads = "median us", "99th us", "worst us", "mean us", "task cost", "objective", "failures"
    print(f"{'':26}" + "".join(f"{head:>11}" for head in heads))
    percentiles = {}
    for name in controllers:
        states, inputs, times, failures = zip(*(run[name] for run in runs), strict=True)
        taken = list(zip(states, inputs, (e.theta for e in chosen), strict=True))
        task = np.mean([float(scenario.terminal_cost(x[-1], theta)) for x, _, theta in taken])
        whole = np.mean([reference.cost_along(*each) for each in taken])
        micro = 1e6 * np.concatenate(times)
        percentiles[name] = np.percentile(micro, [50, 99])
        figures = "".join(f"{t:11.1f}" for t in (*percentiles[name], micro.max(), micro.mean()))
        print(f"{name:26}{figures}{task:11.5f}{whole:11.5f}{sum(failures):11}")
    return percentiles


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=30)
    parser.add_argument("--tune-acados", action="store_true", help="compare acados's settings")
    arguments = parser.parse_args()
    scenario = load_scenario("car_trailer")
    BUILDS.mkdir(parents=True, exist_ok=True)
    controllers: dict[str, Controller] = {"riccati": Ours(scenario)}
    if arguments.tune_acados:
        for choice in itertools.product(
            (1, 3, 6, 12), ("SPEED_ABS", "SPEED", "BALANCE"), (0.0, 1e-4, 1e-3)
        ):
            name = "block {} {} {:g}".format(*choice)
            controllers[name] = AcadosPeer(scenario, BUILDS, *choice)
        compare(scenario, controllers, arguments.episodes)
        return
    controllers["acados RTI"] = AcadosPeer(scenario, BUILDS)
    controllers["Fatrop, compiled"] = LibraryPeer(scenario, "fatrop", compiled_in=BUILDS)
    controllers["Fatrop, interpreted"] = LibraryPeer(scenario, "fatrop")
    controllers["IPOPT"] = LibraryPeer(scenario, "ipopt")
    percentiles = compare(scenario, controllers, arguments.episodes)
    median, slow = percentiles.pop("riccati")
    for name, (theirs, _) in percentiles.items():
        print(f"{name}: its median is {theirs / median:.0f} x ours, {theirs / slow:.1f} x our 99th")


if __name__ == "__main__":
    main()
