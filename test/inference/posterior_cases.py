"""Problems and open-loop data for the posterior tests."""

import casadi as ca
import numpy as np

from bayes_mpc import Prior, Problem, load_scenario
from bayes_mpc.inference.posterior import make_posterior
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.trajectory import Samples, Trajectory


def scalar(parameters, dynamics, settings=None, **more):
    """A scenario with one state and one input; `dynamics` takes them as scalars."""
    stated = {"terminal_cost": lambda x, p: x[0] ** 2, "process_noise": 0.1, "horizon": 11, **more}
    problem = Problem(
        states=["x"],
        inputs=["u"],
        parameters=parameters,
        dynamics=lambda x, u, p: dynamics(x[0], u[0], p),
        input_limits={"u": (-1, 1)},
        dt=0.1,
        start=[0.5],
        **stated,
    )
    return load_scenario(problem, {"posterior": "exact", **(settings or {})})


def spring_chain(masses=6, substeps=1):
    """Linear in the state, but a polynomial in the parameters once Runge-Kutta has been applied."""

    def ode(x, u, p):
        q, v = x[:masses], x[masses:]
        stiffness, mass = p[:masses], p[masses:]
        tension = stiffness * (q - ca.vertcat(0, q[:-1]))
        return ca.vertcat(v, (ca.vertcat(tension[1:], u[0]) - tension - 0.3 * v) / mass)

    return Problem(
        states=[f"{kind}{i}" for kind in "qv" for i in range(masses)],
        inputs=["force"],
        parameters={
            **{f"k{i}": Prior(2.0, 0.4, lower=0.5) for i in range(masses)},
            **{f"m{i}": Prior(1.0, 0.2, family="lognormal") for i in range(masses)},
        },
        ode=ode,
        substeps=substeps,
        stage_cost=lambda k, x, u, p: ca.sumsqr(x[:]),
        input_limits={"force": (-2, 2)},
        dt=0.1,
        horizon=40,
        start=lambda rng: rng.uniform(-0.5, 0.5, 2 * masses),
        process_noise=0.01,
    )


def wide(family="normal", states=64):
    """Two parameters for each state, all linked through their neighbours."""

    def dynamics(x, u, p):
        own, shared = p[:states], p[states:]
        return own * x[:] + 0.3 * (shared + 0.5 * ca.vertcat(shared[1:], 0)) * u[0]

    return Problem(
        states=[f"x{i}" for i in range(states)],
        inputs=["u"],
        parameters={f"p{i}": Prior(0.5, 0.1, family=family) for i in range(2 * states)},
        dynamics=dynamics,
        terminal_cost=lambda x, p: ca.sumsqr(x[:]),
        input_limits={"u": (-1, 1)},
        dt=0.1,
        horizon=30,
        start=np.ones(states),
        process_noise=0.02,
    )


def draw_truth(scenario, rng):
    return np.array([prior.quantile(rng.random()) for prior in scenario.priors.values()])


def simulate(scenario, truth, rng, episodes=1, noise_scale=1.0):
    """(trajectory, feedback) pairs under random inputs."""
    steps, settings = scenario.steps, scenario.settings
    advance, stage = (
        Evaluator(scenario.dynamics, episodes),
        Evaluator(scenario.stage_cost, episodes),
    )
    size = steps, episodes, len(scenario.input_names)
    u = rng.uniform(scenario.input_lower, scenario.input_upper, size)
    x, costs = [np.array([scenario.draw_start(rng) for _ in range(episodes)])], []
    for k in range(steps):
        costs.append(stage(k, x[k], u[k], truth))
        noise = noise_scale * scenario.process_noise * rng.standard_normal(x[0].shape)
        x.append(advance(x[k], u[k], truth) + noise)
    costs = np.hstack([*costs, Evaluator(scenario.terminal_cost, episodes)(x[-1], truth)])
    if settings["feedback"] == "episode":
        costs = costs.sum(axis=1, keepdims=True)
    costs += noise_scale * settings["feedback_noise"] * rng.standard_normal(costs.shape)
    x = np.array(x)
    return [(scenario.checked_trajectory(x[:, i], u[:, i]), costs[i]) for i in range(episodes)]


def fitted(scenario, data):
    posterior = make_posterior(scenario)
    for trajectory, feedback in data:
        posterior.add_transitions(trajectory)
        if feedback is not None:
            posterior.add_feedback(trajectory, feedback)
    return posterior


def cart(settings=None, friction=0.0, **changes):
    """The manual's, with a dry friction that is not a parameter."""

    def ode(x, u, p):
        resistance = p.drag * x.speed + friction * ca.tanh(50 * x.speed)
        return [x.speed, (u.force - resistance) / p.mass]

    stated = {
        "states": ["position", "speed"],
        "inputs": ["force"],
        "parameters": {
            "mass": Prior(2.0, 0.6, lower=0.5),
            "drag": Prior(0.5, 0.3, lower=0.0),
            "dock": Prior(2.0, 0.5),
        },
        "ode": ode,
        "terminal_cost": lambda x, p: (x.position - p.dock) ** 2,
        "input_limits": {"force": (-4, 4)},
        "dt": 0.1,
        "horizon": 31,
        "start": lambda rng: [rng.uniform(1, 3), 0.0],
        "process_noise": [0.001, 0.01],
        "feedback_noise": 0.05,
    }
    return load_scenario(Problem(**stated | changes), settings or {})


def sensed(scenario, data, truth, rng, lost=0.0):
    """The same episodes as the scenario's sensors see them. The states are left at 0."""
    episodes = []
    for trajectory, feedback in data:
        known = np.vstack([trajectory.inputs, trajectory.inputs[-1]])
        outputs = Evaluator(scenario.sensors.measure, len(known))(trajectory.states, known, truth)
        outputs += scenario.settings["measurement_noise"] * rng.standard_normal(outputs.shape)
        outputs[rng.random(outputs.shape) < lost] = np.nan
        x, unmeasured = 0 * trajectory.states, ~trajectory.measured
        samples = Samples(outputs, known)
        episodes.append((Trajectory(x, trajectory.inputs, unmeasured, None, samples), feedback))
    return episodes


def errors(belief, truth):
    """In the belief's own standard deviations."""
    return np.abs(belief.mean - truth) / belief.std
