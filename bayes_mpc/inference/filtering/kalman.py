"""The extended Kalman filter of a sensor model, for many parameter vectors at once.

Outputs are taken one at a time, so a sample may be missing or free of noise. A sample outside its
output's *gate* moves the state little. The gate opens as surprises go on, so a real jump is
followed. All of this is continuous in the parameters, so differences give a gradient.
"""

import ctypes
import functools
import weakref
from pathlib import Path
from typing import NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.likelihood.batched import Batched, lanes_library
from bayes_mpc.inference.likelihood.noise import DOUBTED, NOISE_FLOOR
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.trajectory import Samples

_GATE = DOUBTED**2
_EXACT = (NOISE_FLOOR / 10) ** 2  # the variance of a sample with no noise
_C_FILE = Path(__file__).with_suffix(".c")


class Filtered(NamedTuple):
    """The axes are the parameter vector, the row, and then outputs or states."""

    misses: Array  # sample less prediction; 0 where there is no sample
    variances: Array  # of the misses, by the model; 1 where there is no sample
    predicted: Array  # the outputs, before the row's samples were seen
    states: Array  # after they were seen
    covariances: Array


class Kalman:
    """It keeps no data. A run's *memory* is a row for each q: state, covariance and gates."""

    def __init__(self, model: SensorModel) -> None:
        self._n, self._m = len(model.state_names), len(model.output_names)
        self._wraps, covariance = model.wrapping_outputs, model.start_covariance
        covariance = covariance + np.diag(np.diag(covariance) == 0) * NOISE_FLOOR**2
        self._first = np.concatenate([model.start_mean, covariance.ravel(), np.zeros(self._m)])
        z, w, q = (ca.SX.sym(name, model.step.numel_in(i)) for i, name in enumerate("zwq"))
        self._sizes = {"N": self._n, "M": self._m, "W": w.numel(), "Q": q.numel()}

        def linearized(name: str, value: ca.SX, variance: ca.SX) -> ca.Function:
            results = ca.cse([ca.densify(value), ca.jacobian(value, z), ca.densify(variance)])
            return ca.Function(name, [z, w, q], results, [*"zwq"], ["value", "slope", "variance"])

        noise = model.process_noise(z, w, q)
        floored = noise**2 + (noise == 0) * NOISE_FLOOR**2
        self._functions = (
            linearized("motion", model.step(z, w, q), floored),
            linearized("sensing", model.measure(z, w, q), model.measurement_noise(z, w, q) ** 2),
        )
        self.operations = sum(f.n_instructions() for f in self._functions) + self._n**3

    def prepare(self) -> bool:
        """Builds the C form now, so that no run waits for it. False if there is no compiler."""
        return self._library is not None

    def memory(self, count: int = 1, start: Array | None = None) -> Array:
        """Before the first sample. `start` is a mean and a spread for each state."""
        row, n = self._first.copy(), self._n
        if start is not None:
            start = start[:, :n]  # it may lack past inputs, or have those of another delay
            given = start.shape[1]
            row[:given], variances = start[0], start[1] ** 2 + (start[1] == 0) * NOISE_FLOOR**2
            row[n : n + n * n].reshape(n, n)[:given, :given] = np.diag(variances)
        return row[None].repeat(count, axis=0)

    def over(self, samples: Samples, q: Array, with_states: bool = True) -> Filtered:
        """A whole recording, for each row of `q`."""
        memory = self.memory(len(q), samples.start)
        return self.run(memory, q, samples.outputs, samples.known, None, with_states)

    def run(
        self,
        memory: Array,
        q: Array,
        outputs: Array,
        known: Array,
        before: Array | None,
        with_states: bool = True,
    ) -> Filtered:
        """Carries `memory` on. `before` is what was known at the row before, if there was one."""
        n, m, shape = self._n, self._m, (len(q), len(outputs))
        known = np.concatenate([known[:1] if before is None else before[None], known])
        given = [np.ascontiguousarray(a, np.float64) for a in (q, outputs, known)]
        wanted = [(shape[0], self._sizes["Q"]), (shape[1], m), (shape[1] + 1, self._sizes["W"])]
        assert [a.shape for a in given] == wanted and memory.shape == (len(q), n + n * n + m)
        misses, variances = np.empty((2, *shape, m))
        moments = np.empty((len(q), shape[1] * with_states, m + n + n * n))
        arrays = memory, *given, misses, variances, moments
        if self._library:
            addresses = [ctypes.c_void_p(a.ctypes.data if a.size else None) for a in arrays]
            self._library.run(*shape, int(before is not None), *addresses)
        else:
            with np.errstate(all="ignore"):
                self._run_in_numpy(before is not None, *arrays)
        covariances = moments[..., m + n :].reshape(*moments.shape[:2], n, n)
        return Filtered(misses, variances, moments[..., :m], moments[..., m : m + n], covariances)

    def _run_in_numpy(self, has_begun: bool, memory: Array, q: Array, *arrays: Array) -> None:
        outputs, known, misses, variances, moments = arrays
        n, m = self._n, self._m
        z, gates = memory[:, :n], memory[:, -m:].T
        P = memory[:, n:-m].reshape(-1, n, n)
        misses[:], variances[:] = 0.0, 1.0
        for row, samples in enumerate(outputs):
            if row or has_begun:
                z[:], F, disturbance = self._evaluate(0, z, known[row], q)
                P[:] = F @ P @ F.transpose(0, 2, 1) + disturbance[:, None] * np.eye(n)
                P[:] = (P + P.transpose(0, 2, 1)) / 2
            (h, H, noise), before = self._evaluate(1, z, known[row + 1], q), z.copy()
            for j in np.flatnonzero(~np.isnan(samples)):
                v = samples[j] - h[:, j] - (H[:, j] * (z - before)).sum(axis=1)
                v = misses[:, row, j] = wrapped(v) if self._wraps[j] else v
                variances[:, row, j] = _correct(z, P, gates[j], H[:, j], v, noise[:, j])
            if moments.size:
                moments[:, row] = np.hstack([h, memory[:, :-m]])

    def _evaluate(self, which: int, z: Array, w: Array, q: Array) -> tuple[Array, Array, Array]:
        both = self._batched[which](z, w, q).reshape(len(z), self._n + 2, -1)
        return both[:, 0], both[:, 1:-1].transpose(0, 2, 1), both[:, -1]

    @functools.cached_property
    def _batched(self) -> list[Batched]:
        arguments = self._functions[0].sx_in()
        return [Batched(arguments, ca.horzcat(*f(*arguments))) for f in self._functions]

    @functools.cached_property
    def _library(self) -> ctypes.CDLL | None:
        numbers, lists = {**self._sizes, "GATE": _GATE, "EXACT": _EXACT}, {"WRAPS": self._wraps}
        for name, function in zip("FH", self._functions, strict=True):
            lists[f"{name}_ROW"], lists[f"{name}_COLUMN"] = function.sparsity_out(1).get_triplet()
            numbers[f"{name}_ENTRIES"] = function.nnz_out(1)
        return lanes_library("the filter", self._functions, numbers, lists, _C_FILE)


