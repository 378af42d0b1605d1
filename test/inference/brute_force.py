"""Posteriors by brute force, from the scenario's own functions and from nothing in `inference`."""

import numpy as np

from bayes_mpc.model.evaluator import Evaluator


def residuals(scenario, data, thetas):
    """For each state and then the cost: an array of (measurements, thetas), in noise units."""
    rows, count = [[] for _ in range(len(scenario.state_names) + 1)], len(thetas)
    dynamics, stage, terminal = (
        Evaluator(f, count)
        for f in (scenario.dynamics, scenario.stage_cost, scenario.terminal_cost)
    )
    for trajectory, feedback in data:
        x, u = trajectory.states, trajectory.inputs
        for k in range(trajectory.steps):
            error = (dynamics(x[k], u[k], thetas) - x[k + 1]) / scenario.process_noise
            for i in np.flatnonzero(trajectory.measured[k]):
                rows[i].append(error[:, i])
        if feedback is not None:
            costs = [stage(k, x[k], u[k], thetas)[:, 0] for k in range(trajectory.steps)]
            costs = np.array([*costs, terminal(x[-1], thetas)[:, 0]])
            costs = costs if len(feedback) > 1 else costs.sum(axis=0, keepdims=True)
            rows[-1].extend((costs - feedback[:, None]) / scenario.settings["feedback_noise"])
    return [np.array(channel).reshape(-1, count) for channel in rows]


def log_likelihood(errors, learn_noise):
    squares = (errors**2).sum(axis=0)
    if not learn_noise:
        return -squares / 2
    s = np.linspace(-7, 7, 701)[:, None]  # the log of the noise over its first guess
    joint = -len(errors) * s - squares * np.exp(-2 * s) / 2 - (s / (np.log(10) / 2)) ** 2 / 2
    return np.logaddexp.reduce(joint, axis=0)


def on_grid(scenario, data, ranges, nodes, **fixed):
    """{name: (mean, std, 5 %, 95 %)} for the parameters in `ranges`, over the cells of a grid."""
    edges = {name: np.linspace(*ends, nodes + 1) for name, ends in ranges.items()}
    middles = [(e[1:] + e[:-1]) / 2 for e in edges.values()]
    thetas = np.tile(scenario.parameters(**fixed), (nodes ** len(ranges), 1))
    log_density = 0.0
    for name, values in zip(ranges, np.meshgrid(*middles, indexing="ij"), strict=True):
        thetas[:, scenario.parameter_names.index(name)] = values.ravel()
        log_density += scenario.priors[name].log_density(values.ravel())
    for errors in residuals(scenario, data, thetas):
        log_density += log_likelihood(errors, scenario.settings["learn_noise"])
    log_density = np.nan_to_num(log_density, nan=-np.inf)
    density = np.exp(log_density - log_density.max()).reshape((nodes,) * len(ranges))
    result = {}
    for axis, (name, middle) in enumerate(zip(ranges, middles, strict=True)):
        mass = np.moveaxis(density, axis, 0).reshape(nodes, -1).sum(axis=1) / density.sum()
        mean = mass @ middle
        ends = np.interp([0.05, 0.95], np.append(0, np.cumsum(mass)), edges[name])
        result[name] = mean, np.sqrt(mass @ (middle - mean) ** 2), *ends
    return result


def assert_agrees(posterior, expected, tolerance):
    """Mean, spread and interval, each within `tolerance` standard deviations."""
    belief = posterior.belief()
    for name, wanted in expected.items():
        i = belief.names.index(name)
        found = belief.mean[i], belief.std[i], belief.lower[i], belief.upper[i]
        np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * wanted[1], err_msg=name)


def around(posterior, *names, reach=7):
    """Ranges that are wide for the posterior; a wrong one would be cut off and disagree."""
    belief = posterior.belief()
    index = [belief.names.index(name) for name in names]
    ends = [belief.mean[i] + reach * belief.std[i] * np.array([-1, 1]) for i in index]
    return dict(zip(names, ends, strict=True))
