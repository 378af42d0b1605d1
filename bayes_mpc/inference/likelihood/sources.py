"""Measurements that are predicted from known states: the next states, and the scores."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.inference.likelihood.batched import OnData, ResidualModel, Weights
from bayes_mpc.inference.likelihood.terms import Records
from bayes_mpc.inference.linear_algebra import consecutive_slices
from bayes_mpc.inference.log import Batch, weighted
from bayes_mpc.inference.structure.channels import Channel
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

# In standard deviations of the noise. A feature is what a typical change of its weight does.
ABSURD, ABSURD_FEATURE = 1e12, 1e30
_LARGEST_MAP = 20_000  # entries
_NO_THETA = np.zeros((1, 0))


class Exact:
    """Channels that are measured together."""

    def __init__(
        self, scenario: Scenario, channels: Sequence[Channel], theta: ca.SX, what: str
    ) -> None:
        self.channels, self.what, self.unknowns = channels, what, theta.numel()
        self.names: Sequence[str] = [channel.name for channel in channels]
        states, inputs = scenario.state_names, scenario.input_names
        self.covariate_names: Sequence[str] = (*states, *inputs, *scenario.signals.names)
        self.inputs = {name: i for i, name in enumerate(inputs, len(states))}
        self.remedy = "raise `process_noise` or `measurement_noise`, or set `learn_noise`"
        if what == "feedback":
            self.inputs, self.remedy = {}, "raise `feedback_noise`, or set `learn_noise`"
        parts = [
            ca.vertcat(*([c.regression.features] if c.regression else []), c.base) for c in channels
        ]
        widths = [part.numel() for part in parts]
        self.columns = consecutive_slices(widths)
        self._owner = np.repeat(np.arange(len(channels)), widths)
        self._limits = np.concatenate([[ABSURD_FEATURE] * (n - 1) + [ABSURD] for n in widths])
        self._rows = OnData(channels[0].point, ca.SX(0, 1), ca.cse(ca.vertcat(*parts)))
        weights = [ca.vertcat(c.regression.weights, 1) for c in channels if c.regression]
        is_small = 0 < len(self._owner) * len(channels) * self.unknowns < _LARGEST_MAP
        is_linear = is_small and len(weights) == len(channels)
        self._weights = Weights(theta, ca.vcat(weights)) if is_linear else None
        self._map = b"", _NO_THETA
        self.model = ResidualModel(
            channels[0].point, theta, ca.vcat([c.residual for c in channels])
        )

    def _linear_map(self, theta: Array) -> Array:
        """From `rows` to residuals and their gradients, where all channels are separable."""
        assert self._weights is not None
        key, matrix = self._map
        if key != theta.tobytes():
            values = self._weights.with_gradients(theta[None]).reshape(len(self._owner), 1, -1)
            is_own = self._owner[:, None] == np.arange(len(self.names))
            matrix = (values * is_own[..., None]).reshape(len(values), -1)
            self._map = theta.tobytes(), matrix
        return matrix

    def rows(self, batch: Batch) -> Array:
        """For each measurement, every channel's [features, base]. Refuses absurd data."""
        if batch.rows is None:
            rows = self._rows(batch.points, _NO_THETA)[0]
            if batch.is_weighted:
                rows = weighted(rows, batch.weights()[:, self._owner])
            if not (np.vdot(rows, rows) < ABSURD**2 or (np.abs(rows) < self._limits).all()):
                worst = self._owner[(np.abs(rows) < self._limits).all(axis=0).argmin()]
                raise DataError(
                    f"the {self.what} cannot be learned from: the model's prediction of "
                    f"{self.names[worst]} is not finite, or is off by {ABSURD:g} times its noise"
                )
            batch.rows = rows.sum(axis=0, keepdims=True) if batch.is_summed else rows
        return batch.rows

    def residuals(self, batches: Sequence[Batch], theta: Array, slopes: bool = True) -> Array:
        if slopes and self._weights:
            rows = np.concatenate([self.rows(batch) for batch in batches])
            values = rows.dot(self._linear_map(theta[: self.unknowns]))
            return np.asarray(values.reshape(len(rows), len(self.names), -1))
        records = Records(batches, range(len(self.names)), self.model)
        return records.residuals(theta[None, : self.unknowns], slopes)[0]

    def covariates(self, batch: Batch, theta: Array) -> Array:
        return batch.points[-batch.size :, : len(self.covariate_names)]


def step_batches(source: Exact, trajectory: Trajectory, episode: int, time: float) -> list[Batch]:
    x, measured = trajectory.states, trajectory.measured
    if not (count := np.count_nonzero(measured)):
        return []
    signals = () if trajectory.signals is None else (trajectory.signals[:-1],)
    points = np.concatenate((x[:-1], trajectory.inputs, *signals, x[1:]), axis=1)
    weight = None if count == measured.size else measured.astype(np.float64)
    batch = Batch(source, episode, time, points, weight, False, trajectory)
    source.rows(batch)
    return [batch]


def score_batch(
    source: Exact, trajectory: Trajectory, feedback: Array, episode: int, time: float, first: int
) -> Batch:
    """`first` is the first step that has a cost."""
    steps, (n, m) = trajectory.steps, (trajectory.states.shape[1], trajectory.inputs.shape[1])
    points = np.zeros((steps + 1 - first, len(source.covariate_names) + 3))
    points[:, :n] = trajectory.states[first:]
    points[-1, -2] = 1.0
    if trajectory.signals is not None:
        points[:, n + m : -3] = trajectory.signals[first:]
    if first < steps:
        points[:-1, n : n + m] = trajectory.inputs
        points[:-1, -3] = np.arange(steps) + (trajectory.first_step or 0)
    is_summed = len(feedback) < len(points)
    points[:, -1] = feedback / len(points) if is_summed else feedback
    batch = Batch(source, episode, time, points, None, is_summed, trajectory)
    batch.stated = tuple(feedback.tolist())
    source.rows(batch)
    return batch


def aged(batch: Batch, theta: Array, change: Array) -> Batch:
    """With the noise that changes of these standard deviations add to it, by sigma points."""
    assert isinstance(source := batch.source, Exact)
    theta, change = (np.pad(a, (0, max(source.unknowns - len(a), 0))) for a in (theta, change))
    moves = np.sqrt(3) * np.diag(change)[change > 0]
    at = [source.residuals([batch], theta + move, False)[..., 0] for move in (*moves, *-moves)]
    variance = ((np.array(at) - source.residuals([batch], theta, False)[..., 0]) ** 2).sum(
        axis=0
    ) / 6
    return batch.reweighted(batch.weights() / np.sqrt(1 + np.nan_to_num(variance)))
