"""An open run folder, and the agent that is rebuilt from it."""

import contextlib
import copy
import itertools
import logging
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError, StorageError
from bayes_mpc.inference.checking.check import Check
from bayes_mpc.inference.posterior import Posterior
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.episode import Episode, Observation
from bayes_mpc.learning.person.listener import Listener
from bayes_mpc.learning.person.words import COMPARISONS
from bayes_mpc.learning.prediction import prediction_of
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.settings.parameter_file import parameter_file_text
from bayes_mpc.storage.episodes_csv import EpisodesCsv
from bayes_mpc.storage.files import Claim, write_atomically, writing
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes, read_observations, require_same_plant
from bayes_mpc.storage.records import (
    FORMAT_VERSION,
    ConfigChange,
    Forgotten,
    Header,
    LateFeedback,
    Record,
    StartingBelief,
    encode,
)
from bayes_mpc.storage.replay import lessons, replay
from bayes_mpc.storage.rescue import Rescue

_BYTES_PER_NUMBER = 32

_log = logging.getLogger("bayes_mpc")


class Run:
    """Creates or resumes the folder that the scenario's `out` and `resume` name.

    A new run begins with the data of `start_from`, and then `observations`.
    """

    def __init__(self, scenario: Scenario, observations: Iterable[Observation] = ()) -> None:
        self._scenario, self.agent = scenario, Agent(scenario)
        self._config = scenario.settings.lasting()
        self.episodes = 0
        self._recent: deque[Episode] = deque(maxlen=2)
        self.unscored: set[int] = set()  # episodes that have had no cost
        self.words: dict[int, str] = {}  # what a person has said, by episode
        self._forgotten: set[int] = set()
        # While a word is the last record, taking it back needs no learning again.
        self._before_word: tuple[int, Posterior, Listener, Check] | None = None
        self.check = Check()  # on what was learned last
        if start_from := scenario.settings["start_from"]:
            earlier = read_observations(Journal(Path(start_from)), scenario)
            observations = itertools.chain(earlier, observations)
        with contextlib.ExitStack() as cleanup:
            claim = Claim(scenario.settings["out"])
            cleanup.callback(claim.release)
            self.folder, self._journal = claim.folder, Journal(claim.folder)
            self._csv = EpisodesCsv(self.folder, scenario.stated_names)
            is_new = not (scenario.settings["resume"] and self._journal.exists())
            if is_new:
                claim.require_unused()
                self._create(observations)
            self._open(is_new)
            cleanup.callback(self._rescue.release)
            self._cleanup = cleanup.pop_all()

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._cleanup.close()

    def commit(self, episode: Episode) -> None:
        """Stores the next episode, which the agent has learned from."""
        self._append(episode)
        self._count(episode)
        self.check = Check(episode.findings)
        if self._csv.has_words == bool(self.words):
            self._csv.append(episode)
        else:
            self._rewrite_csv()

    @property
    def awaits_feedback(self) -> bool:
        return self.episodes - 1 in self.unscored - self.words.keys()

    def add_late_feedback(self, index: int, feedback: Array) -> None:
        episode = self.episode(index)
        if index not in self.unscored:
            raise DataError(f"it is a duplicate: episode {index} already has its feedback")
        self._learn_late(episode, self._scenario.checked_feedback(episode.trajectory, feedback))

    def add_word(self, index: int, word: str) -> None:
        """It corrects an earlier word."""
        episode, earlier = self.episode(index), None
        if word in COMPARISONS and index and index - 1 not in self._forgotten:
            earlier = self.episode(index - 1).trajectory
        self.agent.listener.require_sense(word, earlier)
        if self.words.get(index, word) != word:
            self.forget(index, score_only=True, word_only=True)
        if index not in self.words:
            before = index, self.agent.posterior.fork(), copy.copy(self.agent.listener), self.check
            self._learn_late(episode, None, word, earlier)
            self._before_word = before

    def episode(self, index: int) -> Episode:
        """As it was first stored. On a car it is mostly a recent one, which needs no reading."""
        if not 0 <= index < self.episodes:
            held = f"episodes 0 to {self.episodes - 1}" if self.episodes else "no episodes"
            raise DataError(f"there is no episode {index}: {self.folder} holds {held}")
        if index in self._forgotten:
            raise DataError(f"episode {index} was forgotten")
        stored = itertools.chain(self._recent, self._journal.records_of(Episode))
        return next(episode for episode in stored if episode.index == index)

    def forget(self, index: int, score_only: bool, word_only: bool | None = None) -> None:
        """Learns again without an episode, or without its score, which may then be given anew."""
        self.episode(index)
        if score_only and index not in self.words and (word_only or index in self.unscored):
            raise DataError(f"episode {index} has no {'word' if word_only else 'score'} to forget")
        forgotten = Forgotten(index, score_only, self.agent.posterior.belief(), word_only)
        if word_only and self._before_word and self._before_word[0] == index:
            _, self.agent.posterior, self.agent.listener, self.check = self._before_word
            self._amend(forgotten)
        else:
            self._replay(forgotten)
        self._append(replace(forgotten, belief=self.agent.posterior.belief()))
        self._rewrite_csv()

    def _learn_late(
        self,
        episode: Episode,
        feedback: Array | None,
        word: str | None = None,
        earlier: Trajectory | None = None,
    ) -> None:
        index, is_first = episode.index, self.awaits_feedback and episode.index == self.episodes - 1
        self.check = self.agent.learn_late(episode.trajectory, feedback, word, earlier)
        belief = self.agent.posterior.belief()
        self._append(late := LateFeedback(index, feedback, belief, self.check.findings, word))
        self._amend(late)
        if is_first and self._csv.has_words == bool(self.words):
            self._csv.replace_last(replace(episode, feedback=feedback, word=word, belief=belief))
        else:
            self._rewrite_csv()

    def change_strategy(self, strategy: str) -> None:
        self.agent.strategy = self._config["strategy"] = strategy
        self._store_config()

    def _create(self, observations: Iterable[Observation]) -> None:
        scenario = self._scenario
        if scenario.settings["resume"]:
            _log.warning(f"{self.folder} holds no run, so one begins.")
        header = Header.of(scenario, uuid.uuid4().hex, self.agent.posterior.belief())
        records: list[Record] = [header, *(observations := list(observations))]
        if observations:  # learning first means that data which is refused leaves no run behind
            self.check = replay(self.agent, observations)
            belief = self.agent.posterior.belief()
            recorded = (o.trajectory for o in observations if not o.inherited)
            prediction = prediction_of(recorded, scenario, self.agent.posterior)
            records.append(StartingBelief(belief, self.check.findings, prediction))
        write_atomically(self._journal.path, map(encode, records))
        _log.info(self.agent.posterior.describe())

    def _open(self, is_new: bool) -> None:
        scenario, header = self._scenario, self._journal.header()
        require_same_plant(self._journal, scenario)
        if header.prior.names != scenario.stated_names:
            raise StorageError(f"{self.folder} has other parameters: {header.prior.names}")
        with writing(self._journal.path):
            self._journal.drop_torn_tail()
        self._rescue = Rescue(self._journal, header.run_id)
        self._rescue.recover()
        if not is_new:
            self._replay()
        if header.format < FORMAT_VERSION:  # so that an earlier release asks to be upgraded
            self._journal.replace_header(
                replace(Header.of(scenario, header.run_id, header.prior), config=header.config)
            )
        self._store_config()
        self._rewrite_csv()
        per_step = len(scenario.state_names) + len(scenario.input_names) + 2
        numbers = scenario.episode_length * per_step + scenario.stated_count**2
        numbers += 2 * len(scenario.priors) + 3000 * (scenario.stated_count < len(scenario.priors))
        sensors = scenario.sensors
        rows = scenario.episode_length * scenario.dt / sensors.dt
        numbers += int(rows * (len(sensors.output_names) + len(sensors.known_names)))
        self._rescue.reserve(numbers * _BYTES_PER_NUMBER)

    def _replay(self, *unwritten: Forgotten) -> None:
        journal, self.agent = self._journal, Agent(self._scenario)
        self.agent.strategy = self._config["strategy"]
        self.episodes, self.unscored, self.words, self._forgotten = 0, set(), {}, set()
        records = self._counted(itertools.chain(journal.records(), unwritten))
        forgotten = [*journal.records_of(Forgotten), *unwritten]
        scored_late = [late.episode for late in journal.records_of(LateFeedback)]
        self.check = replay(self.agent, lessons(records, forgotten), scored_late)

    def _counted(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            if isinstance(record, Episode):
                self._count(record)
            elif isinstance(record, (LateFeedback, Forgotten)):
                self._amend(record)
            yield record

    def _count(self, episode: Episode) -> None:
        if episode.index != self.episodes:
            raise StorageError(f"{self._journal.path} lacks episode {self.episodes}")
        self.episodes, self.agent.person.cost_before = self.episodes + 1, episode.outcome.cost
        self._recent.append(episode)
        if episode.word:
            self.words[episode.index] = episode.word
        self.agent.follow(episode.trajectory)
        if episode.feedback is None:
            self.unscored.add(episode.index)

    def _amend(self, record: LateFeedback | Forgotten) -> None:
        if record.episode not in range(self.episodes) or record.episode in self._forgotten:
            raise StorageError(
                f"{self._journal.path} amends episode {record.episode}, but lacks it"
            )
        if isinstance(record, Forgotten):
            self.words.pop(record.episode, None)
            if not record.score_only:
                self.unscored.discard(record.episode)
                self._forgotten.add(record.episode)
            elif not record.word_only:
                self.unscored.add(record.episode)
        elif record.word:
            self.words[record.episode] = record.word
        else:
            self.unscored.discard(record.episode)

    def _rewrite_csv(self) -> None:
        self._csv.rewrite(read_episodes(self._journal), bool(self.words))

    def _store_config(self) -> None:
        if self._config != self._journal.config():
            self._append(ConfigChange(self._config))
        write_atomically(self.folder / "config.yaml", [parameter_file_text(self._config)])

    def _append(self, record: Record) -> None:
        text, self._before_word = encode(record), None
        try:
            self._journal.append(text)
        except OSError as error:
            self._rescue.save(text, error)
