"""Simulates recorded inputs from the posterior, and compares that with the recorded outputs."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.fit.first_state import first_state, noisy_step
from bayes_mpc.inference.filtering.kalman import wrapped
from bayes_mpc.inference.posterior import Posterior
from bayes_mpc.learning.plants.observer import as_samples
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.trajectory import Trajectory

_SETTLING = 50  # rows, and at most a fifth of a stretch, from which its first state is estimated
_FEWEST_DRAWS, _MOST_NUMBERS = 21, 10_000_000  # a very long stretch gets fewer draws
_BAND = 1.645  # standard deviations, for 90 %


class Simulation(NamedTuple):
    """A row for each step, with the stretches end to end."""

    names: tuple[str, ...]
    dt: float
    measured: Array
    mean: Array
    band: Array  # half the width of the posterior predictive interval, sensor noise included

    @property
    def rms(self) -> Array:
        return np.sqrt(self._average((self.measured - self.mean) ** 2))

    def table(self) -> list[list[str]]:
        covered = self._average(np.abs(self.measured - self.mean) <= self.band)
        columns = zip(self.names, self.rms, self._average(self.band), covered, strict=True)
        return [
            ["output", "rms error", "90 % band", "samples within it"],
            *(
                [n, f"{e:.3g}", f"+/- {b:.3g}", f"{100 * c:.0f} %"]
                for n, e, b, c in columns
                if c >= 0
            ),
        ]

    def csv_lines(self) -> list[str]:
        parts = self.measured, self.mean, self.mean - self.band, self.mean + self.band
        names = [name + end for name in self.names for end in ("", ".mean", ".lower", ".upper")]
        rows = np.stack(parts, axis=2).reshape(len(self.mean), -1)
        rows = np.column_stack([self.dt * np.arange(len(rows)), rows])
        cells = ([f"{value:.10g}" * bool(value == value) for value in row] for row in rows)
        return [",".join(row) + "\n" for row in (["time", *names], *cells)]

    def _average(self, values: Array | np.ndarray) -> Array:
        compared = ~np.isnan(self.measured)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.where(compared, values, 0).sum(axis=0) / compared.sum(axis=0))


@np.errstate(all="ignore")  # a model may run away
def simulate(
    pieces: Sequence[Trajectory], scenario: Scenario, posterior: Posterior, draws: int = 100
) -> Simulation:
    """At the posterior's mean. The band is by Monte Carlo over parameters, start and noise."""
    rng, belief = np.random.default_rng(0), posterior.belief()
    model = scenario.sensors if pieces[0].samples else scenario.stated_sensors
    more = belief.calibration.names if belief.calibration else ()
    mean = np.append(posterior.mean(), belief.calibration.mean if belief.calibration else ())
    drawn = np.vstack([mean, posterior.samples(rng, draws, calibration=True)])
    columns = dict(zip((*scenario.priors, *more), drawn.T, strict=True))
    priors = {**scenario.priors, **model.calibration}
    q = np.array([columns.get(n, np.full(len(drawn), p.mean)) for n, p in priors.items()]).T
    learned = {name: column[0] for name, column in columns.items()}
    stated = zip(scenario.state_names, belief.process_noise, strict=True)
    learned |= {} if model.calibration else {f"process_noise.{n}": level for n, level in stated}
    step = noisy_step(model, learned)
    parts = [_stretch(model, step, piece, q, rng) for piece in pieces]
    return Simulation(model.output_names, model.dt, *np.hstack(parts))


def _stretch(
    model: SensorModel, step: ca.Function, piece: Trajectory, q: Array, rng: np.random.Generator
) -> Array:
    """The measured outputs, their simulation at the first q, and the band of the rest."""
    samples = piece.samples or as_samples(piece.states, piece.inputs, piece.signals, model)
    outputs, known, run = samples.outputs, ca.DM(samples.known.T), step.mapaccum(len(samples.known))
    start, root = piece.states[0], np.zeros((piece.states.shape[1],) * 2)
    if piece.samples:
        rows = min(len(outputs) // 5 + 2, _SETTLING) + model.past_inputs
        start, root = first_state(model, step, samples, q, rows)
    mean, noise = (part.full().T for part in run(start, known, q[0], 0)[1:])
    drawn = q[1 : max(_FEWEST_DRAWS, _MOST_NUMBERS // outputs.size)]
    strays = np.empty((len(drawn), *outputs.shape), np.float32)
    for stray, theta in zip(strays, drawn, strict=True):
        e = rng.standard_normal((len(start), len(outputs) + 1))
        stray[:] = np.abs(run(start + root @ e[:, 0], known, theta, e[:, 1:])[1].full().T - mean)
    # A quantile, and not a variance, since a few draws may run away.
    band = np.hypot(np.sort(strays, axis=0)[int(0.9 * len(drawn))], _BAND * noise)
    turns = np.nan_to_num(outputs - mean - wrapped(outputs - mean)) * model.wrapping_outputs
    return np.array([outputs, np.where(np.isnan(mean), np.inf, mean + turns), band])
