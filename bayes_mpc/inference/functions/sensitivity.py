"""How the prediction errors of the data would change, were a term added to a state's rate.

With exact states, a push d on step k changes only that step's error. With sensors it lives on in
the Kalman filter: dz[k + 1] = F (I - K H) dz[k] + d[k], and the innovation changes by H dz. This is
the sensitivity recursion of the prediction-error method (Ljung, System Identification, 10.3),
with the gain K held fixed. The parameters' own effects go through the same recursion.
"""

import functools
import threading
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.filtering.kalman import filtered, wrapped
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

_QUIETEST = 1e-6  # noise that a level of 0 counts as


class Stretch(NamedTuple):
    """Consecutive steps. Each has errors at its end: of the states, or of the outputs."""

    now: Array  # (steps, variables)
    later: Array  # at the step's end, as predicted: the measured ones would know its noise
    transition: Array  # (steps, z, states): the step's slope
    errors: Array  # (steps, channels), whitened; 0 where there is none
    slopes: Array  # (steps, channels, theta), of the whitened prediction
    whitening: Array  # (steps, channels, z)
    carried: Array | None  # (steps, z, z): F (I - K H), if a filter runs

    def response(self, pushes: Array) -> Array:
        """(steps, z, columns) -> (steps, channels, columns). It overwrites `pushes`."""
        if self.carried is not None:
            for k in range(1, len(pushes)):
                pushes[k] += self.carried[k] @ pushes[k - 1]
        return np.asarray(self.whitening @ pushes)


def stretches(
    scenario: Scenario,
    trajectories: Sequence[Trajectory],
    theta: Array,
    learned: Belief | None = None,
) -> list[Stretch]:
    """`learned` has the noise levels, if they are not as stated."""
    with np.errstate(all="ignore"):
        found = [
            (_of_samples if t.samples else _of_states)(scenario, t, theta, learned)
            for t in trajectories
            if t.steps and not (t.samples and scenario.sensors.calibration)
        ]
    return [stretch for stretch in map(_finite, found) if len(stretch.now)]


def _of_states(
    scenario: Scenario, seen: Trajectory, theta: Array, learned: Belief | None
) -> Stretch:
    noise = np.maximum((learned or scenario).process_noise, _QUIETEST)
    signals = seen.with_signals(theta)[:-1, len(theta) :]
    p = np.hstack([np.tile(theta, (seen.steps, 1)), signals])
    following, F, slopes = _linearized(scenario.dynamics)(seen.states[:-1], seen.inputs, p)
    misses = seen.states[1:] - following
    weights = seen.measured / noise
    known = _known_variables(scenario, seen.inputs, signals)
    return Stretch(
        np.hstack([seen.states[:-1], known]),
        np.hstack([following, known]),
        F,
        weights * np.where(scenario.angles, wrapped(misses), misses),
        weights[..., None] * slopes[..., : len(theta)],
        weights[..., None] * np.eye(len(noise)),
        None,
    )


