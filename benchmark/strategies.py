"""Compares ways to explore, information-directed sampling (IDS) among them, and ways to be safe.

    python benchmark/strategies.py car_trailer examples/cart.py --systems 20 --episodes 30
    python benchmark/strategies.py car_trailer --rules risk margin

Regret is against the true-parameter MPC with no margin. Ctrl-C reports the systems that are done.
"""

import argparse
import contextlib
import time

import numpy as np

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.errors import DivergedError
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.plants.simulated import SimulatedPlant, play
from bayes_mpc.learning.strategies.lookahead import prospects
from bayes_mpc.learning.strategies.margins import RiskError
from bayes_mpc.learning.strategies.preview import preview_of
from bayes_mpc.report.study.statistics import RunningMean
from bayes_mpc.report.tables import aligned

RULES = {
    "auto": {"exploration": "auto"},
    "sample": {},
    "paper": {"posterior": "gaussian"},
    "mean": {"strategy": "mean"},
    "half": {"exploration": 0.5},
    "ids": {},
    "risk": {"risk": 0.01},
    "margin": {"safety_margin": 0.15},
}


def information_directed(scenario, posterior, rng):
    """Of the candidates of `auto`, the one with the least squared regret for its information."""
    thetas, price, information, stakes = prospects(preview_of(scenario), posterior, rng)
    gain = (information / (1 + information)) @ stakes
    return thetas[np.argmin((price + stakes.sum()) ** 2 / (gain + 1e-100))], None


def learn(rule, scenario, mpc, plant, system, trials, informed):
    """For each episode: regret, the same with penalties, a broken limit, and seconds to choose."""
    agent, rows = Agent(scenario, system), np.full((len(trials), 4), np.nan)
    for episode, (trial, best) in enumerate(zip(trials, informed, strict=True)):
        began = time.process_time()
        try:
            if rule == "ids":
                rng = np.random.default_rng([scenario.settings["seed"], system, episode])
                theta, margins = information_directed(scenario, agent.posterior, rng)
            else:
                theta, margins = agent.decide(episode)
            rows[episode, 3] = time.process_time() - began
            mpc.set_margins(margins)
            _, seen, own = play(plant, mpc, trial, theta)
        except (RiskError, DivergedError) as error:
            rows[episode, 2] = isinstance(error, DivergedError) or np.nan
            continue
        agent.learn(seen, plant.feedback(trial, own))
        regret = own.cost - best.cost
        rows[episode, :3] = regret, regret + own.penalty - best.penalty, own.violation > 0
    return rows


def compare(name, given):
    plain = load_scenario(name, {"seed": given.seed})
    scenarios = [load_scenario(name, {"seed": given.seed, **RULES[rule]}) for rule in given.rules]
    mpc, learners, done = Mpc(plain), [(s, Mpc(s)) for s in scenarios], []
    with contextlib.suppress(KeyboardInterrupt):
        for system in range(given.systems):
            plant = SimulatedPlant(plain, mpc, system)
            trials = [plant.trial(episode) for episode in range(given.episodes)]
            informed = [play(plant, mpc, trial, trial.truth).score for trial in trials]
            pairs = zip(given.rules, learners, strict=True)
            done.append([learn(r, *its, plant, system, trials, informed) for r, its in pairs])
    print(f"{name}: {len(done)} systems of {given.episodes} episodes")
    report(given.rules, *np.transpose(done, (3, 1, 0, 2)))


def report(rules, regret, penalised, broke, seconds):
    """Each array is indexed by rule, system and episode."""
    whole = np.isfinite(regret).all(axis=(0, 2))
    total, late = regret.sum(axis=2), regret[..., regret.shape[2] // 2 :].mean(axis=2)
    first = total[0, whole]
    figures = {
        "cumulative regret": total,
        "  less the first rule's": total - total[0],
        "  the same, with penalties": (penalised - penalised[0]).sum(axis=2),
        "regret in a late episode": late,
        "  less the first rule's ": late - late[0],
    }
    rows = [["", *rules]]
    rows += [[label, *(interval(r[whole]) for r in values)] for label, values in figures.items()]
    rows.append(["the first rule's regret over it", *(ratio(first, t[whole]) for t in total)])
    rows.append(["first episodes past a limit", *(f"{np.nanmean(b[:, 0]):.2%}" for b in broke)])
    rows.append(["all episodes past a limit", *(f"{np.nanmean(b):.2%}" for b in broke)])
    rows.append(["episodes refused", *(str(np.isnan(b).sum()) for b in broke)])
    times = (1e3 * np.array([np.nanmean(s), np.nanmedian(s), np.nanmean(s[:, 0])]) for s in seconds)
    rows.append(["CPU ms to choose: mean, median, first", *(str(t.round(1)) for t in times)])
    print(*aligned(rows), "", sep="\n", flush=True)


def interval(values):
    mean = RunningMean((1,))
    for value in values:
        mean.add(np.array([value]))
    return str(mean.estimate(0))


def ratio(above, below):
    """Of the means, with a paired bootstrap's 95 % interval."""
    picks = np.random.default_rng(0).integers(len(above), size=(2000, len(above)))
    low, high = np.quantile(above[picks].mean(axis=1) / below[picks].mean(axis=1), [0.025, 0.975])
    return f"{above.mean() / below.mean():.2f} ({low:.2f} to {high:.2f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", default=["car_trailer"])
    parser.add_argument("--rules", nargs="+", default=["auto", "sample", "mean"], choices=RULES)
    parser.add_argument("--systems", type=int, default=20)
    parser.add_argument("--episodes", type=int, default=30)
    parser.add_argument("--seed", type=int, default=21)
    given = parser.parse_args()
    for name in given.scenarios:
        compare(name, given)


if __name__ == "__main__":
    main()
