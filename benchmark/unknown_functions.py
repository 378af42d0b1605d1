"""How fast a model that lacks something comes to control as well as the true one.

    ./run exec python benchmark/unknown_functions.py --seeds 20
    ./run exec python benchmark/unknown_functions.py --plants pendulum tank --ways gp --seeds 3

Each figure is an episode's cost over that of the MPC with the true model, on the same noise, as
the median over seeds. "safe" counts the seeds in which no episode cost more than 1.5 times the
rough model's first. Times are of the processor.
"""

import argparse
import time

import numpy as np
from exact_gp_peer import ExactGp
from rough_plants import CASES

from bayes_mpc import Learner, Mpc, load_scenario
from bayes_mpc.learning.plants.simulated import draw_truth
from bayes_mpc.model.evaluator import Evaluator

FINER = {"tank": 100}  # times the model's substeps, in the plant: a runaway is stiff


class World:
    def __init__(self, name: str) -> None:
        problem, truth = CASES[name]("unknown")
        self.scenario = scenario = load_scenario(problem, {"truth": truth})
        self.truth, self.mpc = draw_truth(scenario), Mpc(scenario)
        integrator, self._cost = scenario.integrator, Evaluator(scenario.stage_cost)
        finer = FINER.get(name, 3)
        self._step = integrator.evaluator(1, finer) if integrator else Evaluator(scenario.dynamics)

    def episode(self, mpc, theta, seed: int, episode: int):
        """The states, inputs, cost and solve times."""
        scenario, rng = self.scenario, np.random.default_rng([seed, episode])
        states, inputs, cost, times = [scenario.draw_start(rng)], [], 0.0, []
        for k, signals in enumerate(scenario.signals.table()[:-1]):
            plan, p = mpc.solve(k, states[-1], theta), np.append(self.truth, signals)
            inputs.append(plan.inputs[0].copy())
            times.append(plan.solve_time)
            cost += self._cost(k, states[-1], inputs[-1], p).item()
            noise = rng.normal(0, scenario.process_noise)
            states.append(self._step(states[-1], inputs[-1], p)[0] + noise)
        return np.array(states), np.array(inputs), cost, times


def measure(name: str, way: str, seeds: range, episodes: int) -> None:
    world, rough = World(name), CASES[name]("rough").problem
    problem = CASES[name]("unknown").problem if way == "unknown" else rough
    ratios, safe, upright, solves, lessons = [], 0, 0, [], []
    for seed in seeds:
        keys = {"seed": seed, "solver": "riccati"}
        plain = load_scenario(rough, keys)
        first = world.episode(Mpc(plain), Learner(plain).ask(), seed, 0)[2]
        if way == "gp":
            learner = mpc = ExactGp(plain)
        else:
            scenario = load_scenario(problem, {**keys, "residual": way == "residual"})
            learner, mpc = Learner(scenario), Mpc(scenario)
        costs, best, is_up = [], [], []
        for episode in range(episodes):
            states, inputs, cost, times = world.episode(mpc, learner.ask(), seed, episode)
            began = time.process_time()
            learner.tell(states, inputs)
            learner.ask()
            lessons.append(time.process_time() - began)
            costs.append(cost)
            best.append(world.episode(world.mpc, world.truth, seed, episode)[2])
            solves += times
            is_up.append(name == "cart_pole" and np.cos(states[-20:, 2]).max() < -0.9)
        ratios.append(np.divide(costs, best))
        safe += max(costs) <= 1.5 * first
        upright += all(is_up[4:])  # the fifth episode is the first with over 10 s of data
    print(
        f"{name:10}{way:9}",
        *(f"{ratio:8.4g}" for ratio in np.median(ratios, axis=0)),
        f"  safe {safe}/{len(seeds)}",
        *[f"  upright {upright}/{len(seeds)}"] * (name == "cart_pole"),
        f"  solve {1e6 * np.median(solves):.0f} us, learning {np.mean(lessons):.2f} s",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plants", nargs="+", choices=CASES, default=list(CASES))
    ways = "rough", "unknown", "residual", "gp"
    parser.add_argument("--ways", nargs="+", choices=ways, default=ways[:3])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--episodes", type=int, default=6)
    flags = parser.parse_args()
    seeds = range(flags.first_seed, flags.first_seed + flags.seeds)
    for name in flags.plants:
        for way in flags.ways:
            measure(name, way, seeds, flags.episodes)


if __name__ == "__main__":
    main()
