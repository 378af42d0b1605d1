"""Sets bayes_mpc against Bayesian optimisation of the MPC's parameters, and mpcrl's Q-learning.

    pip install --target /tmp/peers scikit-optimize mpcrl
    PYTHONPATH=/tmp/peers python benchmark/learning_peers.py --systems 10 --episodes 30

All learners tune the same parameters of the same MPC, from the prior mean, on the same systems,
starts and noise. `--tune` tries each peer's settings on another seed.
CHOSEN holds the best for the cart, and first guesses for the trailer.
"""

import argparse
import time
import warnings

import casadi as ca
import gymnasium
import numpy as np

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.inference.posterior import prior_mean
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.plants.simulated import SimulatedPlant, play
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.report.study.statistics import RunningMean
from bayes_mpc.report.tables import aligned

WEIGHTS = {"input_weight": 1e-3, "slack_linear": 100, "slack_quadratic": 100}


def ours(plant, mpc, system, trials, exploration):
    scenario = scenario_from({**plant.scenario.settings.plain(), "exploration": exploration})
    agent = Agent(scenario, system)
    for episode, trial in enumerate(trials):
        played = play(plant, mpc, trial, agent.choose(episode))
        agent.learn(played.trajectory, plant.feedback(trial, played.score))
        yield played.score


def bayesian_optimisation(plant, mpc, system, trials, setting):
    """A Gaussian process of an episode's measured cost, over a box of the priors."""
    from skopt import Optimizer

    width, first_tries, kappa = setting
    lower, upper = prior_box(plant.scenario, width)
    search = Optimizer(
        list(zip(lower, upper, strict=True)),
        n_initial_points=first_tries,
        acq_func="LCB",
        acq_func_kwargs={"kappa": kappa},
        acq_optimizer="sampling",
        acq_optimizer_kwargs={"n_points": 2000},
        random_state=system,
    )
    for episode, trial in enumerate(trials):
        theta = search.ask() if episode else prior_mean(plant.scenario).tolist()
        score = play(plant, mpc, trial, np.array(theta)).score
        search.tell(theta, float(plant.feedback(trial, score).sum()))
        yield score


def q_learning(plant, mpc, system, trials, setting):
    """mpcrl's second-order LSTD Q-learning, with one update an episode."""
    from mpcrl import LearnableParameter, LearnableParametersDict, LstdQLearningAgent
    from mpcrl.core.experience import ExperienceReplay
    from mpcrl.core.exploration import GreedyExploration
    from mpcrl.optim import Adam, NewtonMethod

    (method, rate, shake), scenario = setting, plant.scenario
    # In units of the priors' spreads, so that one learning rate suits all. The last is an offset
    # of the value, which Q-learning needs for the costs that the MPC does not foresee.
    mean, spread = prior_mean(scenario), np.array([p.std for p in scenario.priors.values()])
    lower, upper = (np.append((end - mean) / spread, 0) for end in prior_box(scenario, 3))
    lower[-1], upper[-1] = -np.inf, np.inf
    learned = LearnableParameter("z", len(lower), np.zeros(len(lower)), lower, upper)
    agent = LstdQLearningAgent(
        csnlp_mpc(scenario, mean, spread),
        update_strategy=scenario.steps,
        discount_factor=1.0,
        optimizer=NewtonMethod(rate) if method == "newton" else Adam(rate),
        learnable_parameters=LearnableParametersDict([learned]),
        fixed_parameters={"clock": 0},
        experience=ExperienceReplay(maxlen=scenario.steps, sample_size=scenario.steps),
        exploration=GreedyExploration(shake, seed=system) if shake else None,
    )
    episodes = Episodes(plant, trials, agent)
    agent.train(episodes, len(trials), seed=system, raises=False)
    return episodes.scores


def csnlp_mpc(scenario, mean, spread):
    """The scenario's MPC. Its horizon shrinks, as stages past the episode's end stand still."""
    from csnlp import Nlp
    from csnlp.wrappers import Mpc as CsnlpMpc

    settings, steps = scenario.settings, scenario.steps
    assert scenario.horizon == scenario.episode_length and not scenario.signals.names
    mpc = CsnlpMpc(Nlp(sym_type="SX"), steps)
    z, clock = mpc.parameter("z", (len(mean) + 1, 1)), mpc.parameter("clock")
    theta = mean + spread * z[:-1]
    x, _ = mpc.state("x", len(scenario.state_names))
    bounds = scenario.input_lower[:, None], scenario.input_upper[:, None]
    u, _ = mpc.action("u", len(scenario.input_names), lb=bounds[0], ub=bounds[1])
    slack, _, _ = mpc.variable("slack", (1, steps), lb=0)
    cost = scenario.terminal_cost(x[:, -1], theta) + z[-1] * (steps - clock) / steps
    following, excess = [], []
    for i in range(steps):
        k, live = clock + i, clock + i < steps
        following.append(ca.if_else(live, scenario.dynamics(x[:, i], u[:, i], theta), x[:, i]))
        excess.append(ca.if_else(live, scenario.limit_excess(x[:, i + 1]), -1) - slack[i])
        cost += live * scenario.stage_cost(k, x[:, i], u[:, i], theta)
        cost += settings["input_weight"] * ca.sumsqr(u[:, i])
        cost += settings["slack_linear"] * slack[i] + settings["slack_quadratic"] * slack[i] ** 2
    mpc.constraint("dynamics", x[:, 1:], "==", ca.horzcat(*following))
    mpc.constraint("limits", ca.horzcat(*excess), "<=", 0)
    mpc.minimize(cost)
    ipopt = {"print_level": 0, "sb": "yes", "tol": 1e-6, "max_iter": 200, "mu_init": 1e-3}
    mpc.init_solver({"print_time": False, "bound_consistency": True, "ipopt": ipopt}, "ipopt")
    return mpc


