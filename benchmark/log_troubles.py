"""How often `fit` covers the truth, or names the cause, on logs with ordinary trouble.

Each system is a first-order lag with its own gain, time constant and inputs, logged for 600 s.
"""

import argparse
import re
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from bayes_mpc import Prior, Problem
from bayes_mpc.data.account import Account
from bayes_mpc.fit.fitting import fit
from bayes_mpc.report.run.findings import findings_of
from bayes_mpc.report.tables import aligned
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import StartingBelief

ROWS, FINE = 600, 4  # the plant is simulated in quarters of a row
CAUSES = {
    "none": "",
    "filler in the output": "y holds the filler",
    "filler in the input": "u holds the filler",
    "frozen sensor": "y is frozen",
    "slow sensor": "y is frozen",
    "dead time": "delays=",
    "undeclared sensor noise": "measurement_noise",
    "too little excitation": "too little excitation",
    "gain changes by 5 %": "halves.* disagree|changed",
}


def lag() -> Problem:
    return Problem(
        states=["y"],
        inputs=["u"],
        parameters={
            "gain": Prior(2.0, 0.5, family="lognormal"),
            "tau": Prior(20.0, 6.0, family="lognormal"),
        },
        ode=lambda x, u, p: [(p.gain * u.u - x.y) / p.tau],
        input_limits={"u": (0, 1)},
        dt=1.0,
        start=[0.0],
        process_noise=0.001,
        measurement_noise=0.02,
    )


def log_of(trouble: str, gain: float, tau: float, rng: np.random.Generator) -> np.ndarray:
    u, at = rng.uniform(0, 1, ROWS // 20).repeat(20), int(rng.integers(50, 450))
    acting = (gain * u).repeat(FINE)
    if trouble == "dead time":
        acting = np.append(np.zeros(rng.integers(FINE // 2, 6 * FINE)), acting)[: ROWS * FINE]
    if trouble == "gain changes by 5 %":
        acting[ROWS * FINE // 2 :] *= 1.05
    keep = np.exp(-1 / tau / FINE)
    y = lfilter([0, 1 - keep], [1, -keep], acting)[::FINE]
    if trouble == "too little excitation":
        u, y = np.full(ROWS, u[0]), np.full(ROWS, gain * u[0])
    y += lfilter([0, 1], [1, -(keep**FINE)], rng.normal(0, 0.001, ROWS)) + rng.normal(0, 0.02, ROWS)
    filler = rng.choice([-9999, -999.25, 9999, 65535, 1e30])
    if trouble == "filler in the output":
        y[rng.choice(ROWS, 8)] = y[at : at + rng.integers(1, 30)] = filler
    if trouble == "filler in the input":
        u[at] = filler
    if trouble == "frozen sensor":
        y[at : at + rng.integers(10, 140)] = y[at - 1]
    if trouble == "slow sensor":
        y = y[:: (every := rng.integers(2, 7))].repeat(every)
    return np.column_stack([np.arange(ROWS), u, y])


def trial(trouble: str, seed: int) -> tuple[float, bool, bool]:
    """The share of the parameters that is covered, and whether the cause, or any, is named."""
    rng = np.random.default_rng(seed)
    truth = [float(prior.quantile(rng.uniform())) for prior in lag().parameters.values()]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "log.csv")
        np.savetxt(file, log_of(trouble, *truth, rng), "%.10g", ",", header="time,u,y", comments="")
        keys: dict[str, object] = {"scenario": f"{__file__}:lag", "out": f"{folder}/fit"}
        if trouble == "undeclared sensor noise":
            keys["measurement_noise"] = [0.0]
        journal = Journal(fit(file, keys, "", Account()))
        belief = next(journal.records_of(StartingBelief)).belief
        said = " ".join(finding for _, finding in findings_of(journal))
    covered = np.mean((belief.lower[:2] <= truth) & (truth <= belief.upper[:2]))
    return float(covered), bool(said and re.search(CAUSES[trouble], said)), bool(said)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0, help="of the first system")
    parser.add_argument("--only", default="", help="a word of the troubles to try")
    arguments = parser.parse_args()
    rows = [["trouble", "covered", "cause named", "either", "any finding"]]
    for trouble in (name for name in CAUSES if arguments.only in name):
        seeds = range(arguments.seed, arguments.seed + arguments.systems)
        covered, named, found = np.array([trial(trouble, seed) for seed in seeds]).T
        counts = named.sum(), np.sum((covered == 1) | (named == 1)), found.sum()
        rows.append([trouble, f"{100 * covered.mean():.0f} %", *(f"{n:.0f}" for n in counts)])
    print(f"Of {arguments.systems} systems:", *aligned(rows), sep="\n")


if __name__ == "__main__":
    main()
