"""How many answers a made-up person must give, and whether the intervals are honest.

./run exec python -m benchmark.person goal|coverage|weights [--systems N] [--first SYSTEM]

`weights` needs GLISp (Bemporad and Piga, 2021): pip install glis.
"""

import argparse
import contextlib
import io
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.arrays import Array
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.person.ordered_probit import TRAITS, probability
from bayes_mpc.learning.person.simulated import SimulatedPerson
from bayes_mpc.learning.person.words import COMPARISONS, SCALES
from bayes_mpc.learning.person.yardstick import yardstick_of
from bayes_mpc.learning.plants.simulated import SimulatedPlant, play
from bayes_mpc.model.scenario import Scenario

LIFT = str(Path(__file__).resolve().parents[1] / "examples" / "lift.py")
ANSWERS = {"stars": 8, "compare": 12, "pass": 20}
Judge = Callable[[int, float], str | None]  # from an episode's number and its true cost


def taught(agent: Agent, mpc: Mpc, plant: SimulatedPlant, judge: Judge) -> Iterator[float]:
    """Gives the processor time of each answer, once it has been learned from."""
    earlier = None
    for episode in range(1000):
        played = play(plant, mpc, plant.trial(episode), agent.choose(episode))
        agent.learn(played.trajectory, None)
        if word := judge(episode, played.score.cost):
            began = time.process_time()
            agent.learn_late(played.trajectory, None, word, earlier)
            agent.posterior.belief()
            yield time.process_time() - began
        earlier = played.trajectory


def as_modelled(scenario: Scenario, system: int) -> Judge:
    """A person drawn from the learner's own model."""
    rng, scale, costs = np.random.default_rng(system), SCALES[scenario.settings["person"]], []
    traits = {name: np.array([p.quantile(rng.random())]) for name, p in TRAITS[scale].items()}

    def judge(episode: int, cost: float) -> str | None:
        costs.append(cost)
        if scale is COMPARISONS and not episode:
            return None
        judged = np.array([costs[-1 - (scale is COMPARISONS) :]])
        chances = [probability(word, judged, traits, yardstick_of(scenario))[0] for word in scale]
        return str(rng.choice(scale, p=chances))

    return judge


def goal(systems: range, modelled: bool) -> None:
    print("scale    answers  within 20 cm  median error  covered  ms an answer (median, 99th)")
    for scale, count in ANSWERS.items():
        scenario = load_scenario("car_trailer", {"person": scale})
        mpc, errors, covered, times = Mpc(scenario), [], [], []
        at = [scenario.parameter_names.index(name) for name in ("goal_x", "goal_y")]
        for system in systems:
            agent, plant = Agent(scenario, system), SimulatedPlant(scenario, mpc, system)
            judge = as_modelled(scenario, system) if modelled else agent.person.answer
            times += [
                t for _, t in zip(range(count), taught(agent, mpc, plant, judge), strict=False)
            ]
            belief, truth = agent.posterior.belief(), plant.truth[at]
            errors.append(np.linalg.norm(belief.mean[at] - truth))
            covered.append((belief.lower[at] <= truth) & (truth <= belief.upper[at]))
        near, (usual, slow) = np.mean(np.less(errors, 0.2)), 1e3 * np.percentile(times, [50, 99])
        figures = f"{near:14.0%}{np.median(errors):12.2f} m{np.mean(covered):9.0%}"
        print(f"{scale:8}{count:8}{figures}{usual:8.0f}{slow:6.0f}", flush=True)


def weights(systems: range, most: int = 30) -> None:
    """Both are judged by the regret of their best guess, over that of the prior's median."""
    scenario = load_scenario(LIFT, {"person": "compare"})
    mpc, regrets = Mpc(scenario), {"ours": [], "GLISp": [], "no answers": []}
    median = np.array([prior.quantile(0.5) for prior in scenario.priors.values()])
    for system in systems:
        agent, plant = Agent(scenario, system), SimulatedPlant(scenario, mpc, system)

        def cost(theta: Array, plant: SimulatedPlant = plant) -> float:
            return play(plant, mpc, plant.trial(0), theta).score.cost

        ours = (agent.posterior.mean() for _ in taught(agent, mpc, plant, agent.person.answer))
        guesses = ours, glisp(scenario, agent.person, cost, system, most), [median] * most
        for row, each in zip(regrets.values(), guesses, strict=True):
            costs = [cost(theta) for _, theta in zip(range(most), each, strict=False)]
            row.append(np.array(costs) / cost(plant.truth) - 1)
    shown = [5, 10, 20, 30]
    print("median regret after".ljust(20), *(f"{count:7}" for count in shown), "answers")
    for name, rows in regrets.items():
        print(name.ljust(20), *(f"{np.median(rows, axis=0)[n - 1]:7.2%}" for n in shown))


def glisp(
    scenario: Scenario,
    person: SimulatedPerson,
    cost: Callable[[Array], float],
    seed: int,
    most: int,
) -> Iterator[Array]:
    """It searches the weights' logarithms, and is allowed to compare with its best ride so far."""
    from glis.solvers import GLISp

    np.random.seed(seed)
    box = np.log([[p.quantile(q) for p in scenario.priors.values()] for q in (0.025, 0.975)])
    with contextlib.redirect_stdout(io.StringIO()):
        search = GLISp(bounds=tuple(box), n_initial_random=6, expected_max_evals=most, display=0)
        best, tried = search.initialize()
    for answer in range(1, most + 1):
        person.cost_before = cost(np.exp(best))
        word = person.answer(answer, cost(np.exp(tried)))
        tried, best = search.update(1 - COMPARISONS.index(word)), search.xbest
        yield np.exp(best)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["goal", "coverage", "weights"])
    parser.add_argument("--systems", type=int, default=200)
    parser.add_argument("--first", type=int, default=1000, help="the priors were chosen below 1000")
    arguments = parser.parse_args()
    systems = range(arguments.first, arguments.first + arguments.systems)
    if arguments.what == "weights":
        weights(systems)
    else:
        goal(systems, modelled=arguments.what == "coverage")


if __name__ == "__main__":
    main()
