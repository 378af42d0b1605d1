"""What is kept of the data: sufficient statistics where they exist, and otherwise the data."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.errors import DataError
from bayes_mpc.inference.likelihood.batched import Batched
from bayes_mpc.inference.linear_algebra import absorb, consecutive_slices
from bayes_mpc.inference.structure.channels import Channel
from bayes_mpc.model.trajectory import Trajectory

# In standard deviations of the noise. A feature is what a typical change of its weight does.
ABSURD, ABSURD_FEATURE = 1e12, 1e30


class Batch(NamedTuple):
    """Measurements of the states or of the cost: one for each point, or one of their sum."""

    points: Array
    observed: Array  # (measurements, channels)
    measured: Mask | None  # likewise; None if all were


class Source:
    """Channels that are measured together, and the rows [features, base - observed] of each."""

    def __init__(self, what: str, channels: Sequence[Channel], names: Sequence[str]) -> None:
        self.channels, self._what, self._names = channels, what, names
        observed = ca.SX.sym("observed", len(channels))
        parts = [
            ca.vertcat(*([c.regression.features] if c.regression else []), c.base - y / c.noise)
            for c, y in zip(channels, ca.vertsplit(observed), strict=True)
        ]
        widths = [part.numel() for part in parts]
        self.columns = consecutive_slices(widths)
        self._owner = np.repeat(np.arange(len(channels)), widths)
        self._limits = np.concatenate([[ABSURD_FEATURE] * (n - 1) + [ABSURD] for n in widths])
        self._rows = Batched([channels[0].point, observed], ca.cse(ca.vertcat(*parts)))

    def rows(self, batch: Batch) -> Array:
        """One row for each measurement, 0 where it was not measured. Refuses absurd data."""
        points, observed, measured = batch
        summed = len(observed) < len(points)
        rows = self._rows(points, observed / len(points) if summed else observed)
        if measured is not None:
            rows[~measured[:, self._owner]] = 0.0
        if not (np.vdot(rows, rows) < ABSURD**2 or (np.abs(rows) < self._limits).all()):
            worst = self._owner[(np.abs(rows) < self._limits).all(axis=0).argmin()]
            raise DataError(
                f"the {self._what} cannot be learned from: the model's prediction of "
                f"{self._names[worst]} is not finite, or is off by {ABSURD:g} times its noise"
            )
        return rows.sum(axis=0, keepdims=True) if summed else rows


class Evidence:
    """All that has been learned, by channel. Only `add_*` changes it, and only with good data."""

    def __init__(
        self, states: Source, cost: Source, has_stage_cost: bool, wanted: Sequence[Channel]
    ) -> None:
        self._states, self._cost, self._has_stage_cost = states, cost, has_stage_cost
        self.counts = [0] * (len(states.channels) + 1)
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
        x, measured = trajectory.states, trajectory.measured
        if count := np.count_nonzero(measured):
            points = np.concatenate((x[:-1], trajectory.inputs), axis=1)
            mask = None if count == measured.size else measured.copy()
            self._add(self._states, Batch(points, x[1:].copy(), mask))

    def add_feedback(self, trajectory: Trajectory, feedback: Array) -> None:
        steps, states = trajectory.steps, len(self._states.channels)
        first = 0 if self._has_stage_cost or len(feedback) > 1 else steps
        points = np.zeros((steps + 1 - first, states + trajectory.inputs.shape[1] + 2))
        points[:, :states] = trajectory.states[first:]
        points[-1, -1] = 1.0
        if first < steps:
            points[:-1, states:-2] = trajectory.inputs
            points[:-1, -2] = np.arange(steps)
        self._add(self._cost, Batch(points, feedback[:, None], None))

    def _add(self, source: Source, batch: Batch) -> None:
        rows, measured = source.rows(batch), batch.measured
        for i, channel in enumerate(source.channels):
            index = channel.index
            if index in self.factors:
                self.factors[index] = absorb(self.factors[index], rows[:, source.columns[i]])
            self.counts[index] += len(rows) if measured is None else int(measured[:, i].sum())
        if source in self.batches:
            self.batches[source].append(batch)
