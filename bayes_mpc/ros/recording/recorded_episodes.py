"""Counts what has come of each episode, to tell when the recorder has caught up."""

from collections import Counter, defaultdict

from rclpy.serialization import deserialize_message

from bayes_mpc.learning.inbox import EPISODES_AHEAD
from bayes_mpc.ros import topics
from bayes_mpc.storage.bag.peeking import place_of
from bayes_mpc_msgs.msg import EpisodeResult

COUNTED = (
    *(topics.STATE, topics.CONTROL, topics.PLAN, topics.TRANSITION),
    *(topics.MODEL_PARAMETERS, topics.COST_FEEDBACK, topics.EPISODE_RESULT, topics.POSTERIOR),
)


class RecordedEpisodes:
    """Episodes before `first` ended before the recorder began, and are not waited for."""

    def __init__(self, first: int, runs_ahead: bool = False) -> None:
        """If the plant `runs_ahead` of the estimator, its steps came long before they count."""
        self.first, self._runs_ahead = first, runs_ahead
        self._counts: defaultdict[int, Counter[str]] = defaultdict(Counter)
        self._results: dict[int, EpisodeResult] = {}

    def count(self, topic: topics.Topic, data: bytes) -> None:
        episode = place_of(data).episode - (topic is topics.POSTERIOR)  # that names the next one
        if self.first <= episode <= self.first + EPISODES_AHEAD:
            self._counts[episode][topic.name] += 1
            if topic is topics.EPISODE_RESULT:
                self._results[episode] = deserialize_message(data, EpisodeResult)

    def missing_before(self, episode: int) -> str:
        """What the earliest unfinished episode lacks. Those that are whole are forgotten."""
        while self.first < episode:
            if lacking := self._lacking(self.first):
                return f"episode {self.first} lacks messages on {', '.join(lacking)}"
            self.pass_over(self.first + 1)
        return ""

    def pass_over(self, episodes: int) -> None:
        for episode in range(self.first, min(episodes, self.first + EPISODES_AHEAD + 1)):
            self._counts.pop(episode, None)
            self._results.pop(episode, None)
        self.first = max(self.first, episodes)

    def _lacking(self, episode: int) -> list[str]:
        if (result := self._results.get(episode)) is None:
            return [topics.EPISODE_RESULT.name]
        due = {topics.TRANSITION: result.steps, topics.POSTERIOR: 1}
        due[topics.COST_FEEDBACK] = int(result.feedback_follows)
        if not (result.stop_reason or self._runs_ahead):  # a car may stop at any point of a step
            due |= {topics.STATE: result.steps + 1, topics.MODEL_PARAMETERS: 1}
            due |= dict.fromkeys((topics.CONTROL, topics.PLAN), len(result.solve_times))
        return [topic.name for topic, n in due.items() if self._counts[episode][topic.name] < n]
