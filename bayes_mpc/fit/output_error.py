"""Chooses an output-error fit where a model is wrong, and that simulates the log clearly better.

Learned noise gives a wrong model the parameters that best predict one step, which weighs the high
frequencies. Counting all of its error as the sensors' gives those that simulate best.
"""

import numpy as np

from bayes_mpc.data.account import Account
from bayes_mpc.fit.recording import Data
from bayes_mpc.fit.simulation import simulate
from bayes_mpc.learning.agent import Agent
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.storage.run import Run

_DRAWS = 20
_STEADY = 1.3  # a random walk's spread grows by 1.5 from a log's second quarter to its last
_CLEARLY = 0.9  # of the error


def for_simulation(data: Data, run: Run, account: Account) -> Data | None:
    scenario, pieces = data.scenario, [o.trajectory for o in data.observations]
    is_own_log = not (scenario.sensors.calibration or scenario.settings["start_from"])
    if run.check.ok or not is_own_log or not all(p.samples and p.origin for p in pieces):
        return None
    before = simulate(pieces, scenario, run.agent.posterior, _DRAWS)
    _, early, _, late = (band.mean(axis=0) for band in np.array_split(before.band, 4))
    if not (late < _STEADY * early).all():  # errors add up, as in an integrator
        return None
    levels = np.where(np.isnan(before.rms), scenario.settings["measurement_noise"], before.rms)
    noise = [float(f"{level:.2g}") for level in levels]
    keys = {**data.keys, "learn_noise": False, "measurement_noise": noise}
    posterior = Agent(other := scenario_from(keys)).posterior
    posterior.learn_together((o.trajectory, o.feedback) for o in data.observations)
    ratio = np.nanmean(simulate(pieces, other, posterior, _DRAWS).rms / before.rms)
    if not ratio < _CLEARLY:
        return None
    account.notes.append(
        "the model fails its check, so it is fitted to simulate well, with its error counted as "
        f"measurement_noise={noise}. That lowers the error by {100 * (1 - ratio):.0f} %. For the "
        "fit that best predicts the next step, set learn_noise=true"
    )
    account.findings += run.check.findings
    return Data(other, data.observations, keys)
