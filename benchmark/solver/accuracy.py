"""Compares the riccati solver with IPOPT on random problems, and counts its fallbacks.

./run exec python -m benchmark.solver.accuracy [--problems N] [--solves N] [FAMILY ...]
"""

import argparse
import math

import numpy as np

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.model.scenario import Scenario
from benchmark.solver.problems import FAMILIES, Family, episodes, situations
from benchmark.solver.reference import Reference, closed_form, within_tolerance


def cold_solves(family: Family, count: int, seed: int) -> None:
    scenario = load_scenario(family.problem, {"solver": "riccati"})
    mpc, reference = Mpc(scenario), Reference(scenario)
    passed = better = outside = unanswered = 0
    for situation in situations(family, scenario, count, seed):
        plan, ipopt = mpc.solve(*situation), reference.solve(*situation)
        ours = reference.cost_of(*situation, plan.inputs)
        outside += bool((scenario.limit_excess(situation.state).full() > 0).any())
        unanswered += math.isnan(ipopt)
        better += not math.isnan(ipopt) and not within_tolerance(ipopt, ours)
        if plan.ok and (math.isnan(ipopt) or within_tolerance(ours, ipopt)):
            passed += 1
            continue
        restarted = reference.solve(*situation, guess=(plan.states, plan.inputs))
        print(
            f"    k {situation.k}: ours {ours:.5g} (ok: {plan.ok}), IPOPT {ipopt:.5g}, "
            f"IPOPT started at our plan {restarted:.5g}"
        )
    print(
        f"  cold: {passed} of {count} as good as IPOPT ({100 * passed / count:.2f} %), {better} "
        f"better; {outside} start outside a limit; IPOPT failed on {unanswered}"
    )


def warm_solves(scenario: Scenario, count: int, seed: int) -> None:
    """Every seventh solve of closed-loop episodes, against IPOPT started cold."""
    mpc, reference, verdicts = Mpc(scenario), Reference(scenario), []
    for i, episode in enumerate(episodes(scenario, 7 * count // scenario.steps + 1, seed)):
        for k, state in enumerate(mpc.rollout(*episode).states[:-1]):
            plan = mpc.solve(k, state, episode.theta)
            if k and (k + i) % 7 == 0:
                ipopt = reference.solve(k, state, episode.theta)
                ours = reference.cost_of(k, state, episode.theta, plan.inputs)
                verdicts.append(math.isnan(ipopt) or within_tolerance(ours, ipopt))
    print(f"  warm: {sum(verdicts)} of {len(verdicts)} as good as IPOPT")


def fallbacks(scenario: Scenario, solves: int, seed: int) -> None:
    mpc = Mpc(scenario)
    runs = [mpc.rollout(*e) for e in episodes(scenario, solves // scenario.steps + 1, seed)]
    print(
        f"  closed loop: {sum(run.fallbacks for run in runs)} fallbacks and "
        f"{sum(run.failures for run in runs)} failures in {len(runs) * scenario.steps} solves"
    )


def against_closed_form(family: Family, count: int, seed: int) -> None:
    scenario = load_scenario(family.problem, {"solver": "riccati"})
    mpc, chosen = Mpc(scenario), situations(family, scenario, count, seed)
    error = max(np.abs(mpc.solve(*s).inputs - closed_form(scenario, *s)).max() for s in chosen)
    print(f"  closed form: the inputs of {count} plans differ by at most {error:.1e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES), help=", ".join(FAMILIES))
    parser.add_argument("--problems", type=int, default=2000)
    parser.add_argument("--solves", type=int, default=200_000, help="in closed loop")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for name in arguments.families:
        print(name, flush=True)
        scenario = load_scenario(FAMILIES[name].problem)
        cold_solves(FAMILIES[name], arguments.problems, arguments.seed)
        warm_solves(scenario, arguments.problems // 4, arguments.seed)
        fallbacks(scenario, arguments.solves, arguments.seed)
        if name == "free_chain":
            against_closed_form(FAMILIES[name], min(arguments.problems, 120), arguments.seed)


if __name__ == "__main__":
    main()
