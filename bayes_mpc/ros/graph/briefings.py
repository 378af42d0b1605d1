"""What must be known of an episode before its first step. The pieces come in any order."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.learning.inbox import EPISODES_AHEAD
from bayes_mpc.learning.messages import series_from
from bayes_mpc.ros import conversions, topics
from bayes_mpc.ros.graph.run_node import RunNode


class Briefing(NamedTuple):
    theta: Array
    margins: Array | None = None
    signals: Array | None = None


class Briefings:
    """Listens for the pieces that the scenario has. A plant makes the signals, so needs none."""

    def __init__(
        self, node: RunNode, signals: bool, on_news: Callable[[], None] = lambda: None
    ) -> None:
        scenario, self._node, self._on_news = node.scenario, node, on_news
        self._pieces: defaultdict[int, dict[str, Array]] = defaultdict(dict)
        self._wanted: set[str] = set()
        self.begun = -1  # the last episode that has
        self._hear("theta", topics.MODEL_PARAMETERS, lambda m: conversions.theta_from(m, scenario))
        if scenario.settings["risk"]:
            self._hear("margins", topics.MARGINS, lambda m: conversions.margins_from(m, scenario))
        if signals and scenario.signals.names:
            self._hear(
                "signals", topics.EPISODE_SIGNALS, lambda m: scenario.signals.table(series_from(m))
            )

    def of(self, episode: int) -> Briefing | None:
        pieces = self._pieces.get(episode, {})
        return Briefing(**pieces) if pieces.keys() == self._wanted else None

    def begin(self, episode: int) -> None:
        self.begun = episode
        for earlier in [number for number in self._pieces if number < episode]:
            del self._pieces[earlier]

    def _hear(self, piece: str, topic: topics.Topic, read: Callable[[Any], Array]) -> None:
        def take(message: Any) -> None:
            value = read(message)
            # A plant that restarts sends the signals of its episode again.
            if message.episode < self.begun + (piece != "signals"):
                raise DataError(f"they are late or repeated: episode {self.begun} has begun")
            self._pieces[message.episode][piece] = value
            if len(self._pieces) > EPISODES_AHEAD + 1:
                del self._pieces[max(self._pieces)]
            self._on_news()

        self._wanted.add(piece)
        self._node.listen(topic, take)
