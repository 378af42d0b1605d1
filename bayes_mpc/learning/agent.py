"""How an episode's parameters come from the posterior, and how its data goes back in."""

import contextlib
import math

from bayes_mpc.arrays import Array
from bayes_mpc.inference.checking.check import Check
from bayes_mpc.inference.posterior import Posterior, make_posterior
from bayes_mpc.learning.continuing.forecast import Forecast
from bayes_mpc.learning.episode import Episode, Outcome
from bayes_mpc.learning.person.listener import Listener
from bayes_mpc.learning.person.simulated import SimulatedPerson
from bayes_mpc.learning.strategies.margins import RiskError
from bayes_mpc.learning.strategies.preview import Outset
from bayes_mpc.learning.strategies.strategy import Decision, Strategy
from bayes_mpc.model.numerics.step_check import step_warning
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.model.walks import with_wander

_STEP_CHECK_PERIOD = 10  # episodes; a check costs more than an episode's solves
_UNBROKEN_MEMORY = 8192  # rows that the posterior keeps whole, which bounds its slowest update


class Agent:
    """A posterior and a strategy, learning about one system from data that is already checked."""

    IS_UNBROKEN = False  # whatever `continuing` says

    def __init__(self, scenario: Scenario, system: int | None = None) -> None:
        self._system = scenario.settings["system"] if system is None else system
        self._scenario, self._chooser = scenario, Strategy(scenario, self._system)
        self.outset: Outset | None = None  # of the next stretch, in an unbroken run
        self.strategy: str = scenario.settings["strategy"]
        self.posterior: Posterior = (
            make_posterior(with_wander(scenario), _UNBROKEN_MEMORY)
            if self.IS_UNBROKEN or scenario.settings["continuing"]
            else make_posterior(scenario)
        )
        self.listener, self.person = Listener(scenario), SimulatedPerson(scenario, self._system)
        self.last: dict[int | None, Trajectory] = {}  # the episode that was learned last, by number

    def decide(self, episode: int) -> Decision:
        if self.outset:
            # A plant that is past a limit already needs margins all the more.
            with contextlib.suppress(RiskError):
                return self._chooser.decide(self.posterior, episode, self.strategy, self.outset)
        return self._chooser.decide(self.posterior, episode, self.strategy)

    def follow(self, last: Trajectory) -> None:
        """If it is a stretch, then the next decision is for where it ended."""
        if last.first_step is not None:
            forecast, step = Forecast(self._scenario, self._system), last.first_step + last.steps
            self.outset = Outset(
                last.states[-1], forecast.rows(step, self._scenario.episode_length)
            )

    def choose(self, episode: int) -> Array:
        return self.decide(episode).theta

    def learn(
        self, seen: Trajectory, feedback: Array | None, word: str | None = None, index: int = -1
    ) -> Check:
        """A `word` may compare episode `index` with the one before."""
        earlier = self.last.get(index - 1)
        if word:
            self.listener.require_sense(word, earlier)
        self.follow(seen)
        learned, self.last = self.posterior.learn(seen, feedback), {index: seen}
        return Check(learned.findings + self.hear(seen, feedback, word, earlier))

    def learn_late(
        self, seen: Trajectory, feedback: Array | None, word: str | None, earlier: Trajectory | None
    ) -> Check:
        """A cost or a word for an episode that has been learned from."""
        learned = Check() if feedback is None else self.posterior.add_feedback(seen, feedback)
        return Check(learned.findings + self.hear(seen, feedback, word, earlier))

    def hear(
        self, seen: Trajectory, cost: Array | None, word: str | None, earlier: Trajectory | None
    ) -> tuple[str, ...]:
        """Learns from the word, and gives the findings on how the episode was scored."""
        found = self.listener.hear(self.posterior, word, seen, earlier).findings if word else ()
        return found + self.listener.doubts_about(cost)

    def review(
        self,
        index: int,
        theta: Array,
        seen: Trajectory,
        feedback: Array | None,
        word: str | None = None,
    ) -> Check:
        """Learns, and also says if the episode missed its task, or the ODE's step is too long."""
        scenario, found = self._scenario, list(self.learn(seen, feedback, word, index).findings)
        if scenario.shortfall and seen.steps == scenario.steps:
            found.append(
                str(scenario.shortfall(seen.states[-1], seen.with_signals(theta)[-1]) or "")
            )
        if not index % _STEP_CHECK_PERIOD:
            p = seen.with_signals(theta)[: seen.steps]
            found.append(step_warning(scenario, seen.states, seen.inputs, p) or "")
        return Check(tuple(filter(None, found)))

    def conclude(
        self, index: int, theta: Array, seen: Trajectory, feedback: Array | None, outcome: Outcome
    ) -> Episode:
        """Learns from an episode, and gives what is to be kept of it."""
        word = self.simulated_word(index, outcome.cost)
        findings = self.review(index, theta, seen, feedback, word).findings
        belief = self.posterior.belief()
        return Episode(index, self.strategy, theta, seen, feedback, outcome, belief, findings, word)

    def simulated_word(self, index: int, true_cost: float) -> str | None:
        if index - 1 not in self.last:  # it diverged, or was forgotten
            self.person.cost_before = math.nan
        return self.person.answer(index, true_cost)
