"""What is kept of the data: sufficient statistics where they exist, and otherwise the data."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.errors import DataError
from bayes_mpc.inference.batched import Batched
from bayes_mpc.inference.channels import Channel
from bayes_mpc.inference.linear_algebra import triangular_factor
from bayes_mpc.model.trajectory import Trajectory

ABSURD = 1e12  # standard deviations of the noise


class Batch(NamedTuple):
    """Measurements of the states or of the cost. Each is predicted by a sum over its points."""

    points: Array
    observed: Array  # (measurements, channels), in units of the noise
    measured: Mask  # likewise
    lengths: NDArray[np.intp] | None = None  # points of each measurement, if not 1


class Source:
    """Channels that are measured together, and the rows [features, base - observed] of each."""

    def __init__(self, what: str, channels: Sequence[Channel], names: Sequence[str]) -> None:
        self.channels, self._what, self._names = channels, what, names
        self.noise = np.array([channel.noise for channel in channels])
        parts = [
            ca.vertcat(c.regression.features if c.regression else ca.SX(0, 1), c.base)
            for c in channels
        ]
        widths = [part.numel() for part in parts]
        ends = np.cumsum(widths)
        self.columns = [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]
        self._owner = np.repeat(np.arange(len(channels)), widths)
        point, observed = channels[0].point, ca.SX.sym("observed", len(channels))
        for i, part in enumerate(parts):
            part[-1] -= observed[i]
        self._rows = Batched([point, observed], ca.cse(ca.vertcat(*parts)))

    def rows(self, batch: Batch) -> Array:
        """One row for each measurement, 0 where it was not measured. Refuses absurd data."""
        if batch.lengths is None:
            rows = self._rows(batch.points, batch.observed)
        else:
            rows = self._rows(batch.points, batch.observed / len(batch.points))
            rows = np.clip(rows, -1e100, 1e100).sum(axis=0, keepdims=True)
        if not batch.measured.all():
            rows[~batch.measured[:, self._owner]] = 0.0
        if not np.abs(rows).max() < ABSURD:
            column = np.nonzero(~(np.abs(rows) < ABSURD))[1][0]
            raise DataError(
                f"the {self._what} cannot be learned from: the model's prediction of "
                f"{self._names[self._owner[column]]} is not finite, or is off by more than "
                f"{ABSURD:g} times its noise"
            )
        return rows


class Evidence:
    """All that has been learned, by channel. Only `add_*` changes it, and only with good data."""

    def __init__(self, states: Source, cost: Source, wanted: Sequence[Channel]) -> None:
        self._states, self._cost = states, cost
        self.counts = np.zeros(len(states.channels) + 1)
        # With v = [weights, 1], the squared residuals of a channel sum to |factor v|^2.
        self.factors = {
            c.index: np.zeros((c.regression.weights.numel() + 1,) * 2)
            for c in wanted
            if c.regression
        }
        self.batches: dict[Source, list[Batch]] = {
            source: []
            for source in (states, cost)
            if any(channel.regression is None for channel in source.channels)
        }

    def add_transitions(self, trajectory: Trajectory) -> None:
        if trajectory.steps:
            x = trajectory.states
            points = np.concatenate((x[:-1], trajectory.inputs), axis=1)
            observed = _in_noise_units(x[1:], self._states)
            self._add(self._states, Batch(points, observed, trajectory.measured.copy()))

    def add_feedback(self, trajectory: Trajectory, feedback: Array) -> None:
        count, states = trajectory.states.shape
        points = np.zeros((count, states + trajectory.inputs.shape[1] + 2))
        points[:, :states] = trajectory.states
        points[:-1, states:-2] = trajectory.inputs
        points[:, -2] = np.arange(count)
        points[-1, -1] = 1.0
        observed = _in_noise_units(feedback[:, None], self._cost)
        lengths = None if len(feedback) == count else np.array([count])
        self._add(self._cost, Batch(points, observed, np.ones(observed.shape, bool), lengths))

    def _add(self, source: Source, batch: Batch) -> None:
        rows = source.rows(batch)
        for channel, columns in zip(source.channels, source.columns, strict=True):
            factor = self.factors.get(channel.index)
            if factor is not None:
                stacked = np.concatenate((factor, rows[:, columns]))
                self.factors[channel.index] = triangular_factor(stacked)
        first = source.channels[0].index
        self.counts[first : first + len(source.channels)] += batch.measured.sum(axis=0)
        if source in self.batches:
            self.batches[source].append(batch)


def _in_noise_units(values: Array, source: Source) -> Array:
    with np.errstate(over="ignore"):  # infinity is refused later, with the rest that is absurd
        return values / source.noise
