"""Where data comes from: steps between exact states, scores, or the samples of sensors."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.inference.likelihood.batched import MissModel, OnData, Weights
from bayes_mpc.inference.linear_algebra import consecutive_slices
from bayes_mpc.inference.structure.channels import Channel
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

# In standard deviations of the noise. A feature is what a typical change of its weight does.
ABSURD, ABSURD_FEATURE = 1e12, 1e30
LONGEST = 2048  # rows in a batch
_LARGEST_MAP = 20_000  # entries
_NO_THETA = np.zeros((1, 0))


class Batch(NamedTuple):
    """Measurements of one source in one episode: one for each point, or one of their sum."""

    source: "Source"
    episode: int
    points: Array  # each row ends with what was observed
    weight: Array | None = None  # (measurements, channels); 0 leaves one out, and None is all 1
    is_summed: bool = False
    first_step: int = 0
    start: Array | None = None  # as in `Samples`
    stated: tuple[float, ...] = ()  # scores as they were given
    rows: Array | None = None  # as `Exact.rows` gives them, once they have been worked out

    def reweighted(self, weight: Array) -> "Batch":
        return self._replace(weight=weight, rows=None)

    @property
    def size(self) -> int:
        return 1 if self.is_summed else len(self.points)

    def weights(self) -> Array:
        return np.ones((self.size, len(self.source.names))) if self.weight is None else self.weight


class Source(Protocol):
    """A *miss* is a prediction less what was observed, in standard deviations of the noise."""

    names: Sequence[str]  # of its channels
    covariate_names: Sequence[str]  # of what a miss might go with
    remedy: str  # for misses that are too large, and have no pattern

    def misses(self, batch: Batch, theta: Array) -> Array:
        """Axes: measurement, channel, and the miss followed by its gradient in the unknowns."""

    def covariates(self, batch: Batch, theta: Array) -> Array: ...


class Exact:
    """Channels that are measured together, and predicted from exact states."""

    def __init__(
        self, scenario: Scenario, channels: Sequence[Channel], theta: ca.SX, what: str
    ) -> None:
        self.channels, self._what = channels, what
        self.names: Sequence[str] = [channel.name for channel in channels]
        self.covariate_names: Sequence[str] = (
            *scenario.state_names,
            *scenario.input_names,
            *scenario.signals.names,
        )
        self.remedy = "raise `process_noise` or `measurement_noise`, or set `learn_noise`"
        if what == "feedback":
            self.remedy = "raise `feedback_noise`, or set `learn_noise`"
        parts = [
            ca.vertcat(*([c.regression.features] if c.regression else []), c.base) for c in channels
        ]
        widths = [part.numel() for part in parts]
        self.columns = consecutive_slices(widths)
        self._owner = np.repeat(np.arange(len(channels)), widths)
        self._limits = np.concatenate([[ABSURD_FEATURE] * (n - 1) + [ABSURD] for n in widths])
        self._rows = OnData(channels[0].point, ca.SX(0, 1), ca.cse(ca.vertcat(*parts)))
        self.model = MissModel(channels[0].point, theta, ca.vcat([c.miss for c in channels]))
        self.unknowns, self._weights = theta.numel(), None
        weights = [ca.vertcat(c.regression.weights, 1) for c in channels if c.regression]
        size = len(self._owner) * len(channels) * (self.unknowns + 1)
        if self.unknowns and len(weights) == len(channels) and size < _LARGEST_MAP:
            self._weights = Weights(theta, ca.vcat(weights))

    def linear_map(self, theta: Array) -> Array | None:
        """What turns `rows` into `misses`, if all channels are separable and that is quicker."""
        if self._weights is None:
            return None
        values = self._weights.with_gradients(theta[None]).reshape(len(self._owner), 1, -1)
        is_own = self._owner[:, None] == np.arange(len(self.names))
        return np.asarray(values * is_own[..., None]).reshape(len(values), -1)

    def rows(self, batch: Batch) -> Array:
        """For each measurement, every channel's [features, base]. Refuses absurd data."""
        if batch.rows is not None:
            return batch.rows
        rows = self._rows(batch.points, _NO_THETA)[0]
        if batch.weight is not None:
            rows = weighted(rows, batch.weight[:, self._owner])
        if not (np.vdot(rows, rows) < ABSURD**2 or (np.abs(rows) < self._limits).all()):
            worst = self._owner[(np.abs(rows) < self._limits).all(axis=0).argmin()]
            raise DataError(
                f"the {self._what} cannot be learned from: the model's prediction of "
                f"{self.names[worst]} is not finite, or is off by {ABSURD:g} times its noise"
            )
        return rows.sum(axis=0, keepdims=True) if batch.is_summed else rows

    def misses(self, batch: Batch, theta: Array) -> Array:
        values = self.model.with_gradients(batch.points, theta[None, : self.unknowns])[0]
        if batch.is_summed:
            values = values.sum(axis=0)
        values = values.reshape(batch.size, len(self.names), -1)
        return values if batch.weight is None else weighted(values, batch.weight[..., None])

    def covariates(self, batch: Batch, theta: Array) -> Array:
        return batch.points[-batch.size :, : len(self.covariate_names)]


def weighted(values: Array, weight: Array) -> Array:
    """What has no weight may be anything, even NaN."""
    return np.asarray(np.where(weight > 0, values, 0.0) * weight)


def step_batches(source: Exact, trajectory: Trajectory, episode: int) -> list[Batch]:
    x, measured = trajectory.states, trajectory.measured
    if not (count := np.count_nonzero(measured)):
        return []
    signals = () if trajectory.signals is None else (trajectory.signals[:-1],)
    points = np.concatenate((x[:-1], trajectory.inputs, *signals, x[1:]), axis=1)
    batches = []
    for k in range(0, len(points), LONGEST):
        weight = None if count == measured.size else 1.0 * measured[k : k + LONGEST]
        batches.append(
            _checked(source, episode, points[k : k + LONGEST], weight, False, k, None, ())
        )
    return batches


def score_batch(
    source: Exact, trajectory: Trajectory, feedback: Array, episode: int, has_stage_cost: bool
) -> Batch:
    steps, (n, m) = trajectory.steps, (trajectory.states.shape[1], trajectory.inputs.shape[1])
    first = 0 if has_stage_cost or len(feedback) > 1 else steps
    points = np.zeros((steps + 1 - first, len(source.covariate_names) + 3))
    points[:, :n] = trajectory.states[first:]
    points[-1, -2] = 1.0
    if trajectory.signals is not None:
        points[:, n + m : -3] = trajectory.signals[first:]
    if first < steps:
        points[:-1, n : n + m] = trajectory.inputs
        points[:-1, -3] = np.arange(steps)
    is_summed = len(feedback) < len(points)
    points[:, -1] = feedback / len(points) if is_summed else feedback
    return _checked(source, episode, points, None, is_summed, 0, None, tuple(feedback.tolist()))


def _checked(source: Exact, *fields: Any) -> Batch:
    return Batch._make((source, *fields, source.rows(Batch(source, *fields))))
