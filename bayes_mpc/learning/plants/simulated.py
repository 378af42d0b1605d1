"""The simulated plant, which alone knows the true parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array, is_usable
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.control.plan import Rollout
from bayes_mpc.errors import DivergedError
from bayes_mpc.learning.episode import Outcome, Solve
from bayes_mpc.learning.plants.observer import Observer
from bayes_mpc.learning.plants.signal_source import episode_signals
from bayes_mpc.learning.scoring import Scorer
from bayes_mpc.learning.streams import Purpose, stream
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.past_inputs import with_past_inputs
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.stopping import raise_if_stopped


@dataclass(frozen=True)
class Trial:
    """All that is random in one episode, so that any controller can face the same."""

    truth: Array
    start: Array
    process_noise: Array  # (steps, states)
    feedback_noise: Array
    measurement_noise: Array | None = None  # (steps + 1, outputs), unless the states are exact
    signals: Array | None = None

    @property
    def steps(self) -> int:
        return len(self.process_noise)


class Score(NamedTuple):
    task_costs: Array
    cost: float
    violation: float
    penalty: float


class Played(NamedTuple):
    rollout: Rollout  # with the true states
    trajectory: Trajectory  # as the learner may see it
    score: Score


class SimulatedPlant:
    """One system drawn from the prior. `mpc` is run with the true parameters, to measure regret.

    `inherited` counts the trajectories that the run took over from earlier ones.
    """

    def __init__(
        self, scenario: Scenario, mpc: Mpc, system: int | None = None, inherited: int = 0
    ) -> None:
        self.scenario, self._mpc, self._scorer = scenario, mpc, Scorer(scenario)
        self._dynamics = Evaluator(with_past_inputs(scenario).dynamics)
        self._measure = None if scenario.has_exact_states else Evaluator(scenario.sensors.measure)
        settings = scenario.settings
        self.system = settings["system"] if system is None else system
        # The same noise as in a run that it inherits from would count twice in the posterior.
        self._inherited = inherited
        self._purpose = Purpose.PLANT_AFTER_START_FROM if settings["start_from"] else Purpose.PLANT
        self._feedback_size = scenario.episode_length if settings["feedback"] == "step" else 1
        self._all_measured = np.ones((scenario.steps, len(scenario.state_names)), dtype=np.bool_)
        self.truth = draw_truth(scenario, system)  # before any drift
        self.tells_start = False  # whether the controller knows where each episode begins
        self._drifted = [self.truth]
        pinned = [settings.get(f"truth.{name}") is not None for name in scenario.priors]
        self._drift = np.where(pinned, 0, [prior.drift for prior in scenario.priors.values()])

    def trial(self, episode: int, signals: Mapping[str, Array] | None = None) -> Trial:
        scenario, count = self.scenario, self._inherited + episode
        rng = stream(scenario.settings["seed"], self.system, count, self._purpose)
        table = episode_signals(scenario, self.system, episode, signals)
        return self.draw_trial(rng, self._truth_at(count), table)

    def draw_trial(
        self, rng: np.random.Generator, truth: Array, signals: Array | None = None
    ) -> Trial:
        scenario, settings = self.scenario, self.scenario.settings
        levels = settings["measurement_noise"]
        return Trial(
            truth,
            scenario.draw_start(rng),
            scenario.process_noise * rng.standard_normal(self._all_measured.shape),
            settings["feedback_noise"] * rng.standard_normal(self._feedback_size),
            rng.normal(0, levels, (scenario.episode_length, len(levels)))
            if self._measure
            else None,
            scenario.signals.draw(rng) if signals is None and scenario.signals.names else signals,
        )

    def step(
        self, trial: Trial, k: int, x: Array, u: Array, earlier: Sequence[Array] = ()
    ) -> Array:
        """`earlier` is the episode's inputs before `u`."""
        p = trial.truth if trial.signals is None else np.append(trial.truth, trial.signals[k])
        following = self._dynamics(self._with_past(x, earlier), u, p)[0, : len(x)]
        return _bounded(following + trial.process_noise[k])

    def outputs(self, trial: Trial, k: int, x: Array, earlier: Sequence[Array] = ()) -> Array:
        if self._measure is None or trial.measurement_noise is None:
            return x
        sensors = self.scenario.sensors
        u = earlier[-1] if earlier else sensors.resting_inputs
        known = sensors.known(u, None if trial.signals is None else trial.signals[k])
        z = np.append(self._with_past(x, earlier), [0.0] * len(sensors.disturbed))
        exact = self._measure(z, known, trial.truth)[0]
        return _bounded(exact + trial.measurement_noise[k])

    def _with_past(self, x: Array, earlier: Sequence[Array]) -> Array:
        delays = self.scenario.delays
        return np.append(x, delays.past(earlier)) if delays else x

    def trajectory(
        self, states: Array | list[Array], inputs: Array | list[Array], signals: Array | None = None
    ) -> Trajectory:
        """Of true states."""
        x, u = _bounded(np.asarray(states)), np.asarray(inputs)
        return Trajectory(x, u, self._all_measured, signals)

    def score(self, trajectory: Trajectory, truth: Array | None = None) -> Score:
        truth = self.truth if truth is None else truth
        costs = _bounded(self._scorer.task_costs(trajectory, truth))
        return Score(costs, float(costs.sum()), *self._scorer.breaches(trajectory, truth))

    def feedback(self, trial: Trial, score: Score) -> Array | None:
        if self.scenario.settings["person"] != "none":
            return None
        return (score.task_costs if self._feedback_size > 1 else score.cost) + trial.feedback_noise

    def conclude(self, course: "Course", solves: Sequence[Solve]) -> tuple[Array | None, Outcome]:
        """The feedback for the learner, and the outcome for people."""
        trial = course.trial
        own = self.score(course.true_trajectory(), trial.truth)
        best = play(self, self._mpc, trial, trial.truth).score
        return self.feedback(trial, own), self.outcome(trial, own, best).with_solves(solves)

    def outcome(self, trial: Trial, own: Score, best: Score) -> Outcome:
        return Outcome(
            violation=own.violation,
            penalty=own.penalty,
            cost=own.cost,
            regret=own.cost - best.cost,
            regret_with_penalty=own.cost + own.penalty - best.cost - best.penalty,
            truth=trial.truth,
        )

    def _truth_at(self, episode: int) -> Array:
        """A random walk by the priors' `drift`."""
        if not self._drift.any():
            return self.truth
        seed, priors = self.scenario.settings["seed"], self.scenario.priors.values()
        while len(self._drifted) <= episode:
            rng = stream(seed, self.system, len(self._drifted), Purpose.DRIFT)
            steps = rng.normal(0, self._drift)
            self._drifted.append(np.array([*map(Prior.moved, priors, self._drifted[-1], steps)]))
        return self._drifted[episode]