def _correct(z: Array, P: Array, gate: Array, h: Array, v: Array, noise: Array) -> Array:
    """Takes in a sample that misses by `v`, and returns the variance that was expected of that."""
    Ph = (P @ h[..., None])[..., 0]
    S = expected = np.maximum((h * Ph).sum(axis=1), 0) + np.where(noise > 0, noise, _EXACT)
    surprise = v * v / S
    trust = gate / np.maximum(surprise, np.maximum(gate, _GATE))
    if gate[0] == 0:  # the first sample: if it is far off, then the start is what is wrong
        hh = (h * h).sum(axis=1) + 1e-100
        more = np.maximum(v * v - _GATE * S, 0) / hh
        P += (more / hh)[:, None, None] * h[:, None] * h[..., None]
        Ph, S, trust = Ph + more[:, None] * h, S + more * hh, np.ones(len(v))
    gain = Ph * (np.where(noise > 0, trust, 1.0) / S)[:, None]
    z += gain * v[:, None]
    P -= gain[..., None] * Ph[:, None]
    gate[:] = np.maximum(np.maximum(np.minimum(4 * surprise, 16 * gate), gate / 4), _GATE)
    return np.asarray(expected)


def wrapped(angle: Array, turn: Array | float = 2 * np.pi) -> Array:
    return np.asarray(angle - turn * np.rint(angle / turn))


_FILTERS: "weakref.WeakKeyDictionary[SensorModel, Kalman]" = weakref.WeakKeyDictionary()


def kalman_of(model: SensorModel) -> Kalman:
    if model not in _FILTERS:
        _FILTERS[model] = Kalman(model)
    return _FILTERS[model]


def filtered(model: SensorModel, samples: Samples, q: Array) -> Filtered:
    """The filter's pass over `samples` at one `q`, so the first axis is the row."""
    return Filtered(*(part[0] for part in kalman_of(model).over(samples, q[None])))
