"""The likelihood of what sensors said, by the prediction error decomposition (Schweppe, 1965).

The filter gives each sample an innovation v and its variance S. The sample's energy is then
rho(v^2 / S) + log(S) / 2, with the heavy-tailed rho of `noise.py`.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence

import casadi as ca
import numpy as np

from bayes_mpc.arrays import UNUSABLE, Array, Mask, is_usable
from bayes_mpc.errors import DataError
from bayes_mpc.inference.filtering.kalman import Filtered, kalman_of
from bayes_mpc.inference.functions.ranges import doubting_beyond_ranges
from bayes_mpc.inference.joint_prior import unknown_names
from bayes_mpc.inference.likelihood.batched import Batched
from bayes_mpc.inference.likelihood.noise import LOG_SPREAD, robust_energy, robust_weight
from bayes_mpc.inference.likelihood.terms import OWN_NOISE
from bayes_mpc.inference.log import Batch, forked
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.trajectory import Samples, Trajectory

_NUDGE = 1e-4  # of a parameter's scale, for differences
_CHAOTIC = 0.1  # what a nudge then does to the logarithm of a variance
_CHAOS_COST = 4.0  # added to the log variance of each such sample, so that no search ends there
_LOST = 1e9  # the residual that a row counts as, once the filter has diverged
_LOST_ENERGY = float(robust_energy(np.array(_LOST**2)))
_AT_ONCE = 500_000  # innovations


class Sensors:
    """The source of samples. Unless it says otherwise, a theta here holds its `own` unknowns."""

    def __init__(self, scenario: Scenario) -> None:
        model = scenario.sensors
        self.remedy = "raise `measurement_noise` or `process_noise`, or set `learn_noise`"
        if scenario.settings["learn_noise"] or model.calibration:
            self.remedy = "look for a fault in that sensor"
            model = model if model.calibration else _with_unknown_noise(model)
        elif model.disturbed:
            model = _with_unknown_noise(model, only_walks=True)
        self.model, self.kalman = model, kalman_of(doubting_beyond_ranges(model))
        self.names: Sequence[str] = model.output_names
        self.priors = {**scenario.priors, **model.calibration}
        z, w, q = model.step.sx_in()
        parts = model.step, model.measure, model.process_noise, model.measurement_noise
        acts = ca.which_depends(ca.vertcat(*(f(z, w, q) for f in parts)), q, 1, False)
        place = {name: i for i, name in enumerate(self.priors)}
        self.unknowns = unknown_names(self.priors)
        self.own = [i for i, name in enumerate(self.unknowns) if acts[place[name]]]
        own = [self.unknowns[i] for i in self.own]
        self._places = [place[name] for name in own]
        self._stated = np.array([prior.mean for prior in self.priors.values()], dtype=np.float64)
        self._spread = np.array([self.priors[name].std or 1.0 for name in own])
        self._is_fitted = np.array([not self.priors[name].known for name in own], np.bool_)
        self._residual = scenario.residual
        self._is_log = np.array([self.priors[name].family == "lognormal" for name in own])
        self._problem_state = Batched([z, w, q], model.problem_state(z, w, q))
        given = {name: i for i, name in enumerate(model.known_names)}
        self.inputs = {name: given[name] for name in scenario.input_names if name in given}
        named = [name for name in (*self.inputs, *scenario.signals.names) if name in given]
        self._given = [given[name] for name in named]
        self.covariate_names: Sequence[str] = (*scenario.state_names, *named)

    def batch(self, trajectory: Trajectory, episode: int, time: float) -> Batch:
        assert trajectory.samples is not None
        outputs, known = trajectory.samples.outputs, trajectory.samples.known
        if not (is_usable(known) and is_usable(outputs[~np.isnan(outputs)])):
            raise DataError(f"samples cannot be learned from: they {UNUSABLE}, or NaN for none")
        points, sampled = np.column_stack([known, outputs]), 1.0 * ~np.isnan(outputs)
        start = trajectory.samples.start
        return Batch(self, episode, time, points, sampled, False, trajectory, start)

    def filter(self, batch: Batch, theta: Array, with_states: bool = False) -> Filtered:
        known, outputs = batch.points[:, : -len(self.names)], batch.points[:, -len(self.names) :]
        return self.kalman.over(Samples(outputs, known, batch.start), self._q(theta), with_states)

    def states(self, z: Array, points: Array, theta: Array) -> Array:
        """The problem's states, from the filter's. Axes: theta, row, state."""
        known = np.tile(points[:, : -len(self.names)], (len(z), 1))
        q = self._q(theta).repeat(len(points), axis=0)
        return self._problem_state(z.reshape(len(q), -1), known, q).reshape(*z.shape[:2], -1)

    def residuals(self, batches: Sequence[Batch], theta: Array, slopes: bool = True) -> Array:
        """Here, and in `covariates`, theta holds all unknowns."""
        own = theta[None, self.own]
        if not slopes:
            each = [self.filter(batch, own) for batch in batches]
            return np.concatenate([-(f.misses / np.sqrt(f.variances))[0, ..., None] for f in each])
        parts = [r[0] for batch in batches for r, _, _ in self.linearized(batch, own)]
        both = np.concatenate(parts, axis=1)
        values = np.zeros((*both.shape[1:], len(theta) + 1))
        values[..., [0, *(i + 1 for i in self.own)]] = np.moveaxis(both, 0, 2)
        return values

    def covariates(self, batch: Batch, theta: Array) -> Array:
        """Those of the row before, which knows nothing of this row's noise."""
        own = theta[None, self.own]
        x = self.states(self.filter(batch, own, True).states, batch.points, own)[0]
        values = np.column_stack([x, batch.points[:, self._given]])
        return np.vstack([values[:1], values[:-1]])

    def linearized(self, batch: Batch, theta: Array) -> Iterator[tuple[Array, Array, Array]]:
        """For some rows at a time: the residuals, the log variances, and where there are samples.

        Axes: theta, the value followed by its gradient, row, output.
        """
        acts = self._is_fitted
        if self._residual:
            acts = acts & ~self._residual.idle(self._q(theta[:1])[0])[self._places]
        (count, width), size, wanted = theta.shape, acts.sum(), np.append(True, acts)
        nudges = _NUDGE * np.where(self._is_log, theta, np.minimum(self._spread, 1 + np.abs(theta)))
        nudges, m = nudges[:, acts], len(self.names)
        rows = max(1, _AT_ONCE // (count * (size + 1) * m))

        def passes(nudges: Array) -> Iterator[tuple[Array, Array]]:
            nudged = theta[:, None].repeat(size + 1, axis=1)
            nudged[:, np.arange(1, size + 1), np.flatnonzero(acts)] += nudges
            q = self._q(nudged.reshape(count * (size + 1), width))
            memory, y, w = (
                self.kalman.memory(len(q), batch.start),
                batch.points[:, -m:],
                batch.points[:, :-m],
            )
            for k in range(0, batch.size, rows):
                before = w[k - 1] if k else None
                v, S = self.kalman.run(memory, q, y[k : k + rows], w[k : k + rows], before, False)[
                    :2
                ]
                yield v.reshape(count, size + 1, -1, m), S.reshape(count, size + 1, -1, m)

        v, S = next(parts := passes(nudges))
        parts = itertools.chain([(v, S)], parts)
        # A search tends to stop just short of a kink in the model, where variances jump.
        if (crosses := (np.abs(S[:, 1:] - S[:, :1]) > _CHAOTIC * S[:, :1]).any(axis=(2, 3))).any():
            parts = passes(nudges := np.where(crosses, -1e-3, 1) * nudges)
        limits = _CHAOTIC * np.where(crosses, 1e-3, 1)[..., None, None]
        was = np.zeros((2, count, 1), np.bool_)
        for first, (v, S) in zip(itertools.count(0, rows), parts):
            present = batch.weights()[first : first + rows]
            with np.errstate(all="ignore"):
                r, logs = v / -np.sqrt(S[:, :1]), np.log(S)
                r[:, 1:] -= r[:, :1]
                logs[:, 1:] -= logs[:, :1]
                # A filter that has lost track is chaotic, and its slopes would pass for knowledge.
                lost = _from_first(~np.isfinite(r + logs), was[0])
                chaotic = _from_first(np.abs(logs[:, 1:]) > limits, was[1])
                for values in (r, logs):
                    values[:, 1:] /= nudges[..., None, None]
                    values.swapaxes(1, 2)[chaotic, 1:] = values.swapaxes(1, 2)[lost] = 0.0
            logs[:, 0] += _CHAOS_COST * chaotic[..., None] * present
            r[:, 0] += _LOST * lost[..., None] * present
            was = np.array([lost[:, -1:], chaotic[:, -1:]])
            if size < width:
                whole = np.zeros((2, count, width + 1, *r.shape[2:]))
                whole[:, :, wanted] = r, logs
                r, logs = whole
            yield r, logs, present

    def _q(self, theta: Array) -> Array:
        q = self._stated[None].repeat(len(theta), axis=0)
        q[:, self._places] = theta
        return q


class Recordings:
    """The term of some batches of samples. `places` are those of the sensors' own unknowns."""

    def __init__(self, sensors: Sensors, places: Sequence[int], batches: Sequence[Batch]) -> None:
        self._sensors, self._places, self._batches = sensors, places, batches
        self.channels: Sequence[int] = (OWN_NOISE,)
        self._is_relaxed = False
        self.work = sum(batch.size for batch in batches) * sensors.kalman.operations

    def relaxed(self) -> "Recordings":
        """With each output's variances scaled up to fit, so that far from a mode it is smooth."""
        new = forked(self)
        new._is_relaxed = True
        return new

    def energy(self, theta: Array) -> list[Array]:
        energy, own = np.zeros(len(theta)), theta[:, self._places]
        for batch in self._batches:
            count = max(1, _AT_ONCE // batch.weights().size)
            for i in range(0, len(theta), count):
                v, S = self._sensors.filter(batch, own[i : i + count])[:2]
                each = np.fmin(robust_energy(v * v / S) + np.log(S) / 2, _LOST_ENERGY)
                energy[i : i + count] += each.sum(axis=(1, 2))
        return [energy]

    def linearize(self, theta: Array) -> list[tuple[Array, Array]]:
        """The curvature is the Fisher information, as in the method of scoring."""
        count, size = len(theta), len(self._places) + 1
        energy, products = np.zeros(count), np.zeros((count, size, size))
        for batch in self._batches:
            for r, logs, present in self._sensors.linearized(batch, theta[:, self._places]):
                if self._is_relaxed:
                    sizes = (r[:, :1] ** 2).sum(axis=2, keepdims=True) / present.sum(axis=0).clip(1)
                    r /= np.sqrt(sizes := np.maximum(sizes, 1))
                    logs[:, :1] += np.log(sizes) * present
                r, logs = r.reshape(count, size, -1), logs.reshape(count, size, -1)
                squares = r[:, 0] ** 2
                energy += (robust_energy(squares) + logs[:, 0] / 2).sum(axis=1)
                weight = robust_weight(squares)
                logs[:, 0] = (1 - weight * squares) * present.ravel()
                products += (r * weight[:, None]) @ r.swapaxes(1, 2) + logs @ logs.swapaxes(
                    1, 2
                ) / 2
        scale = np.sqrt(products.diagonal(axis1=1, axis2=2))[:, None] + 1e-150
        sizes, axes = np.linalg.eigh(np.nan_to_num(products / scale / scale.swapaxes(1, 2)))
        rows = np.zeros((count, size, theta.shape[1] + 1))
        root = np.sqrt(np.maximum(sizes, 0))[..., None] * axes.swapaxes(1, 2) * scale
        rows[..., [0, *(i + 1 for i in self._places)]] = root
        return [(energy, rows)]


def _from_first(faults: Mask, already: Mask) -> Mask:
    """For each theta: the first row with a fault, and all that follow it."""
    return np.logical_or.accumulate(faults.any(axis=(1, 3)) | already, axis=1)


def _with_unknown_noise(model: SensorModel, only_walks: bool = False) -> SensorModel:
    """Each level that is not 0 becomes a parameter, with the prior that exact states give it."""
    z, w, q = model.step.sx_in()
    priors, symbols, values = {}, [], {}
    named = {"process_noise": model.state_names, "measurement_noise": model.output_names}
    for kind, names in named.items():
        levels = values[kind] = getattr(model, kind)(z, w, q)
        for i, name in enumerate(names):
            # A disturbance's walk is stated generously, for the MPC. Parameters would shrink it.
            is_walk = (
                bool(model.disturbed) and kind == "process_noise" and name.startswith("offset_")
            )
            share, spread = (0.1, 1.5) if is_walk else (not only_walks, LOG_SPREAD)
            if mean := share * float(levels[i]) * math.exp(spread**2 / 2):
                std = mean * math.sqrt(math.expm1(spread**2))
                priors[f"{kind}.{name}"] = Prior(mean, std, family="lognormal")
                symbols.append(ca.SX.sym(name))
                levels[i] = symbols[-1]
    values |= {n: getattr(model, n)(z, w, q) for n in ("step", "measure", "problem_state")}
    arguments = [z, w, ca.vertcat(q, *symbols)]
    functions = {name: ca.Function(name, arguments, [value]) for name, value in values.items()}
    return dataclasses.replace(model, calibration=priors, **functions)