class Course:
    """An episode under way: the plant's true states, and what the controller makes of them."""

    def __init__(self, plant: SimulatedPlant, trial: Trial, theta: Array) -> None:
        self._plant, self.trial, self._true_states = plant, trial, [trial.start]
        self.seen = Observer(plant.scenario, theta, trial.signals)
        if plant.tells_start:
            self.seen.begin_at(trial.start)
        self.state = self.seen.see(plant.outputs(trial, 0, trial.start))

    def apply(self, u: Array) -> None:
        raise_if_stopped()
        plant, k = self._plant, len(self.seen.inputs)
        u = np.clip(u, plant.scenario.input_lower, plant.scenario.input_upper)
        earlier = self.seen.inputs
        self._true_states.append(x := plant.step(self.trial, k, self._true_states[k], u, earlier))
        self.state = self.seen.see(plant.outputs(self.trial, k + 1, x, [*earlier, u]), u)

    def true_trajectory(self) -> Trajectory:
        return self._plant.trajectory(self._true_states, self.seen.inputs, self.trial.signals)


def play(plant: SimulatedPlant, mpc: Mpc, trial: Trial, theta: Array) -> Played:
    """A whole episode planned with `theta`. With exact states, it runs inside the solver."""
    if plant.scenario.has_exact_states:
        rollout = mpc.rollout(trial.start, theta, trial.truth, trial.process_noise, trial.signals)
        trajectory = plant.trajectory(rollout.states, rollout.inputs, trial.signals)
        return Played(rollout, trajectory, plant.score(trajectory, trial.truth))
    course, plans = Course(plant, trial, theta), []
    for k in range(trial.steps):
        plans.append(mpc.solve(k, course.state, theta, trial.signals))
        course.apply(plans[k].inputs[0])
    true, solves = course.true_trajectory(), Outcome(0, 0).with_solves(plans)
    rollout = Rollout(
        true.states, true.inputs, solves.solve_times, solves.fallbacks, solves.failures
    )
    return Played(rollout, course.seen.trajectory(), plant.score(true, trial.truth))


def draw_truth(scenario: Scenario, system: int | None = None) -> Array:
    """A system's true parameters: drawn from the prior, unless a `truth` key pins them."""
    settings = scenario.settings
    system = settings["system"] if system is None else system
    shares = stream(settings["seed"], system, 0, Purpose.TRUTH).random(len(scenario.priors))
    if np.triu(scenario.prior_correlation, 1).any():
        from scipy.special import ndtr, ndtri

        shares = ndtr(np.linalg.cholesky(scenario.prior_correlation) @ ndtri(shares))
    truth = [
        prior.quantile(share) if (pinned := settings.get(f"truth.{name}")) is None else pinned
        for (name, prior), share in zip(scenario.priors.items(), shares, strict=True)
    ]
    theta = np.array(truth, dtype=np.float64)
    for function in scenario.functions.values():
        if function.unknown.truth:
            theta[function.weights], theta[function.weights.stop] = 0.0, 1.0
    return theta


def _bounded(values: Array) -> Array:
    if not is_usable(values):
        raise DivergedError(
            "the simulated plant diverged. Shorten dt or the episode, or narrow the priors."
        )
    return values