class Episodes(gymnasium.Env):
    """Q-learning needs a cost at each step, so it is given more than the others: the true stage
    costs, and the episode's feedback noise only at the last step.
    """

    def __init__(self, plant, trials, agent):
        self.plant, self.trials, self.agent, self.scores = plant, iter(trials), agent, []

    def reset(self, *, seed=None, options=None):
        self.trial = next(self.trials)
        self.states, self.inputs = [self.trial.start], []
        self.agent.fixed_parameters["clock"] = 0
        return self.trial.start, {}

    def step(self, action):
        plant, trial, k, x = self.plant, self.trial, len(self.inputs), self.states[-1]
        scenario = plant.scenario
        u = np.clip(np.ravel(action), scenario.input_lower, scenario.input_upper)
        self.inputs.append(u)
        self.states.append(plant.step(trial, k, x, u))
        self.agent.fixed_parameters["clock"] = k + 1
        cost, done = float(scenario.stage_cost(k, x, u, trial.truth)), k + 1 == trial.steps
        if done:
            self.scores.append(plant.score(plant.trajectory(self.states, self.inputs)))
            # mpcrl adds the value of the last state even here, so that is taken off.
            cost += self.scores[-1].task_costs[-1] + trial.feedback_noise.sum()
            cost -= self.agent.state_value(self.states[-1], True)[1].f
        return self.states[-1], cost, done, False, {}


def prior_box(scenario, width):
    priors = scenario.priors.values()
    ends = [np.clip(p.mean + width * p.std * np.array([-1, 1]), *p.support()) for p in priors]
    return np.transpose(ends)


TRIED = {
    bayesian_optimisation: [(1.0, 3, 0.5), (1.0, 3, 2.0), (2.0, 3, 0.5), (2.0, 8, 2.0)],
    q_learning: [("newton", 0.1, 0), ("newton", 0.5, 0), ("adam", 0.1, 0), ("adam", 0.3, 0.01)],
}
CHOSEN = {
    "car_trailer": {bayesian_optimisation: (1.0, 3, 0.5), q_learning: ("newton", 0.1, 0)},
    "examples/cart.py": {bayesian_optimisation: (1.0, 3, 0.5), q_learning: ("adam", 0.3, 0.01)},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenario", default="car_trailer", choices=CHOSEN)
    parser.add_argument("--systems", type=int, default=2)
    parser.add_argument("--episodes", type=int, default=10)
    parser.add_argument("--tune", choices=[peer.__name__ for peer in TRIED])
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    learners = [(ours, "auto"), (ours, 1.0), *CHOSEN[given.scenario].items()]
    if given.tune:
        learners[1:] = [(f, s) for f in TRIED if f.__name__ == given.tune for s in TRIED[f]]
    scenario = load_scenario(given.scenario, {**WEIGHTS, "seed": 100 if given.tune else 1})
    mpc, shape = Mpc(scenario), (len(learners),)
    regret, extra_regret, seconds, extra_seconds = (RunningMean(shape) for _ in range(4))
    for system in range(given.systems):
        plant = SimulatedPlant(scenario, mpc, system)
        trials = [plant.trial(episode) for episode in range(given.episodes)]
        best = sum(play(plant, mpc, trial, trial.truth).score.cost for trial in trials)
        regrets, times = np.zeros(shape), np.zeros(shape)
        for i, (learner, setting) in enumerate(learners):
            began = time.process_time()
            regrets[i] = sum(s.cost for s in learner(plant, mpc, system, trials, setting)) - best
            times[i] = (time.process_time() - began) / given.episodes
        regret.add(regrets), extra_regret.add(regrets - regrets[0])
        seconds.add(times), extra_seconds.add(times - times[0])
        print(f"after {system + 1} systems:")  # Q-learning is slow, so a run may be cut short
        report(learners, (regret, extra_regret, seconds, extra_seconds))


def report(learners, columns):
    rows = [
        [f"{learner.__name__} {setting}", *(str(column.estimate(i)) for column in columns)]
        for i, (learner, setting) in enumerate(learners)
    ]
    head = "learner, cumulative regret, less the first's, CPU s an episode, less the first's"
    print(*aligned([head.split(", "), *rows]), sep="\n", flush=True)


if __name__ == "__main__":
    main()
