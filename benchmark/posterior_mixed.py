"""Random problems that mix the posterior's features. Each has a right model, and a drawn truth.

For each pair of features it prints how often 90 % intervals cover the truth, and how many episodes
have a finding. With --emcee N, the first N problems are also sampled by emcee, on a likelihood that
is written out here and shares no code with the library.
"""

import argparse
import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_mpc import Prior, Problem, load_scenario
from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.posterior import make_posterior
from bayes_mpc.learning.plants.told import told_trajectory

FEATURES = ("hidden", "sensor", "goal", "drift", "lost", "late", "noise", "delay", "modes")
NAMES = ("gain", "drag", "push", "scale", "goal", "lag")
DT, STEPS, EPISODES = 0.1, 20, 6
PROCESS, SENSOR, FEEDBACK = np.array([0.002, 0.02]), np.array([0.01, 0.03]), 0.05
LOG_SPREAD = np.log(10) / 2  # of a learned noise level


@dataclass
class Case:
    """A cart, with an unknown gain and drag, and a force of push^2 that leaves two modes."""

    features: frozenset[str]
    priors: dict[str, Prior]
    truth: Array  # a row for each episode, and one for the next
    inputs: Array  # (episodes, steps)
    outputs: Array  # (episodes, steps + 1, outputs)
    scores: Array  # NaN where none comes
    delays: Array  # the episodes by which each score is late

    @property
    def is_exact(self) -> bool:
        return not self.features & {"hidden", "sensor", "lost", "delay"}


def stepped(x: Array, u: Any, before: Any, theta: Array) -> Array:
    """The last axis of x and theta runs over their entries."""
    gain, drag, push, _, _, lag = np.moveaxis(theta, -1, 0)
    force = u + lag / DT * (before - u)
    speed = x[..., 1] + DT * (gain * force - drag * x[..., 1] - push**2)
    return np.stack(np.broadcast_arrays(x[..., 0] + DT * x[..., 1], speed), axis=-1)


