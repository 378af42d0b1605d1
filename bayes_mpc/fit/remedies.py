"""Second fits for a model that fails its check. Each only sets keys, and is kept if it helps."""

import re
from collections.abc import Callable

import numpy as np

from bayes_mpc.data.account import Account
from bayes_mpc.errors import BayesMpcError
from bayes_mpc.fit.recording import Data, Keys
from bayes_mpc.fit.simulation import simulate
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.storage.run import Run

_DRAWS, _TRIES = 20, 4
_STEADY = 1.3  # a random walk's spread grows by 1.5 from a log's second quarter to its last
_CLEARLY = 0.9  # of the error


def with_delay(data: Data, run: Run, read: Callable[[Keys], Data], account: Account) -> Data | None:
    """Learns the dead time that the check names, if that leaves fewer findings."""
    if not (named := re.search(r'delays={"(\w+)": (\S+?)}', "".join(run.check.findings))):
        return None
    try:
        other = read({**data.keys, "learn_delays": [f"{named[1]}={named[2]}"]})
    except BayesMpcError:  # too long a delay, or one that the problem already has
        return None
    posterior, check = other.learned()
    if len(check.findings) >= len(run.check.findings):
        return None
    delay = posterior.mean()[other.scenario.parameter_names.index(f"{named[1]}_delay")]
    account.findings.append(
        f"The input {named[1]} acts with a delay of about {delay:.3g} s that the model lacks, so "
        f'it is learned too. State it in the problem, as in delays={{"{named[1]}": {delay:.3g}}}.'
    )
    return other


def for_simulation(data: Data, run: Run, account: Account) -> Data | None:
    """An output-error fit, if that simulates the log clearly better.

    Learned noise gives a wrong model the parameters that best predict one step, which weighs the
    high frequencies. Counting all of its error as the sensors' gives those that simulate best.
    """
    scenario, pieces = data.scenario, [o.trajectory for o in data.observations]
    if not all(piece.samples for piece in pieces):
        return None
    before = simulate(pieces, scenario, run.agent.posterior, _DRAWS)
    _, early, _, late = (band.mean(axis=0) for band in np.array_split(before.band, 4))
    if not ((late < _STEADY * early).all() and np.isfinite(before.rms).all()):
        return None  # errors add up, as in an integrator
    best, limit, levels = None, _CLEARLY, before.rms
    for _ in range(_TRIES):
        noise = [float(f"{level:.2g}") for level in levels]
        keys = {**data.keys, "learn_noise": False, "measurement_noise": noise}
        other = Data(scenario_from(keys), data.observations, keys)
        after = simulate(pieces, other.scenario, other.learned()[0], _DRAWS).rms
        if not (ratio := np.mean(after / before.rms)) < limit:
            levels = 1.4 * levels  # more noise leaves the search fewer false modes
            continue
        best, limit = other, 1.03 * ratio
        if (levels < 1.5 * after).all():
            break
        levels = 1.2 * after  # the noise should be the error that is left
    if best:
        account.notes.append(
            "the model fails its check, so it is fitted to simulate well, with its error taken as "
            f"measurement_noise={best.keys['measurement_noise']}. For the fit that best predicts "
            "the next step, set learn_noise=true"
        )
        account.findings += run.check.findings
    return best
