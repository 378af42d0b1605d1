"""Times this solver, acados and do-mpc on the same closed-loop episodes of each problem.

./run exec python -m benchmark.solver.speed [PROBLEM ...] [--episodes N] [--peers ...] [--tune]

"limited" is ours with `solve_time_limit` at ten of its median solves.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.arrays import Array, is_usable
from bayes_mpc.control.conditions import Conditions
from bayes_mpc.control.formulation import Formulation, violation
from bayes_mpc.control.plan import Plan
from bayes_mpc.control.simulation import Simulation
from bayes_mpc.model.scenario import Scenario
from benchmark.solver.peer_statement import PeerStatement
from benchmark.solver.problems import GALLERY, Episode, episodes, source_of

LIMIT = 10  # median solves
BUILDS = Path(__file__).resolve().parents[2] / ".run" / "solver_benchmark"

# The fields of `acados_peer.Tuning`. --tune searches the first two.
ACADOS: dict[str, tuple[Any, ...]] = {
    "car_trailer": (4, 1.0),
    "linear_system": (8, 1.0),
    "heated_room": (8, 1.0),
    "stirred_tank": (16, 0.0),
    "fermenter": (8, 0.0, "SPEED_ABS", True),
    "unicycle": (4, 0.0),
    "kite": (16, 1.0, "SPEED_ABS", True),
    "double_pendulum": (8, 1.0, "SPEED_ABS", True),
    "quadrotor": (4, 0.0),
    "hanging_chain": (4, 0.0),
}


class Controller(Protocol):
    def begin(self, plan: Plan) -> None:
        """Every peer is given our plan of step 0, so that all start in the same minimum."""

    def control(
        self, k: int, state: Array, previous: Array, theta: Array, signals: Array
    ) -> tuple[Array, float, bool]:
        """The input, the seconds that it took, and whether the solver was content."""


class Ours:
    """The whole of `Mpc.solve` is timed: checks, the solve and copying out the plan."""

    def __init__(self, scenario: Scenario) -> None:
        self.mpc = Mpc(scenario)

    def begin(self, plan: Plan) -> None:
        pass

    def control(
        self, k: int, state: Array, previous: Array, theta: Array, signals: Array
    ) -> tuple[Array, float, bool]:
        given = signals if signals.size else None
        began = time.perf_counter()
        plan = self.mpc.solve(k, state, theta, given)
        seconds = time.perf_counter() - began
        return plan.inputs[0], seconds, plan.ok and not plan.fallback


class Result(NamedTuple):
    times: Array  # of the solves after step 0, in microseconds
    cost: float  # the MPC's objective along the closed loop; infinite if that diverged
    penalty: float  # for broken limits, which is not in the cost
    failures: int


def drive(ours: Ours, plant: Simulation, controller: Controller, episode: Episode) -> Result:
    conditions, (start, theta, truth, noise, signals) = plant.conditions, episode
    conditions.theta[...], conditions.plant_state[...] = theta, start
    conditions.set_signals(signals)
    conditions.set_previous(plant.brake(start))
    first, n = ours.mpc.solve(0, start, theta, signals), len(start)
    controller.begin(first)
    states, inputs, times, failures = [conditions.state.copy()], [], [], 0
    for k in range(len(noise)):
        u = first.inputs[0]
        if k:
            u, seconds, ok = controller.control(k, states[k][:n], inputs[-1], theta, signals)
            times, failures = [*times, 1e6 * seconds], failures + (not ok)
        inputs.append(plant.allowed(u, states[k][n:]))
        states.append(plant.step(states[k], inputs[k], conditions.p(k, truth)))
        states[-1][:n] += noise[k]
        if not is_usable(states[-1]):
            return Result(np.array(times), np.inf, np.inf, failures)
    x, u = np.array(states), np.array(inputs)
    p = np.array([conditions.p(k) for k in range(len(x))])
    penalty = float(violation(conditions.scenario, len(u))(x[:, :n].T, u.T, p.T, 0)[1])
    return Result(np.array(times), plant.cost(0, x, u) - penalty, penalty, failures)


def late_episodes(scenario: Scenario, count: int, seed: int) -> list[Episode]:
    """After some learning: the model's error is about a fifth of the prior's spread."""
    every = enumerate(episodes(scenario, 3 * count + 30, seed))
    return [episode for i, episode in every if i % 30 >= 20][:count]


def tune(ours: Ours, plant: Simulation, acados: Any, episode: Episode) -> None:
    """The least damping that is within 1 % of the best cost, and then the quickest block."""

    def tried(**change: float) -> Result:
        acados.tuning = acados.tuning._replace(**change)
        return drive(ours, plant, acados, episode)

    costs = {d: round(sum(tried(damping=d)[1:3]), 5) for d in (0.0, 1e-3, 0.03, 1.0)}
    best = min(costs.values())
    damping = next(d for d, cost in costs.items() if cost <= best + 0.01 * abs(best))
    blocks = 1, 2, 4, 8, 16
    rounds = [[np.median(tried(damping=damping, block=b).times) for b in blocks] for _ in range(2)]
    times = dict(zip(blocks, map(round, np.min(rounds, axis=0)), strict=True))
    acados.tuning = acados.tuning._replace(block=min(times, key=times.__getitem__))
    print(f"  tuned to {tuple(acados.tuning)}; costs {costs}; times {times}")


def peer(kind: str, name: str, scenario: Scenario) -> Any:
    if kind == "acados":
        from benchmark.solver.acados_peer import AcadosPeer, Tuning

        BUILDS.mkdir(parents=True, exist_ok=True)
        return AcadosPeer(PeerStatement(scenario), BUILDS, Tuning(*ACADOS.get(name, ())))
    from benchmark.solver.do_mpc_peer import DoMpcPeer

    return DoMpcPeer(PeerStatement(scenario))


def compare(name: str, arguments: argparse.Namespace) -> dict[str, float]:
    """Prints a row for each solver, and returns each peer's median over ours."""
    scenario = load_scenario(source_of(name))
    ours, plant = Ours(scenario), Simulation(Conditions(Formulation(scenario)))
    controllers = {"ours": ours, **{kind: peer(kind, name, scenario) for kind in arguments.peers}}
    if arguments.tune:
        tune(ours, plant, controllers["acados"], late_episodes(scenario, 1, seed=0)[0])
    # Episode by episode, so that a busy moment of the machine does not fall on one solver.
    chosen = late_episodes(scenario, arguments.episodes, arguments.seed)
    runs = [
        {kind: drive(ours, plant, each, episode) for kind, each in controllers.items()}
        for episode in chosen
    ]
    limit = LIMIT * float(np.median([t for run in runs for t in run["ours"].times]))
    limited = Ours(load_scenario(source_of(name), {"solve_time_limit": 1e-6 * limit}))
    for run, episode in zip(runs, chosen, strict=True):
        run["limited"] = drive(limited, plant, limited, episode)
    medians = {}
    for kind in runs[0]:
        times, costs, penalties, failures = zip(*(run[kind] for run in runs), strict=True)
        medians[kind], slow = np.percentile(np.concatenate(times), [50, 99])
        figures = f"{medians[kind]:11.1f}{medians[kind] / medians['ours']:11.1f}{slow:11.0f}"
        figures += f"{np.mean(costs):11.5g}{np.mean(penalties):11.3g}"
        print(f"{name:16}{kind:8}{figures}{sum(failures):11}", end="")
        print(f"   99th / limit {slow / limit:.2f}" * (kind == "limited"), flush=True)
    return {kind: medians[kind] / medians["ours"] for kind in arguments.peers}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["car_trailer", *GALLERY])
    parser.add_argument("--episodes", type=int, default=1)
    parser.add_argument("--seed", type=int, default=1)
    peers = ["acados", "do-mpc"]
    parser.add_argument("--peers", nargs="*", default=peers, choices=peers)
    parser.add_argument("--tune", action="store_true", help="search acados's settings first")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # the peers' own notices
    heads = "median us", "x ours", "99th us", "cost", "penalty", "failures"
    print(" " * 24 + "".join(f"{head:>11}" for head in heads))
    ratios = [compare(name, arguments) for name in arguments.problems]
    for kind in arguments.peers:
        each = np.array([ratio[kind] for ratio in ratios])
        mean = np.exp(np.log(each).mean())
        print(f"{kind}: {mean:.1f} x ours in the geometric mean, and at least {each.min():.1f} x")


if __name__ == "__main__":
    main()
