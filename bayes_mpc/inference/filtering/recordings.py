"""The likelihood of what sensors said, with the states integrated out by the filter."""

import dataclasses
import math
from collections.abc import Sequence

import casadi as ca
import numpy as np

from bayes_mpc.arrays import UNUSABLE, Array, Mask, is_usable
from bayes_mpc.errors import DataError
from bayes_mpc.inference.filtering.kalman import Filtered, kalman_of
from bayes_mpc.inference.likelihood.batched import Batched
from bayes_mpc.inference.likelihood.noise import DOUBTED, LOG_SPREAD
from bayes_mpc.inference.likelihood.sources import LONGEST, Batch
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.trajectory import Samples

_NUDGE = 1e-4  # of a parameter's scale, for differences
_CHAOTIC = 0.1  # what a nudge then does to the logarithm of a variance
_LOST = 1e9  # the miss that a row counts as, once the filter has diverged
_LOST_ENERGY = DOUBTED**2 * (0.5 + math.log(_LOST / DOUBTED))
_RESTART = 10.0  # times the filter's spread, where a long recording is cut in two
_AT_ONCE = 500_000  # misses


class Sensors:
    """The source of samples. A theta here holds only the unknowns that they depend on."""

    def __init__(self, scenario: Scenario, linked: Sequence[set[str]]) -> None:
        """Of each set in `linked`, either all or none are among those unknowns."""
        model = scenario.sensors
        self.remedy = "raise `measurement_noise` or `process_noise`, or set `learn_noise`"
        if scenario.settings["learn_noise"] or model.calibration:
            self.remedy = "look for a fault in that sensor"
            model = model if model.calibration else _with_unknown_noise(model)
        self.model, self.kalman = model, kalman_of(model)
        self.names: Sequence[str] = model.output_names
        self.priors = {**scenario.priors, **model.calibration}
        z, w, q = model.step.sx_in()
        parts = model.step, model.measure, model.process_noise, model.measurement_noise
        every = ca.vertcat(*(f(z, w, q) for f in parts))
        unknown = [name for name, prior in self.priors.items() if not prior.known]
        used = {n for i, n in enumerate(self.priors) if ca.depends_on(every, q[i])}
        used = used.union(model.calibration, *(group for group in linked if group & used))
        self.own = [i for i, name in enumerate(unknown) if name in used]
        self._places = [list(self.priors).index(unknown[i]) for i in self.own]
        self._stated = np.array([prior.mean for prior in self.priors.values()], dtype=np.float64)
        self._spread = np.array([self.priors[unknown[i]].std for i in self.own])
        self._is_log = np.array([self.priors[unknown[i]].family == "lognormal" for i in self.own])
        self.problem_state = Batched([z, w, q], model.problem_state(z, w, q))
        given = {*scenario.input_names, *scenario.signals.names}
        self._given = [i for i, name in enumerate(model.known_names) if name in given]
        named = [model.known_names[i] for i in self._given]
        self.covariate_names: Sequence[str] = (*scenario.state_names, *named)

    def batches(self, samples: Samples, episode: int) -> list[Batch]:
        """Long recordings are cut up, so that memory stays small and a fit can begin on a part."""
        outputs, known, start = samples.outputs, samples.known, samples.start
        if not (is_usable(known) and is_usable(outputs[~np.isnan(outputs)])):
            raise DataError(f"samples cannot be learned from: they {UNUSABLE}, or NaN for none")
        points, batches = np.column_stack([known, outputs]), list[Batch]()
        for k in range(0, len(points), LONGEST):
            if batches:
                ahead = batches[-1]._replace(points=points[k - LONGEST : k + 1])
                seen = self.filter(ahead, self._stated[None, self._places], with_states=True)
                spread = _RESTART * np.sqrt(np.abs(seen.covariances[0, -1].diagonal()))
                start = np.array([seen.states[0, -1], spread])
            sampled = 1.0 * ~np.isnan(outputs[k : k + LONGEST])
            batches.append(Batch(self, episode, points[k : k + LONGEST], sampled, False, k, start))
        return batches

    def filter(self, batch: Batch, theta: Array, with_states: bool = False) -> Filtered:
        known, outputs = np.hsplit(batch.points, [-len(self.names)])
        return self.kalman.over(Samples(outputs, known, batch.start), self._q(theta), with_states)

    def misses(self, batch: Batch, theta: Array) -> Array:
        own = self.linearized(batch, theta[self.own])[0]
        values = np.zeros((*own.shape[1:], len(theta) + 1))
        values[..., [0, *(i + 1 for i in self.own)]] = np.moveaxis(own, 0, 2)
        return values

    def covariates(self, batch: Batch, theta: Array) -> Array:
        """Those of the row before, which knows nothing of this row's noise."""
        own, known = theta[None, self.own], batch.points[:, : -len(self.names)]
        x = self.problem_state(self.filter(batch, own, True).states[0], known, self._q(own))
        values = np.column_stack([x, known[:, self._given]])
        return np.vstack([values[:1], values[:-1]])

    def linearized(self, batch: Batch, theta: Array) -> tuple[Array, Array]:
        """The misses and the logarithms of their variances, each followed by its gradient."""
        scale = np.where(self._is_log, theta, np.minimum(self._spread, 1 + np.abs(theta)))
        nudges = _NUDGE * scale
        seen = self.filter(batch, np.vstack([theta, theta + np.diag(nudges)]))
        with np.errstate(all="ignore"):
            misses, logs = seen.misses / -np.sqrt(seen.variances[0]), np.log(seen.variances)
            lost = _from_first(~np.isfinite(misses + logs).all(axis=0))
            # A filter that has lost track is chaotic, and its gradients would pass for knowledge.
            chaotic = _from_first(np.abs(logs - logs[0]).max(axis=0) > _CHAOTIC)
            for values in (misses, logs):
                values[1:] -= values[0]
                values[1:] /= nudges[:, None, None]
        misses[1:, chaotic] = logs[1:, chaotic] = misses[:, lost] = logs[:, lost] = 0.0
        misses[0, lost] = _LOST * batch.weights()[lost]
        return misses, logs

    def _q(self, theta: Array) -> Array:
        q = np.tile(self._stated, (len(theta), 1))
        q[:, self._places] = theta
        return q


