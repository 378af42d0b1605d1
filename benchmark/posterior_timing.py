"""Times each episode's update and draw in the closed loop, next to that episode's solves."""

from time import perf_counter

import numpy as np
from posterior_episodes import System, parse_arguments, scenarios

from bayes_mpc import Mpc
from bayes_mpc.inference.posterior import make_posterior


def main() -> None:
    arguments = parse_arguments(__doc__, systems=10)
    print("Milliseconds; means, except for the analysis.")
    print("posterior  analysis  update  first tenth  last tenth     draw  solves  both / solves")
    for kind, scenario in scenarios(arguments):
        began = perf_counter()
        make_posterior(scenario)
        analysis = 1e3 * (perf_counter() - began)
        mpc, rng = Mpc(scenario), np.random.default_rng(0)
        times = np.zeros((3, arguments.systems, arguments.episodes))
        for number in range(arguments.systems):
            system = System(scenario, mpc, number)
            theta = system.agent.posterior.sample(rng)
            for episode in range(arguments.episodes):
                trajectory, feedback, solves = system.play(episode, theta)
                began = perf_counter()
                system.agent.learn(trajectory, feedback)
                updated = perf_counter()
                theta = system.agent.posterior.sample(rng)
                times[:, number, episode] = updated - began, perf_counter() - updated, solves
        update, draw, solves = 1e3 * times.mean(axis=(1, 2))
        tenths = [1e3 * part.mean() for part in np.array_split(times[0].T, 10)]
        print(
            f"{kind:9} {analysis:9.0f} {update:7.3f} {tenths[0]:12.3f} {tenths[-1]:11.3f} "
            f"{draw:8.3f} {solves:7.3f} {(update + draw) / solves:14.2f}"
        )


if __name__ == "__main__":
    main()
