"""Times each episode's update and draw in the closed loop, next to that episode's solves."""

from time import process_time

import numpy as np
from posterior_episodes import System, parse_arguments, scenarios

from bayes_mpc import Mpc
from bayes_mpc.inference.posterior import make_posterior

AROUND = 10  # episodes on each side


def main() -> None:
    arguments = parse_arguments(__doc__, systems=2, episodes=1000)
    print("Mean milliseconds of processor time. The last three are update and draw together.")
    print("posterior  analysis   solves   update     draw  first 10  about 50   last 20")
    for kind, scenario in scenarios(arguments):
        began = process_time()
        make_posterior(scenario)
        analysis = 1e3 * (process_time() - began)
        mpc, rng = Mpc(scenario), np.random.default_rng(0)
        times = np.zeros((3, arguments.systems, arguments.episodes))
        for number in range(arguments.systems):
            system = System(scenario, mpc, number, arguments.lost)
            theta = system.agent.posterior.sample(rng)
            for episode in range(arguments.episodes):
                began = process_time()
                trajectory, feedback, solves = system.play(episode, theta)
                played = process_time()
                system.agent.learn(trajectory, feedback)
                updated = process_time()
                theta = system.agent.posterior.sample(rng)
                solves = min(solves, played - began)  # on a busy machine, the clock overstates
                times[:, number, episode] = solves, updated - played, process_time() - updated
        both = 1e3 * times[1:].sum(axis=0).mean(axis=0)
        parts = both[:10], both[50 - AROUND : 50 + AROUND], both[-2 * AROUND :]
        means = [*1e3 * times.mean(axis=(1, 2)), *map(np.mean, parts)]
        print(f"{kind:9} {analysis:9.0f}" + "".join(f"{mean:9.3f}" for mean in means))


if __name__ == "__main__":
    main()