class Recordings:
    """A sample's energy is (miss^2 + log variance) / 2, but grows slowly once it is doubted."""

    def __init__(self, sensors: Sensors, batches: Sequence[Batch]) -> None:
        self._sensors, self._batches = sensors, batches
        self.work = sum(batch.size for batch in batches) * sensors.kalman.operations

    def energy(self, theta: Array) -> Array:
        energy = np.zeros(len(theta))
        for batch in self._batches:
            count = max(1, _AT_ONCE // batch.weights().size)
            for i in range(0, len(theta), count):
                v, S = self._sensors.filter(batch, theta[i : i + count])[:2]
                each = np.fmin(_energies(v * v / S, np.log(S)), _LOST_ENERGY)
                energy[i : i + count] += each.sum(axis=(1, 2))
        return energy

    def linearize(self, theta: Array) -> tuple[Array, Array]:
        """The energies, and rows [miss, gradient] that have their gradients and Fisher matrices."""
        energies, rows = zip(*map(self._linearize, theta), strict=True)
        return np.array(energies), np.array(rows)

    def _linearize(self, theta: Array) -> tuple[float, Array]:
        energy, products = 0.0, np.zeros((len(theta) + 1,) * 2)
        for batch in self._batches:
            misses, logs = (a.reshape(len(a), -1) for a in self._sensors.linearized(batch, theta))
            squares = misses[0] ** 2
            energy += _energies(squares, logs[0]).sum()
            trust = DOUBTED**2 / np.maximum(squares, DOUBTED**2)
            logs[0] = (1 - trust * squares) * batch.weights().ravel()
            products += (misses * trust) @ misses.T + logs @ logs.T / 2
        scale = np.sqrt(products.diagonal()) + 1e-150
        sizes, axes = np.linalg.eigh(products / scale / scale[:, None])
        return energy, np.sqrt(np.maximum(sizes, 0))[:, None] * axes.T * scale


def _from_first(faults: Mask) -> Mask:
    """The first row with a fault, and all that follow it."""
    return np.logical_or.accumulate(faults.any(axis=1))


def _energies(squares: Array, log_variances: Array) -> Array:
    inside = np.minimum(squares, DOUBTED**2)
    outside = DOUBTED**2 * np.log(np.maximum(squares / DOUBTED**2, 1))
    return np.asarray((inside + outside + log_variances) / 2)


def _with_unknown_noise(model: SensorModel) -> SensorModel:
    """Each level that is not 0 becomes a parameter, with the prior that exact states give it."""
    z, w, q = model.step.sx_in()
    priors, symbols, values = {}, [], {}
    named = {"process_noise": model.state_names, "measurement_noise": model.output_names}
    for kind, names in named.items():
        levels = values[kind] = getattr(model, kind)(z, w, q)
        for i, name in enumerate(names):
            if mean := float(levels[i]) * math.exp(LOG_SPREAD**2 / 2):
                std = mean * math.sqrt(math.expm1(LOG_SPREAD**2))
                priors[f"{kind}.{name}"] = Prior(mean, std, family="lognormal")
                symbols.append(ca.SX.sym(name))
                levels[i] = symbols[-1]
    values |= {n: getattr(model, n)(z, w, q) for n in ("step", "measure", "problem_state")}
    arguments = [z, w, ca.vertcat(q, *symbols)]
    functions = {name: ca.Function(name, arguments, [value]) for name, value in values.items()}
    return dataclasses.replace(model, calibration=priors, **functions)
