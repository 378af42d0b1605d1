"""The bag's `journal` topic: what a run learned from that its other messages do not tell.

Each message is a line of JSON. The first says what run this is; the rest are journal records.
"""

import json
import struct
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

from bayes_mpc.learning.episode import Episode, Observation
from bayes_mpc.storage.bag.message import (
    FEEDBACK,
    RESULT,
    TRANSITION,
    BagMessage,
    BagTopic,
    offered_qos,
)
from bayes_mpc.storage.bag.peeking import place_of
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc.storage.records import FORMAT_VERSION, Forgotten, encode

TEXT = "std_msgs/msg/String"


@dataclass(frozen=True)
class RunSummary:
    format: int
    episodes: int  # that the run had stored when the bag was sealed
    config: dict[str, Any]


def is_journal(topic: BagTopic) -> bool:
    return topic.type == TEXT and topic.name.endswith("/journal")


def with_journal(
    messages: Iterable[BagMessage], journal: Journal, namespace: str
) -> Iterator[BagMessage]:
    """`messages` between the run's starting data and the episodes that they do not give plainly."""
    topic = BagTopic(f"{namespace}/journal", TEXT, "string data", offered_qos(1, latched=False))
    episodes = sum(1 for _ in journal.records_of(Episode))
    tally, latest = _Tally(), -1
    for message in messages:
        if is_journal(message.topic):
            continue
        if latest < 0:
            summary = RunSummary(FORMAT_VERSION, episodes, journal.config())
            yield _text(topic, message.time, json.dumps({"kind": "run", **asdict(summary)}))
            for observation in journal.records_of(Observation):
                yield _text(topic, message.time, encode(observation))
        latest = max(latest, message.time)
        tally.count(message)
        yield message
    amended = {forgotten.episode: forgotten for forgotten in journal.records_of(Forgotten)}
    for episode in read_episodes(journal):
        plain = tally.gives_plainly(episode) and episode.index not in amended and not episode.word
        if episode.index < episodes and not plain:
            yield _text(topic, max(latest, 0), encode(episode))
    for forgotten in amended.values():
        if not forgotten.score_only:
            yield _text(topic, max(latest, 0), encode(forgotten))


class _Tally:
    def __init__(self) -> None:
        self._counts: Counter[tuple[int, str]] = Counter()
        self._steps: defaultdict[int, dict[int, int]] = defaultdict(dict)  # bit sets, by attempt

    def count(self, message: BagMessage) -> None:
        if message.topic.type in (TRANSITION, RESULT, FEEDBACK):
            episode, step, attempt = place_of(message.data)
            self._counts[episode, message.topic.type] += 1
            if message.topic.type == TRANSITION:
                steps = self._steps[episode]
                steps[attempt] = steps.get(attempt, 0) | 1 << min(step, 2**20)

    def gives_plainly(self, episode: Episode) -> bool:
        """With each piece there exactly once, arrival order cannot have mattered."""
        if episode.trajectory.samples or episode.trajectory.signals is not None:
            return False
        index, steps = episode.index, episode.trajectory.steps
        counts = [self._counts[index, kind] for kind in (TRANSITION, RESULT, FEEDBACK)]
        one_whole_attempt = list(self._steps[index].values()) == [2**steps - 1]
        return one_whole_attempt and counts == [steps, 1, episode.feedback is not None]


def _text(topic: BagTopic, time: int, line: str) -> BagMessage:
    data = line.rstrip().encode() + b"\0"
    return BagMessage(topic, time, b"\0\1\0\0" + struct.pack("<I", len(data)) + data)
