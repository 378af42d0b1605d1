"""The public face of the learner: ask it for parameters, then tell it what happened."""

import dataclasses
import pickle
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array
from bayes_mpc.control.plan import Tightened
from bayes_mpc.errors import DataError
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.checking.check import Check
from bayes_mpc.inference.functions.bands import Band
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.episode import Episode, Observation
from bayes_mpc.learning.person.words import is_word, word_from
from bayes_mpc.learning.plants.told import told_trajectory
from bayes_mpc.learning.strategies.strategy import Decision
from bayes_mpc.learning.streams import Purpose, stream
from bayes_mpc.loading.lookup import SHIPPED
from bayes_mpc.loading.resuming import scenario_to_load
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.report.tables import aligned, as_html, parameter_rows
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import conformed, read_observations
from bayes_mpc.storage.records import (
    Forgotten,
    Header,
    LateFeedback,
    Record,
    StartingBelief,
    decode,
    encode,
)
from bayes_mpc.storage.replay import lessons, own_number, replay
from bayes_mpc.storage.spool import save_records

_SAVED = "learner"  # in place of a run's id: such a folder may be saved over


@dataclasses.dataclass(frozen=True)
class PrintableBelief(Belief):
    rows: Sequence[Sequence[str]] = dataclasses.field(default=(), repr=False)

    @property
    def table(self) -> str:
        return "\n".join(aligned(self.rows))

    def __str__(self) -> str:
        return self.table

    def _repr_html_(self) -> str:
        return as_html(self.rows)


