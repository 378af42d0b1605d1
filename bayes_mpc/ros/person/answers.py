"""How the estimator hears a person: words on a topic, and two buttons of a joystick."""

from collections.abc import Callable
from typing import Any

from bayes_mpc.errors import DataError
from bayes_mpc.learning.person.words import UNDO, word_from
from bayes_mpc.ros import conversions, topics
from bayes_mpc.ros.graph.operator import subscribe_to_any_publisher
from bayes_mpc.ros.graph.run_node import RunNode
from bayes_mpc.storage.run import Run
from bayes_mpc_msgs.msg import Answer


class Answers:
    """`on_learned` gets the number of each episode whose word has changed."""

    def __init__(self, node: RunNode, run: Run, on_learned: Callable[[int], None]) -> None:
        self._node, self._run, self._on_learned = node, run, on_learned
        self._heard, self._held = node.advertise(topics.ANSWER_HEARD), set[str]()
        node.listen(topics.ANSWER, self._on_answer)
        if topic := node.settings["joystick.topic"]:
            from sensor_msgs.msg import Joy

            subscribe_to_any_publisher(node, Joy, topic, self._on_joy, latched=False)
            self._latest_joy = 0, 0

    def announce(self, episode: int, word: str, refusal: str = "") -> None:
        header = conversions.header_at(self._node.get_clock().now().nanoseconds)
        self._heard.publish(Answer(header=header, episode=episode, word=word, refusal=refusal))

    def _on_joy(self, joy: Any) -> None:
        """A button counts as it goes down. Two readers may give a message twice, and late."""
        stamp = joy.header.stamp.sec, joy.header.stamp.nanosec
        if stamp < self._latest_joy and stamp[0] + 1 >= self._latest_joy[0]:
            return
        settings, down = self._node.settings, {i for i, state in enumerate(joy.buttons) if state}
        held = {word for word in ("better", "worse") if settings[f"joystick.{word}"] in down}
        if len(held) == 1 and not self._held:
            self._on_answer(Answer(word=min(held)))
        self._held, self._latest_joy = held, stamp

    def _on_answer(self, answer: Answer) -> None:
        episode, word = answer.episode, answer.word
        try:
            episode = self._last_whole_episode() if episode < 0 else episode
            if word.strip().lower() == UNDO:
                self._run.forget(episode, score_only=True, word_only=True)
            else:
                self._run.add_word(episode, word := word_from(word))
        except DataError as error:
            self._node.reject(topics.ANSWER.name, error)
            return self.announce(episode, word, str(error))
        self._node.get_logger().info(f"episode {episode}: {word}")
        self._on_learned(episode)
        self.announce(episode, word)

    def _last_whole_episode(self) -> int:
        if (last := self._run.episodes - 1) < 0:
            raise DataError("no episode has ended yet")
        if reason := self._run.episode(last).outcome.stop_reason:
            raise DataError(
                f"episode {last} stopped early ({reason}), so the plant has moved on from its last "
                "state. To judge it all the same, name the episode."
            )
        return last
