"""A score is of the true states, and the filter has only estimates, which depend on theta.

That dependence is taken as x = mean + G (theta - centre), by statistical linear regression on the
filter's states under draws from the posterior (García-Fernández and others, 2015). What the cost
still differs by along possible paths is a bias, which is taken off the score, and a noise.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.filtering.kalman import wrapped
from bayes_mpc.inference.filtering.recordings import Sensors
from bayes_mpc.inference.joint_prior import is_weight
from bayes_mpc.inference.likelihood.sources import Exact
from bayes_mpc.inference.log import Batch
from bayes_mpc.inference.methods.distribution import normal_points
from bayes_mpc.model.scenario import Scenario

_PATHS = 2  # for each draw of theta
_SHARED_BY = 4.0  # successive steps, roughly, that one error of the filter lasts for


class EstimatedScores(Exact):
    """A point is that of a plain score, then G by rows, then the centre."""

    def __init__(self, scenario: Scenario, plain: Exact, sensors: Sensors, theta: ca.SX) -> None:
        self._plain, self._sensors, self._angles = plain, sensors, scenario.angles
        self._rows_per_step = scenario.dt / sensors.model.dt
        self._is_finer = bool(scenario.sensors.calibration)
        self._linear = [i for i in sensors.own if not is_weight(sensors.unknowns[i])]
        self.draws = 2 * len(self._linear) + 24
        cost, n, size = plain.channels[0], len(scenario.state_names), len(self._linear)
        slopes, centre = ca.SX.sym("G", size, n), ca.SX.sym("centre", size)
        x, residual = cost.point[:n], cost.residual
        if size:
            residual = ca.substitute(residual, x, x + slopes.T @ (theta[self._linear] - centre))
        point = ca.vertcat(cost.point, ca.vec(slopes), centre)
        channel = replace(cost, point=point, residual=residual, regression=None)
        super().__init__(scenario, [channel], theta, "feedback")

    def estimated(self, batch: Batch, samples: Batch, draws: Array) -> Batch:
        """A plain score, with the states that its episode's samples give under rows of unknowns."""
        sensors, n, trajectory = self._sensors, len(self._angles), batch.trajectory
        assert trajectory is not None
        last, steps = samples.size - 1, np.arange(trajectory.steps + 1)[-len(batch.points) :]
        rows = np.minimum(np.rint(steps * self._rows_per_step).astype(int), last)
        rows[-1] = last
        seen = sensors.filter(samples, draws[:, sensors.own], with_states=True)
        z, covariance = seen.states[:, rows], seen.covariances[:, rows].mean(axis=0)
        if not np.isfinite(z).all() or not np.isfinite(covariance).all():
            return batch.reweighted(np.zeros((batch.size, 1)))
        sizes, axes = np.linalg.eigh(covariance)
        root = (axes * np.sqrt(np.maximum(sizes, 0))[:, None]) @ axes.transpose(0, 2, 1)
        # A path errs the same way at every step, which is the worst case for a sum.
        errors = np.einsum("kij,pj->pki", root, normal_points(_PATHS * len(z), z.shape[2]))
        draws, z = np.tile(draws, (_PATHS, 1)), np.tile(z, (_PATHS, 1, 1)) + errors
        x = sensors.states(z, samples.points[rows], draws[:, sensors.own])

        points, mean = batch.points.copy(), x.mean(axis=0)
        moved = mean - points[:, :n]
        moved[:, self._angles] = wrapped(moved[:, self._angles])
        # Of a finer sensor model's rows, only the last is surely the same instant.
        aligned = slice(None) if last == trajectory.steps and not self._is_finer else -1
        points[aligned, :n] += moved[aligned]
        centre = draws[:, self._linear].mean(axis=0)
        offsets, deviations = draws[:, self._linear] - centre, (x - mean).reshape(len(x), -1)
        scale = offsets.std(axis=0) + 1e-300
        slopes = np.linalg.lstsq(offsets / scale, deviations, rcond=1e-6)[0] / scale[:, None]

        def costs(deviation: Array) -> Array:
            paths = np.tile(points, (len(x), 1, 1))
            paths[..., :n] += deviation.reshape(x.shape)
            theta = draws[:, : self._plain.unknowns].repeat(len(rows), axis=0)
            values = self._plain.model.values.row_by_row(paths.reshape(len(theta), -1), theta)
            return values.reshape(len(x), -1)

        def allowing_for(excess: Array) -> Batch:
            excess, own = np.nan_to_num(excess), points.copy()
            own[:, -1] -= excess.mean(axis=0) * self.channels[0].noise
            variance = excess.sum(axis=1, keepdims=True).var(axis=0)
            if batch.size > 1:
                variance = _SHARED_BY * excess.var(axis=0)
            return replace(batch, points=own).reweighted(1 / np.sqrt(1 + variance)[:, None])

        true = costs(deviations)
        plain = allowing_for(true - costs(0 * deviations))
        if not sensors.own:
            return plain
        linear = allowing_for(true - costs(offsets @ slopes))
        more = slopes.T.reshape(len(rows), -1), np.tile(centre, (len(rows), 1))
        return replace(linear, source=self, points=np.hstack([linear.points, *more]), plain=plain)
