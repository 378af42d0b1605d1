"""Whether what is learned of functions is honest, and what it costs where none is needed.

    ./run exec python benchmark/function_calibration.py coverage --systems 200
    ./run exec python benchmark/function_calibration.py right-models --systems 10
    ./run exec python benchmark/function_calibration.py sizes

`coverage` draws springs from the prior, functions included, and counts how often 90 % bands and
intervals hold the truth. `right-models` sets `residual: true` against false on gallery problems.
`sizes` times a function of many weights; give it an empty XDG_CACHE_HOME to time the builds too.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np

from bayes_mpc import Learner, Mpc, Prior, Problem, Unknown, load_scenario
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.loop import run_episodes
from bayes_mpc.learning.plants.simulated import SimulatedPlant

EXAMPLES = Path(__file__).parents[1] / "examples"
RIGHT = "cart", "unicycle", "linear_system", "stirred_tank", "heated_room", "heat_pump"


def spring(force: Unknown, drag: Unknown | None = None) -> Problem:
    def ode(x, u, p):
        rest = p.force(x.place) + p.drag(x.speed) if drag else p.force(x.place, x.speed)
        return [x.speed, p.gain * u.push - p.stiffness * x.place - p.damping * x.speed + rest]

    priors = {"gain": Prior(1.0, 0.2), "stiffness": Prior(6.0, 1.0), "damping": Prior(2.0, 0.3)}
    return Problem(
        states=["place", "speed"],
        inputs=["push"],
        parameters={**priors, "force": force, **({"drag": drag} if drag else {})},
        signals={"wanted": np.sin(np.arange(61) / 6)},
        ode=ode,
        stage_cost=lambda k, x, u, p: (x.place - p.wanted) ** 2 + 1e-3 * u.push**2,
        input_limits={"push": (-10, 10)},
        dt=0.1,
        horizon=21,
        episode_length=61,
        start=lambda rng: rng.normal(0, 0.3, 2),
        process_noise=[0.002, 0.02],
    )


def coverage(systems: int) -> None:
    """One function has an anchor. The other has none, and so can stand in for the damping."""
    problem = spring(Unknown(1.5, [(-2, 2)], anchor=[0.0]), Unknown(0.7, [(-4, 4)]))
    scenario, held = load_scenario(problem, {"seed": 8}), []
    mpc = Mpc(scenario)
    for system in range(systems):
        agent, plant = Agent(scenario, system), SimulatedPlant(scenario, mpc, system)
        belief = [*run_episodes(agent, mpc, plant, range(2))][-1].belief
        row = [*(belief.lower <= plant.truth[:3]) & (plant.truth[:3] <= belief.upper)]
        for name, function in scenario.functions.items():
            points = np.linspace(*function.unknown.ranges[0], 40)[:, None]
            truth = function.unknown.features(points) @ plant.truth[function.weights]
            _, lower, upper = agent.posterior.function(name, points)
            row.append(np.mean((lower <= truth) & (truth <= upper)))
        held.append(row)
    for name, share in zip([*belief.names, *scenario.functions], np.mean(held, 0), strict=True):
        print(f"{name:10} {100 * share:.1f} % of {systems} systems")


def right_models(systems: int, names: list[str], episodes: int = 8) -> None:
    for name in names:
        regrets, findings = [], []
        for residual in (False, True):
            scenario = load_scenario(EXAMPLES / f"{name}.py", {"seed": 7, "residual": residual})
            mpc, runs, began = Mpc(scenario), [], time.process_time()
            for system in range(systems):
                plant = SimulatedPlant(scenario, mpc, system)
                runs += run_episodes(Agent(scenario, system), mpc, plant, range(episodes))
            regrets.append(sum(run.outcome.regret for run in runs) / systems)
            findings.append([finding for run in runs for finding in run.findings])
        print(
            f"{name:16} regret {regrets[0]:.4g} -> {regrets[1]:.4g}, findings {len(findings[0])} "
            f"-> {len(findings[1])}, {(time.process_time() - began) / len(runs):.2f} s an episode",
            *findings[1][:3],
            flush=True,
        )


def sizes() -> None:
    for weights in (110, 540):
        began = sum(os.times()[:4])
        scenario = load_scenario(spring(Unknown(1.5, [(-2, 2), (-4, 4)], weights=weights)))
        mpc, learner, lessons, solves = Mpc(scenario), Learner(scenario), [], []
        plant = SimulatedPlant(scenario, mpc)
        for episode in range(9):
            trial, theta, at = plant.trial(episode), learner.ask(), time.thread_time()
            run = mpc.rollout(trial.start, theta, trial.truth, trial.process_noise)
            solves.append((time.thread_time() - at) / scenario.steps)
            at = time.process_time()
            learner.tell(run.states, run.inputs)
            learner.ask()
            lessons.append(time.process_time() - at)
            if not episode:
                first = sum(os.times()[:4]) - began
        print(
            f"{len(scenario.functions['force'].unknown.basis)} weights: to the end of the first "
            f"episode {first:.1f} s, a solve {1e6 * np.median(solves):.0f} us, learning "
            f"{np.mean(lessons[1:]):.2f} s an episode (at most {max(lessons[1:]):.2f})"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["coverage", "right-models", "sizes"])
    parser.add_argument("--systems", type=int, default=10)
    parser.add_argument("--problems", nargs="+", default=RIGHT)
    flags = parser.parse_args()
    if flags.what == "coverage":
        coverage(flags.systems)
    elif flags.what == "right-models":
        right_models(flags.systems, flags.problems)
    else:
        sizes()
