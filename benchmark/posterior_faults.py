"""How soon the model check names each fault on the manual's cart, and what is then learned.

Every system runs in the closed loop. The plant's mass is 2.5 and its drag 0.3.
"""

import argparse
import dataclasses
import runpy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from casadi import tanh
from posterior_episodes import CART, System

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief

TRUTH = {"truth.mass": 2.5, "truth.drag": 0.3, "truth.dock": 2.2}
NOISY = {"measurement_noise": [0.01, 0.05]}


def episodes(
    number: int,
    keys: dict[str, Any],
    plants: list[tuple[int, dict[str, Any]]],
    score: Callable[[int, Array], Array] = lambda episode, feedback: feedback,
) -> Iterator[tuple[str, Belief]]:
    """Each episode's findings and belief. A plant is a count of episodes and its own keys."""
    cart = runpy.run_path(CART)["cart"]()
    scenario = load_scenario(cart, keys)
    mpc, episode = Mpc(scenario), 0
    agent = System(scenario, mpc, number).agent
    for count, own in plants:
        friction, inherited = own.get("friction", 0.0), own.get("inherited", False)

        def ode(x: Any, u: Any, p: Any, friction: float = friction) -> list[Any]:
            return [x.speed, (u.force - p.drag * x.speed - friction * tanh(50 * x.speed)) / p.mass]

        truths = {key: value for key, value in own.items() if key.startswith("truth.")}
        # With exact states the solver would simulate its own model, so there is a trace of noise.
        real = {"measurement_noise": [1e-9, 1e-9], **keys, **TRUTH, **truths}
        plant = dataclasses.replace(cart, ode=ode, substeps=4) if friction else cart
        system = System(load_scenario(plant, real), mpc, number)
        for _ in range(count):
            seen, feedback, _ = system.play(episode, agent.choose(episode))
            if scenario.has_exact_states:
                seen = scenario.checked_trajectory(seen.states, seen.inputs)
            check = agent.posterior.learn(seen, score(episode, feedback), inherited)
            episode += 1
            yield " ".join(check.findings), agent.posterior.belief()


def report(
    what: str, runs: list[list[tuple[str, Belief]]], since: int, words: str, name: str, truth: float
) -> None:
    named = [
        next((k + 1 for k, (f, _) in enumerate(r[since:]) if words in f), np.inf) for r in runs
    ]
    i = runs[0][-1][1].names.index(name)
    means, lower, upper = np.array([(b.mean[i], b.lower[i], b.upper[i]) for *_, (_, b) in runs]).T
    soon = ", ".join(f"{np.mean(np.array(named) <= k):.0%} within {k}" for k in (1, 2, 5))
    print(f"{what}: '{words}' said in {soon}.")
    print(
        f"  At the end {name} is {means.mean():.3f} ± {means.std():.3f} over systems, at worst "
        f"{np.abs(means - truth).max():.3f} off, and covered in "
        f"{np.mean((lower <= truth) & (truth <= upper)):.0%}."
    )
    print("  For example:", next((f for r in runs for f, _ in r[since:] if f), "no finding"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the first system's number")
    parser.add_argument("--friction", type=float, default=0.5, help="in newtons")
    parser.add_argument("--only", default="", help="a word from the names of the cases to run")
    arguments = parser.parse_args()

    def typo(at: int) -> Callable[[int, Array], Array]:
        return lambda episode, feedback: np.array([40.0]) if episode == at else feedback

    rough, loaded = [(5, {"friction": arguments.friction})], [(10, {}), (5, {"truth.mass": 3.0})]
    other = [(30, {"inherited": True, "truth.mass": 2.3}), (5, {})]
    cases: dict[str, Any] = {
        "sensor noise": ((NOISY, [(10, {})]), 0, "The", "mass", 2.5),
        "dry friction": (({}, rough), 0, "does not explain", "mass", 2.5),
        "dry friction, with sensor noise": ((NOISY, rough), 0, "does not explain", "mass", 2.5),
        "a load": (({}, loaded), 10, "changed", "mass", 3.0),
        "a load, with sensor noise": ((NOISY, loaded), 10, "changed", "mass", 3.0),
        "a moved dock": (({}, [(10, {}), (5, {"truth.dock": 1.5})]), 10, "The", "dock", 1.5),
        "a first score of 40": (({}, [(6, {})], typo(0)), 0, "score 40", "dock", 2.2),
        "a sixth score of 40": (({}, [(6, {})], typo(5)), 5, "score 40", "dock", 2.2),
        "inherited from a lighter cart": (({}, other), 30, "start_from", "mass", 2.5),
    }
    for what, (how, *wanted) in cases.items():
        if arguments.only in what:
            numbers = range(arguments.first, arguments.first + arguments.systems)
            report(what, [list(episodes(number, *how)) for number in numbers], *wanted)


if __name__ == "__main__":
    main()
