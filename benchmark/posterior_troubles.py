"""Ordinary troubles on the manual's cart, in the closed loop, each on systems drawn from the prior.

A system passes if the interval of its mass holds the truth, or if a finding names the right cause.
"""

import argparse
import dataclasses
import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_mpc import Learner, Mpc, load_scenario
from bayes_mpc.model.evaluator import Evaluator

CART = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "cart.py"))["cart"]()
EPISODES = 8


class Trouble(NamedTuple):
    cause: str  # words of the right finding
    is_hidden: bool = False  # only the position is measured
    delay: float = 0.0  # steps
    noise: float = 0.0  # of the speed's sensor, and not declared
    is_still: bool = False
    spoiled: str = ""
    friction: float = 0.0  # newtons, from the sixth episode on
    keys: dict[str, Any] = {}


TROUBLES = {
    "none": Trouble("no finding is right"),
    "half a step of delay": Trouble("delay of about", delay=0.5),
    "half a step of delay, speed hidden": Trouble("delay of about", True, 0.5),
    "two steps of delay, speed hidden": Trouble("delay of about", True, 2),
    "the same, with learned noise": Trouble("delay of about", True, 2, keys={"learn_noise": True}),
    "filler values": Trouble("filler value", spoiled="filler"),
    "filler values, speed hidden": Trouble("filler value", True, spoiled="filler"),
    "frozen sensors": Trouble("frozen", spoiled="frozen"),
    "a sensor that freezes for a while": Trouble("frozen", True, spoiled="stuck"),
    "sensor noise not declared": Trouble("measurement_noise", noise=0.02),
    "the same, with learned noise ": Trouble(
        "measurement_noise", noise=0.02, keys={"learn_noise": True}
    ),
    "held still": Trouble("excitation", noise=0.005, is_still=True, keys={"learn_noise": True}),
    "faint friction from episode 6": Trouble("does not explain", friction=0.15),
}


def systems(trouble: Trouble, numbers: range) -> Iterator[tuple[bool, list[str]]]:
    """For each: whether its mass is covered at the end, and all of its findings."""
    problem = CART
    if trouble.is_hidden:
        sensor = {"measure": lambda x, p: {"position": x.position}, "measurement_noise": 0.01}
        problem = dataclasses.replace(CART, **sensor)
    scenario = load_scenario(problem, trouble.keys)
    mpc, step = Mpc(scenario), Evaluator(scenario.dynamics)
    for number in numbers:
        rng, learner, said = np.random.default_rng(number), Learner(scenario), list[str]()
        truth = np.array([prior.quantile(rng.random()) for prior in scenario.priors.values()])
        for episode in range(EPISODES + 5 * bool(trouble.friction)):
            theta, x, rows, inputs = learner.ask(), np.zeros(2), [], list[float]()
            for k in range(scenario.steps + 1):
                rows.append(x + [0, trouble.noise * rng.normal()])
                if k < scenario.steps:
                    u = (
                        -8 * rows[-1].sum()
                        if trouble.is_still
                        else mpc.solve(k, rows[-1], theta).inputs[0, 0]
                    )
                    inputs.append(u)
                    felt = np.interp(k - trouble.delay, np.arange(-1, k + 1), [0, *inputs])
                    felt -= trouble.friction * (episode >= 5) * np.tanh(50 * x[1])
                    x = step(x, felt, truth)[0] + scenario.process_noise * rng.normal(size=2)
            y = np.array(rows)
            if trouble.is_hidden:
                y = y[:, :1] + 0.01 * rng.normal(size=(len(y), 1))
            if episode in (3, 4) and trouble.spoiled == "filler":
                y[rng.choice(len(y), episode - 2, replace=False), 0] = -9999
            elif episode in (3, 4) and trouble.spoiled:
                first, end = (0, len(y)) if trouble.spoiled == "frozen" else (8, 20)
                y[first:end] = y[first]
            said += learner.tell(y, inputs).findings
        belief = learner.belief()
        yield bool(belief.lower[0] <= truth[0] <= belief.upper[0]), said


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the first system's number")
    parser.add_argument("--only", default="", help="a word from the names of the troubles to run")
    arguments = parser.parse_args()
    print(f"{'':38}covered  named  either  other findings")
    for name, trouble in TROUBLES.items():
        if arguments.only in name:
            results = list(
                systems(trouble, range(arguments.first, arguments.first + arguments.systems))
            )
            covered = np.array([inside for inside, _ in results])
            named = np.array([any(trouble.cause in f for f in said) for _, said in results])
            others = [[f for f in said if trouble.cause not in f] for _, said in results]
            counts = map(np.sum, (covered, named, covered | named, [*map(bool, others)]))
            example = next((some[0][:90] for some in others if some), "")
            print(f"{name:38}" + "".join(f"{count:7}" for count in counts), example, flush=True)


if __name__ == "__main__":
    main()
