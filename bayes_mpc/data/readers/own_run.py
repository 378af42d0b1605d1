"""A recording of our own nodes, put together into episodes as the estimator does it."""

import json
from dataclasses import replace
from typing import Any

from bayes_mpc.data.account import Account, counted
from bayes_mpc.data.readers.bag import EPISODE_PIECES, BagContents
from bayes_mpc.errors import ConfigError, DataError
from bayes_mpc.learning.episode import Episode, Observation
from bayes_mpc.learning.inbox import Inbox
from bayes_mpc.learning.messages import (
    ending_from,
    feedback_from,
    samples_from,
    series_from,
    step_from,
)
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.storage.bag.journal import RunSummary, is_journal, with_journal
from bayes_mpc.storage.bag.message import FEEDBACK, SAMPLES, SIGNALS, TRANSITION
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import FORMAT_VERSION, Forgotten, decode
from bayes_mpc.storage.soundness import has_columns


def run_namespace(bag: BagContents, wanted: str) -> str | None:
    """Where the recording has a run of ours, if it has one."""
    ours = (name for name, kind in bag.types.items() if kind.startswith("bayes_mpc_msgs/"))
    found = sorted({name.rpartition("/")[0] for name in ours})
    chosen = f"/{wanted.strip('/')}".rstrip("/")
    if wanted and chosen in found:
        return chosen
    if found and (wanted or len(found) > 1):
        choices = ", ".join(namespace or "/" for namespace in found)
        raise ConfigError(f"the bag has runs in the namespaces {choices}. Choose with --namespace.")
    return found[0] if found else None


class OwnBag:
    """The `journal` beside the bag, if there is one, may be newer than the one inside."""

    def __init__(
        self, bag: BagContents, namespace: str, journal: Journal | None, account: Account
    ) -> None:
        self._bag, self._account = bag, account
        messages = [message for message in bag.messages if message.topic.namespace == namespace]
        if journal:
            messages = list(with_journal(messages, journal, namespace))
        self._pieces = [
            m
            for m in messages
            if m.topic.type in EPISODE_PIECES
            and (m.topic.type != SIGNALS or m.topic.name.endswith("/episode_signals"))
        ]
        self.summary: RunSummary | None = None
        self._earlier: list[Observation] = []
        self._from_journal: dict[int, Observation] = {}
        self._forgotten: set[int] = set()
        for _, text in bag.decoded(message for message in messages if is_journal(message.topic)):
            try:
                self._read_journal_line(text.data)
            except DataError:
                raise
            except (ValueError, KeyError, TypeError, AttributeError):
                account.drop(1, "message", "not a journal record, on the topic journal")

    def observations(self, scenario: Scenario, sealed: bool) -> list[Observation]:
        """A bag that is `sealed` has had no episodes added since its summary was written."""
        has_samples = any(message.topic.type == SAMPLES for message in self._pieces)
        account, episodes = self._account, _Episodes(scenario, has_samples, self._account)
        for raw, message in self._bag.decoded(self._pieces):
            try:
                episodes.add(raw.topic.type, message)
            except (DataError, AttributeError) as error:  # a damaged definition lacks a field
                account.drop(1, "message", f"rejected on {raw.topic.name}", str(error))
        whole = {**episodes.whole, **self._from_journal}
        for index, inbox in episodes.inboxes.items():
            if index not in whole:
                account.drop(1, "episode", "unfinished", f"episode {index} lacks {inbox.missing()}")
        if self.summary and sealed:
            for index in [index for index in whole if index >= self.summary.episodes]:
                account.drop(1, "episode", "the run ended before it was stored", str(index))
                del whole[index]
            absent = self.summary.episodes - len(whole)
            if absent:
                account.notes.append(f"the run had {counted(absent, 'more episode')}")
        for index in self._forgotten & whole.keys():
            account.drop(1, "episode", "forgotten", str(index))
            del whole[index]
        if self._earlier:
            account.used.append(f"{counted(len(self._earlier), 'observation')} from start_from")
        if self._from_journal:
            account.used.append(f"the journal for {counted(len(self._from_journal), 'episode')}")
        account.used.append(f"{counted(len(whole), 'episode')} of a bayes_mpc run")
        found = self._earlier + [replace(whole[index], episode=index) for index in sorted(whole)]
        names = scenario.state_names, scenario.input_names, scenario.signals.names
        sensed = scenario.sensors.output_names, scenario.sensors.known_names
        if not all(has_columns(observation, *names, *sensed) for observation in found):
            raise DataError("the bag's data does not have this scenario's states and outputs")
        return found

    def _read_journal_line(self, line: str) -> None:
        fields = json.loads(line)
        if fields.pop("kind") == "run":
            if fields["format"] > FORMAT_VERSION:
                raise DataError("the bag is of a later release. Upgrade bayes_mpc.")
            self.summary = RunSummary(**fields)
        elif isinstance(record := decode(line.encode()), Episode):
            self._from_journal[record.index] = Observation.of(record)
        elif isinstance(record, Observation):
            self._earlier.append(record)
        elif isinstance(record, Forgotten):
            self._forgotten.add(record.episode)


class _Episodes:
    """Each has an inbox of its own, so that a hole in the recording costs only that episode."""

    def __init__(self, scenario: Scenario, has_samples: bool, account: Account) -> None:
        self._scenario, self._has_samples, self._account = scenario, has_samples, account
        self.inboxes: dict[int, Inbox] = {}
        self.whole: dict[int, Observation] = {}

    def add(self, kind: str, message: Any) -> None:
        index, scenario = message.episode, self._scenario
        if index not in self.inboxes:
            self.inboxes[index] = Inbox(index, scenario)
            self.inboxes[index].plant_sends_samples = self._has_samples
        inbox, stored = self.inboxes[index], self.whole.get(index)
        if kind == FEEDBACK and stored and stored.feedback is None:
            feedback = scenario.checked_feedback(stored.trajectory, feedback_from(message))
            self.whole[index] = Observation(stored.trajectory, feedback)
        elif kind == FEEDBACK:
            inbox.add_feedback(index, feedback_from(message))
        elif kind == SAMPLES:
            if (samples := samples_from(message, scenario)) or not stored:
                inbox.add_samples(index, message.attempt, samples)
        elif kind == SIGNALS:
            inbox.add_signals(index, scenario.signals.table(series_from(message)))
        elif kind == TRANSITION:
            inbox.add_step(index, message.attempt, message.step, step_from(message, scenario))
        else:
            inbox.add_ending(index, ending_from(message, scenario))
        if not stored and (whole := inbox.take()):
            self.whole[index] = Observation(whole.trajectory, whole.feedback)
            for flaw in whole.flaws:
                self._account.drop(1, "piece", "at odds with the rest of its episode", flaw)
