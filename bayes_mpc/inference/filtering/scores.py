"""A score is of the true states, and the filter has only estimates of them."""

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.filtering.kalman import wrapped
from bayes_mpc.inference.filtering.recordings import Sensors
from bayes_mpc.inference.likelihood.sources import Batch, Exact
from bayes_mpc.inference.methods.distribution import normal_points
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

PATHS = 64
_FILTER_RUNS = 16
_SHARED_BY = 4.0  # successive steps, roughly, that one error of the filter lasts for


def allowing_for_estimates(
    batch: Batch, trajectory: Trajectory, scenario: Scenario, sensors: Sensors, draws: Array
) -> Batch:
    """The scores of a trajectory with samples, with the states and weights that these justify.

    Possible paths are made from the filter under `draws`, PATHS rows of every parameter. What the
    cost differs by along them is a bias, which is taken off, and a noise, which is added.
    """
    samples, source, n = trajectory.samples, batch.source, len(scenario.state_names)
    assert samples is not None and isinstance(source, Exact)
    last, steps = len(samples.outputs) - 1, np.arange(trajectory.steps + 1)[-len(batch.points) :]
    rows = np.minimum(np.rint(steps * scenario.dt / sensors.model.dt).astype(int), last)
    rows[-1] = last
    q = draws[np.arange(PATHS) % _FILTER_RUNS]
    seen = sensors.kalman.over(samples, q[:_FILTER_RUNS])
    z, covariance = seen.states[:, rows], seen.covariances[:, rows].mean(axis=0)
    if not np.isfinite(z).all() or not np.isfinite(covariance).all():
        return batch.reweighted(np.zeros((batch.size, 1)))
    sizes, axes = np.linalg.eigh(covariance)
    root = (axes * np.sqrt(np.maximum(sizes, 0))[:, None]) @ axes.transpose(0, 2, 1)
    # A path errs the same way at every step, which is the worst case for a sum.
    errors = np.einsum("kij,pj->pki", root, normal_points(PATHS, z.shape[2]))
    z = (z[np.arange(PATHS) % _FILTER_RUNS] + errors).reshape(PATHS * len(rows), -1)
    x = sensors.problem_state(z, np.tile(samples.known[rows], (PATHS, 1)), q.repeat(len(rows), 0))
    x = x.reshape(PATHS, len(rows), n)

    points = batch.points.copy()
    moved = x.mean(axis=0) - points[:, :n]
    moved[:, scenario.angles] = wrapped(moved[:, scenario.angles])
    # A finer sensor model has rows of its own, of which only the last is surely the same instant.
    aligned = slice(None) if last == trajectory.steps and not scenario.sensors.calibration else -1
    points[aligned, :n] += moved[aligned]
    paths = np.tile(points, (2, PATHS, 1, 1))
    paths[0, ..., :n] += x - x.mean(axis=0)
    unknown = [i for i, prior in enumerate(scenario.priors.values()) if not prior.known]
    theta = np.tile(draws[:, unknown].repeat(len(rows), axis=0), (2, 1))
    misses = source.model.values.row_by_row(paths.reshape(len(theta), -1), theta)
    misses = misses.reshape(2, PATHS, -1)
    excess = np.nan_to_num(misses[0] - misses[1])
    points[:, -1] -= excess.mean(axis=0) * source.channels[0].noise
    variance = excess.sum(axis=1, keepdims=True).var(axis=0)
    if batch.size > 1:
        variance = _SHARED_BY * excess.var(axis=0)
    return batch._replace(points=points).reweighted(1 / np.sqrt(1 + variance)[:, None])