def _of_samples(
    scenario: Scenario, seen: Trajectory, theta: Array, learned: Belief | None
) -> Stretch:
    model, samples, n = scenario.sensors, seen.samples, len(scenario.state_names)
    assert samples
    first, w = filtered(model, samples, theta), samples.known
    z, P, size = first.states, first.covariances[0], len(model.state_names)
    following, F, pushes = _linearized(model.step)(z[:-1], w[:-1], theta)
    _, H, direct = _linearized(model.measure)(following, w[1:], theta)
    levels = learned and learned.calibration
    by_name = dict(zip(levels.names, levels.mean, strict=True)) if levels else {}

    def variances(kind: str, names: Sequence[str]) -> Array:
        stated = zip(names, getattr(model, kind)(z[0], w[0], theta).nonzeros(), strict=True)
        return (
            np.maximum([by_name.get(f"{kind}.{n}", level) for n, level in stated], _QUIETEST) ** 2
        )

    Q = np.diag(variances("process_noise", model.state_names))
    R = variances("measurement_noise", model.output_names)
    # The first pass only gives the path to linearise about: its noise may not be the one learned.
    path = _linearized(model.measure)(z[1:], w[1:], theta)[0]
    misses = samples.outputs[1:] - path
    misses = np.nan_to_num(np.where(model.wrapping_outputs, wrapped(misses), misses))
    is_seen = ~np.isnan(samples.outputs[1:])
    errors, roots = np.zeros(misses.shape), np.zeros((*misses.shape, len(R)))
    carried, kept, off = np.zeros(F.shape), np.eye(size), np.zeros(size)
    for k in range(len(F)):
        h, carried[k] = H[k] * is_seen[k, :, None], F[k] @ kept
        off, P = F[k] @ off + following[k] - z[k + 1], F[k] @ P @ F[k].T + Q
        if not np.isfinite(P).all() or np.abs(P).max() > 1e100:
            break
        sizes, axes = np.linalg.eigh(h @ P @ h.T + np.diag(R))
        roots[k] = root = (axes / np.sqrt(np.maximum(sizes, R.min()))) @ axes.T * is_seen[k]
        errors[k], gain = root @ (misses[k] - h @ off), P @ h.T @ root.T
        off, kept = off + gain @ errors[k], np.eye(size) - gain @ root @ h
        P = kept @ P @ kept.T + (gain @ root * R) @ (gain @ root).T
        if k + 1 < len(F):
            pushes[k + 1] -= F[k + 1] @ gain @ root @ direct[k]
    m = len(scenario.input_names)
    inputs = w[:-1, :m]
    if scenario.delays:
        inputs = scenario.delays.felt(
            inputs, z[:-1, n : n + model.past_inputs], seen.with_signals(theta)[0]
        )
    known = _known_variables(scenario, inputs, w[:-1, m:])
    now, later = np.hstack([z[:-1, :n], known]), np.hstack([following[:, :n], known])
    stretch = Stretch(now, later, F[..., :n], errors, direct, roots @ H, carried)
    return stretch._replace(slopes=stretch.response(pushes) + roots @ direct)


def _known_variables(scenario: Scenario, inputs: Array, signals: Array) -> Array:
    return np.hstack([inputs, signals[:, scenario.residual.signals if scenario.residual else []]])


def _finite(stretch: Stretch) -> Stretch:
    parts = [np.zeros(0) if part is None else part for part in stretch]
    usable = np.all([(abs(p) < 1e100).reshape(len(p), -1).all(axis=1) for p in parts if p.size], 0)
    if stretch.carried is not None:
        return Stretch(*(part[np.logical_and.accumulate(usable)] for part in parts))
    usable &= stretch.whitening.any(axis=(1, 2))
    return Stretch(*(part[usable] for part in parts[:-1]), carried=None)  # type: ignore[misc]


class _Linearized:
    """A function of (z, w, q) with its slopes in z and q, for many rows."""

    _ROWS = 32

    def __init__(self, function: ca.Function) -> None:
        z, w, q = function.sx_in()
        value = function(z, w, q)
        both = ca.densify(ca.horzcat(value, ca.jacobian(value, z), ca.jacobian(value, q)))
        self._evaluate = Evaluator(ca.Function("slopes", [z, w, q], [both.T]), self._ROWS)
        self._shape, self._states = both.shape, z.numel()

    def __call__(self, z: Array, w: Array, q: Array) -> tuple[Array, Array, Array]:
        rows = np.arange(-(-len(z) // self._ROWS) * self._ROWS).reshape(-1, self._ROWS) % len(z)
        q = np.broadcast_to(q, (len(z), q.shape[-1]))
        both = np.vstack([self._evaluate(z[each], w[each], q[each]) for each in rows])[: len(z)]
        both = both.reshape(len(z), *self._shape)
        return both[..., 0], both[..., 1 : 1 + self._states], both[..., 1 + self._states :]


def _linearized(function: ca.Function) -> _Linearized:
    return _kept(threading.get_ident(), id(function), function)


@functools.lru_cache(maxsize=16)
def _kept(_thread: int, _identity: int, function: ca.Function) -> _Linearized:
    return _Linearized(function)