def random_case(number: int) -> Case:
    rng = np.random.default_rng([18, number])
    has = frozenset(feature for feature in FEATURES if rng.random() < 0.5)
    width, wanders = rng.uniform(0.7, 1.3, 6), ("drift" in has) * (rng.random(2) < 0.8)
    priors = {
        "gain": Prior(1.0, 0.25 * width[0], family="lognormal", drift=0.02 * ("drift" in has)),
        "drag": Prior(0.5, 0.3 * width[1], lower=0.0),
        "push": Prior(0.1, 0.7 * width[2] * ("modes" in has)),
        "scale": Prior(1.0, 0.1 * width[3] * ("sensor" in has), lower=0.3),
        "goal": Prior(
            1.0, 0.4 * width[4] * ("goal" in has), drift=0.03 * wanders[0] * ("goal" in has)
        ),
        "lag": Prior(0.05, 0.025, family="uniform") if "delay" in has else Prior(0.0, 0.0),
    }
    truth = np.tile([p.quantile(rng.random()) for p in priors.values()], (EPISODES + 1, 1))
    walks = np.vstack([np.zeros(6), rng.normal(size=(EPISODES, 6))]).cumsum(axis=0)
    truth[:, 0] *= np.exp(priors["gain"].drift * walks[:, 0])
    truth[:, 4] += priors["goal"].drift * walks[:, 4]
    # The levels lie within their prior, but away from its tails.
    levels = np.exp(("noise" in has) * LOG_SPREAD * rng.normal(size=5).clip(-1.5, 1.5))
    inputs = rng.uniform(-2, 3, (EPISODES, STEPS // 4)).repeat(4, axis=1)
    case = Case(has, priors, truth, inputs, np.zeros(0), np.zeros(0), np.zeros(EPISODES, int))
    x = [np.zeros((EPISODES, 2))]
    for k in range(STEPS):
        noise = PROCESS * levels[:2] * rng.normal(size=(EPISODES, 2))
        x.append(stepped(x[-1], inputs[:, k], k and inputs[:, k - 1], truth[:-1]) + noise)
    y = np.stack(x, axis=1)
    case.scores = (y[:, -1, 0] - truth[:-1, 4]) ** 2 + FEEDBACK * levels[4] * rng.normal(
        size=EPISODES
    )
    if not case.is_exact:
        y = y * [truth[0, 3], 1] + SENSOR * levels[2:4] * rng.normal(size=y.shape)
        y[rng.random(y.shape) < 0.3 * ("lost" in has)] = np.nan
    case.outputs = y[..., :1] if "hidden" in has else y
    if "late" in has:
        case.scores[rng.random(EPISODES) < 0.25] = np.nan
        case.delays = rng.integers(0, 4, EPISODES)
    return case


def problem_of(case: Case) -> Problem:
    names = ["position"] if "hidden" in case.features else ["position", "speed"]
    more: dict[str, Any] = {"delays": {"force": "lag"}} if "delay" in case.features else {}
    if not case.is_exact:
        more["measure"] = lambda x, p: dict(
            zip(names, [p.scale * x.position, x.speed], strict=False)
        )
        more["measurement_noise"] = list(SENSOR[: len(names)])
    return Problem(
        states=["position", "speed"],
        inputs=["force"],
        parameters=case.priors,
        dynamics=lambda x, u, p: [
            x.position + DT * x.speed,
            x.speed + DT * (p.gain * u.force - p.drag * x.speed - p.push**2),
        ],
        terminal_cost=lambda x, p: (x.position - p.goal) ** 2,
        input_limits={"force": (-3, 3)},
        dt=DT,
        horizon=STEPS + 1,
        start=[0.0, 0.0],
        process_noise=list(PROCESS),
        feedback_noise=FEEDBACK,
        **more,
    )


def learned(case: Case) -> tuple[Belief, list[str]]:
    """The last belief, and the findings of each episode."""
    scenario = load_scenario(problem_of(case), {"learn_noise": "noise" in case.features})
    posterior, said, seen = make_posterior(scenario), [], []
    arrives = np.minimum(np.arange(EPISODES) + case.delays, EPISODES - 1)
    for episode in range(EPISODES):
        seen.append(
            told_trajectory(
                scenario, scenario.parameters(), case.outputs[episode], case.inputs[episode]
            )
        )
        due = np.flatnonzero((arrives == episode) & ~np.isnan(case.scores))
        if "late" in case.features:
            checks = [posterior.learn(seen[-1])]
            checks += [posterior.add_feedback(seen[i], case.scores[i]) for i in due]
        else:
            checks = [posterior.learn(seen[-1], case.scores[episode])]
        said.append(" ".join(finding for check in checks for finding in check.findings))
    return posterior.belief(), said


def covered(case: Case, belief: Belief) -> Array:
    """For each unknown."""
    inside = (belief.lower <= case.truth[-1]) & (case.truth[-1] <= belief.upper)
    return np.asarray(inside[belief.std > 0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first problem's number")
    parser.add_argument("--emcee", type=int, default=0, help="how many to sample with it too")
    parser.add_argument("--verbose", action="store_true")
    arguments = parser.parse_args()
    results = []
    for number in range(arguments.first, arguments.first + arguments.problems):
        belief, said = learned(case := random_case(number))
        results.append((case, covered(case, belief), said))
        errors = np.abs(belief.mean - case.truth[-1]) / (belief.std + 1e-9)
        if arguments.verbose and (any(said) or errors.max() > 3.5):
            print(number, *sorted(case.features), errors.round(1), [*enumerate(said)] * any(said))
        if len(results) <= arguments.emcee:
            from posterior_emcee import compared

            print(number, *sorted(case.features), compared(case, belief, number), flush=True)

    @functools.cache
    def rates(*features: str) -> tuple[float, float, int]:
        own = [r for r in results if r[0].features.issuperset(features)] or results
        inside = np.concatenate([r[1] for r in own])
        return inside.mean(), np.mean([bool(s) for r in own for s in r[2]]), len(inside)

    print("Percent covered / percent of episodes with a finding, where both features are on:")
    print(" " * 7 + "".join(f"{feature:>9}" for feature in FEATURES))
    for a in FEATURES:
        cells = (f"{100 * rates(a, b)[0]:.0f}/{100 * rates(a, b)[1]:.1f}" for b in FEATURES)
        print(f"{a:7}" + "".join(f"{cell:>9}" for cell in cells))
    cover, found, counts = np.array(
        [rates(*pair) for pair in itertools.combinations(FEATURES, 2)]
    ).T
    print(f"In all: {rates()[0]:.1%} of {rates()[2]} intervals, findings in {rates()[1]:.1%}.")
    print(
        f"By pair: {cover.min():.1%} to {cover.max():.1%} of at least {counts.min():.0f}, "
        f"findings in at most {found.max():.1%}."
    )


if __name__ == "__main__":
    main()
