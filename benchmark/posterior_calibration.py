"""Simulation-based calibration in the closed loop, on systems drawn from the prior.

For each parameter it prints the share of 90 % intervals that hold the truth, and the p-value of a
chi-square test that the truth's rank among posterior draws is uniform. The model is right, so
every finding is a false alarm.
"""

import numpy as np
from posterior_episodes import System, parse_arguments, scenarios
from scipy.stats import chisquare

from bayes_mpc import Mpc

DRAWS = 9


def main() -> None:
    arguments = parse_arguments(__doc__, systems=200, episodes=50)
    checks = sorted({min(count, arguments.episodes) for count in (1, 10, arguments.episodes)})
    print(f"Coverage has a standard error of {np.sqrt(0.09 / arguments.systems):.3f}.")
    for kind, scenario in scenarios(arguments):
        mpc, rng = Mpc(scenario), np.random.default_rng(0)
        shape = len(checks), len(scenario.parameter_names), arguments.systems
        covered, ranks = np.zeros(shape, bool), np.zeros(shape, int)
        alarms = []
        for number in range(arguments.systems):
            system = System(scenario, mpc, number, arguments.lost)
            agent, truth = system.agent, system.truth
            for episode in range(arguments.episodes):
                check = agent.learn(*system.play(episode, agent.choose(episode))[:2])
                if not check.ok:
                    alarms.append(f"system {number}, episode {episode}: {check.findings[0]}")
                if episode + 1 in checks:
                    belief, i = agent.posterior.belief(), checks.index(episode + 1)
                    covered[i, :, number] = (belief.lower <= truth) & (truth <= belief.upper)
                    draws = np.array([agent.posterior.sample(rng) for _ in range(DRAWS)])
                    ranks[i, :, number] = (draws < truth).sum(axis=0)
        print(f"\n{kind:20}" + "".join(f"{f'after {count}':>16}" for count in checks))
        for j, name in enumerate(scenario.parameter_names):
            if not scenario.priors[name].known:
                tests = (chisquare(np.bincount(r, minlength=DRAWS + 1)).pvalue for r in ranks[:, j])
                cells = zip(covered[:, j].mean(axis=1), tests, strict=True)
                print(f"{name:20}" + "".join(f"{share:9.3f} p={p:.2f}" for share, p in cells))
        total = arguments.systems * arguments.episodes
        print(f"{len(alarms)} of {total} episodes had a finding.", *alarms[:8], sep="\n  ")


if __name__ == "__main__":
    main()
