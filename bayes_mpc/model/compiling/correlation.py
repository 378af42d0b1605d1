"""Correlations between priors, which act on the standard normal numbers behind their draws."""

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ModelError, nearest
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem


def prior_correlation(problem: Problem) -> Array:
    names = list(problem.scalar_priors())
    correlation = np.eye(len(problem.theta_priors()))
    for key, value in problem.correlations.items():
        prior = problem.parameters.get(key)
        members = list(prior.entries(key) if isinstance(prior, Prior) else np.atleast_1d(key))
        for name in set(members) - set(names):
            raise ModelError(f"correlations names '{name}', no parameter. {nearest(name, names)}")
        block = np.array([[1, value], [value, 1]] if np.ndim(value) == 0 else value, dtype=float)
        is_square = block.shape == (len(set(members)), len(members))
        if not (is_square and np.allclose(block, block.T) and np.allclose(np.diag(block), 1)):
            raise ModelError(
                f"correlations[{key!r}] must be a number for a pair of parameters, or a symmetric "
                "matrix with a row for each, and 1 on its diagonal"
            )
        positions = [names.index(name) for name in members]
        correlation[np.ix_(positions, positions)] = block
    if problem.correlations and not np.linalg.eigvalsh(correlation)[0] > 1e-9:
        raise ModelError("correlations must lie between -1 and 1, and not contradict each other")
    return correlation