class Learner:
    """Chooses each episode's parameters by the scenario's `strategy`, `posterior` and `seed`."""

    _episode: int  # the number of the next one
    _decision: Decision | None  # for it, once asked

    def __init__(self, scenario: Scenario) -> None:
        earlier = scenario.settings["start_from"]
        self._begin(
            scenario, read_observations(Journal(Path(earlier)), scenario) if earlier else []
        )

    def ask(self) -> Array:
        """The parameters for the MPC to take as true. They stay the same until the next `tell`.

        With `risk` set, they carry their margins to the MPC, so hand them on unchanged.
        """
        theta, margins = self._decided()
        if margins is None:
            return theta.copy()
        tightened = theta.copy().view(Tightened)
        tightened.margins = margins
        return tightened

    def margins(self) -> Array | None:
        """How far inside each limit the next episode must plan, to keep to `risk`."""
        return self._decided().margins

    def tell(
        self,
        states: ArrayLike,
        inputs: ArrayLike | None = None,
        feedback: ArrayLike | str | None = None,
        measured: ArrayLike | None = None,
        signals: Mapping[str, ArrayLike] | None = None,
    ) -> Check:
        """Learn from one episode: a row of outputs for each step, and the inputs between them.

        Without `measure`, the outputs are the states. NaN is "no sample". `feedback` is the
        measured cost of the whole episode, or of each stage and then the last state, or a person's
        word, such as "4 stars", "pass" or "better". `measured` marks the entries of each next row
        to learn from; by default, all. The result says whether the model explains the episode
        (`ok`), and if not, what it fails on (`findings`).
        """
        scenario = self._scenario
        theta = self._decision.theta if self._decision else self._agent.posterior.mean()
        trajectory = told_trajectory(scenario, theta, states, inputs, measured, signals)
        costs, word = self._cost_or_word(trajectory, feedback)
        check = self._agent.review(self._episode, theta, trajectory, costs, word)
        self._records.append(Observation(trajectory, costs, self._episode, word=word))
        self._episode, self._decision = self._episode + 1, None
        return check

    def score(self, feedback: ArrayLike | str, episode: int | None = None) -> Check:
        """Feedback for an episode that was told, by default the last. A word corrects a word."""
        index = self._episode - 1 if episode is None else episode
        standing = [*lessons(self._records, _forgotten(self._records))]
        told = {own_number(one): one.trajectory for one in standing if isinstance(one, Observation)}
        if index not in told or index is None:
            raise DataError(f"there is no episode {index} to score: {self._episode} have been told")
        (costs, word), earlier = self._cost_or_word(told[index], feedback), told.get(index - 1)
        scores = [one for one in standing if own_number(one) == index]
        if word:
            self._agent.listener.require_sense(word, earlier)
            if any(one.word for one in scores):
                self._take_back(Forgotten(index, True, self._agent.posterior.belief(), True))
        elif costs is None or any(one.feedback is not None for one in scores):
            raise DataError(
                f"episode {index} takes one cost. To correct it, forget({index}, score_only=True)."
            )
        check = self._agent.learn_late(told[index], costs, word, earlier)
        belief, self._decision = self._agent.posterior.belief(), None
        self._records.append(LateFeedback(int(index), costs, belief, check.findings, word))
        return check

    def forget(self, episode: int, score_only: bool = False) -> None:
        """Takes back the `tell` of that number, counted from 0, or only its feedback."""
        if episode not in range(self._episode):
            raise DataError(f"there is no episode {episode}: {self._episode} have been told")
        self._take_back(Forgotten(int(episode), score_only, self._agent.posterior.belief()))

    def belief(self) -> Belief:
        """The posterior's `names`, `mean`, `std`, `covariance`, and 90 % `lower` and `upper`."""
        belief = self._agent.posterior.belief()
        return PrintableBelief(**vars(belief), rows=parameter_rows(self._header, belief))

    def draws(self, count: int) -> Array:
        """A row for each draw from the posterior, and a column for each of `belief().names`."""
        if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
            raise DataError(f"the number of draws must be a whole number from 1 up, not {count!r}")
        settings = self._scenario.settings
        rng = stream(settings["seed"], settings["system"], self._episode, Purpose.LOOK)
        return self._agent.posterior.samples(rng, int(count))[:, : self._scenario.stated_count]

    def function(self, name: str, points: ArrayLike) -> Band:
        """An Unknown's `mean`, and 90 % `lower` and `upper`, at each row of arguments.

        With `residual`, a state's name gives what is added to its rate.
        """
        return self._agent.posterior.function(name, points)

    def save(self, folder: str | Path) -> None:
        """Writes all that was told, as a folder that `load`, `start_from` and `report` open."""
        records = [*self._records, StartingBelief(self._agent.posterior.belief())]
        save_records(folder, self._header, map(encode, records))

    @classmethod
    def load(cls, folder: str | Path, scenario: Scenario | None = None) -> "Learner":
        """Carries on from `save` or from a run, by default with the folder's own scenario."""
        journal = Journal(Path(folder))
        scenario = scenario_to_load(journal, scenario, "Learner")
        learner = cls.__new__(cls)
        records = journal.records_of(Observation, Episode, LateFeedback, Forgotten)
        learner._begin(scenario, conformed(records, journal, scenario))
        return learner

    def __getstate__(self) -> tuple[dict[str, Any] | bytes, list[str]]:
        """Data is kept, not the posterior. A problem that no file states goes along by value."""
        config, lines = self._header.config, list(map(encode, self._records))
        if config["scenario"] in SHIPPED or ".py:" in config["scenario"]:
            return config, lines
        import dill

        return dill.dumps(self._scenario, recurse=True), lines

    def __setstate__(self, state: tuple[dict[str, Any] | bytes, list[str]]) -> None:
        source, lines = state
        scenario = pickle.loads(source) if isinstance(source, bytes) else scenario_from(source)
        self._begin(scenario, (decode(line.encode()) for line in lines))

    def _begin(self, scenario: Scenario, records: Iterable[Record]) -> None:
        agent, records = Agent(scenario), list(records)
        header = Header.of(scenario, _SAVED, agent.posterior.belief())
        numbers = {number for record in records if (number := own_number(record)) is not None}
        replay(agent, lessons(records, _forgotten(records)), numbers)
        self._scenario, self._agent, self._header, self._records = scenario, agent, header, records
        self._episode = max(numbers, default=-1) + 1
        self._decision = None

    def _take_back(self, forgotten: Forgotten) -> None:
        self._begin(self._scenario, [*self._records, forgotten])

    def _cost_or_word(self, told: Trajectory, feedback: Any) -> tuple[Array | None, str | None]:
        if is_word(feedback):
            return None, word_from(feedback)
        return None if feedback is None else self._scenario.checked_feedback(told, feedback), None

    def _decided(self) -> Decision:
        self._decision = self._decision or self._agent.decide(self._episode)
        return self._decision


def _forgotten(records: Iterable[Record]) -> list[Forgotten]:
    return [record for record in records if isinstance(record, Forgotten)]
