"""Cuts a plant's rows into trajectories: of exact states, or of samples for the filter."""

from collections.abc import Iterator
from dataclasses import replace

import casadi as ca
import numpy as np

from bayes_mpc.arrays import MAX_MAGNITUDE, Array, Mask
from bayes_mpc.data.account import Account
from bayes_mpc.data.faults import runs_of
from bayes_mpc.data.log import Origin
from bayes_mpc.errors import DataError
from bayes_mpc.fit.first_state import rough_start
from bayes_mpc.inference.filtering.kalman import filtered
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Samples, Trajectory
from bayes_mpc.vehicle.geometry.vehicle import vehicle_of

_FEW_MISSING = 0.1  # of the rows, which exact states can do without


def signals_of_the_cost(scenario: Scenario) -> list[str]:
    """Those that neither move the plant nor show in its outputs, so that a log may lack them."""
    felt = {c - len(scenario.priors) for c in scenario.dynamics.jac_sparsity(0, 2).get_col()}
    seen = {scenario.sensors.known_names[c] for c in _columns(scenario.sensors.measure, 1)}
    return [n for i, n in enumerate(scenario.signals.names) if i not in felt and n not in seen]


class Pieces:
    """`names` are the outputs, or else the states."""

    def __init__(self, scenario: Scenario, names: tuple[str, ...], account: Account) -> None:
        self._scenario, self._account = scenario, account
        self._trusted = ~np.isin(names, scenario.settings["fit.unmeasured"] or [])
        self._are_outputs = names == scenario.sensors.output_names and not vehicle_of(scenario)
        self._are_exact = scenario.has_exact_states or not self._are_outputs
        if scenario.delays and not self._are_outputs:
            raise DataError("a problem with `delays` is fitted to its outputs, and not its states")
        wraps = scenario.angles if self._are_exact else scenario.sensors.wrapping_outputs
        self.wrapping = dict(zip(names, wraps, strict=True))

    def of(self, y: Array, w: Array, usable: Mask, origin: Origin) -> Iterator[Trajectory]:
        """Rows of outputs, rows of inputs and signals, and the steps whose inputs are known."""
        whole = np.asarray(np.isfinite(y).all(axis=1))
        exact = self._are_exact and (whole.mean() > 1 - _FEW_MISSING or not self._are_outputs)
        if exact:
            holed = usable & ~(whole[:-1] & whole[1:])
            self._account.drop(int(holed.sum()), "step", "a value is missing")
            usable = usable & ~holed
        for first, last in runs_of(usable):
            rows, known = y[first : last + 1], w[first : last + 1].copy()
            known[-1] = np.where(np.isnan(known[-1]), known[-2], known[-1])
            source = origin.at(slice(first, last + 1))
            if exact:
                yield replace(self._trajectory(rows, known, self._trusted), origin=source)
            elif np.isfinite(outputs := np.where(self._trusted, rows, np.nan)).any():
                yield replace(self._of_samples(outputs, known), origin=source)

    def _trajectory(self, states: Array, known: Array, measured: Mask | bool) -> Trajectory:
        inputs, signals = np.hsplit(known, [len(self._scenario.input_names)])
        trajectory = self._scenario.checked_trajectory(states, inputs[:-1], measured)
        return replace(trajectory, signals=signals if signals.size else None)

    def _of_samples(self, outputs: Array, known: Array) -> Trajectory:
        sensors, (n, m) = self._scenario.sensors, self._scenario.dynamics.jac_sparsity(0, 1).shape
        w = sensors.known(known[:, :m], known[:, m:])
        samples = Samples(outputs, w, rough_start(self._scenario, outputs, w))
        states = filtered(sensors, samples, self._scenario.parameters()).states[:, :n]
        states = np.where(np.abs(states) < MAX_MAGNITUDE, states, 0.0)
        return replace(self._trajectory(states, known, False), samples=samples)


def part_of(whole: Trajectory, first: int, last: int, scenario: Scenario) -> Trajectory:
    """From one state to another, of a trajectory whose samples have a row for each."""
    steps, rows, samples = slice(first, last), slice(first, last + 1), whole.samples
    if samples:
        outputs, known = samples.outputs[rows], samples.known[rows]
        samples = Samples(outputs, known, rough_start(scenario, outputs, known))
    signals = None if whole.signals is None else whole.signals[rows]
    parts = whole.states[rows], whole.inputs[steps], whole.measured[steps], signals, samples
    return Trajectory(*parts, whole.origin and whole.origin.at(rows))


def _columns(function: ca.Function, argument: int) -> list[int]:
    return list(function.jac_sparsity(0, argument).get_col())
