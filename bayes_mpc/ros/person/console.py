"""A person's side of a running graph: one word, or a key for each episode."""

import contextlib
import os
import select
import sys
import termios
import tty
from collections.abc import Iterator

from bayes_mpc.errors import BayesMpcError
from bayes_mpc.learning.person.words import STARS, UNDO
from bayes_mpc.ros import topics
from bayes_mpc.ros.car.temporary_node import Visitor
from bayes_mpc.ros.person.hand_score import estimator_not_found
from bayes_mpc_msgs.msg import Answer, ModelCheck, Posterior

KEYS = {
    **{word[0]: word for word in (*STARS, "pass", "fail", "better", "same", "worse")},
    **dict.fromkeys("u\x7f", UNDO),
}
HELP = "1 to 5: stars   p: pass   f: fail   b: better   s: same   w: worse   u: undo   q: quit"
_LEARNING_AGAIN = 300.0  # s; a correction goes over all the run's data


class Console:
    def __init__(self, visitor: Visitor, timeout: float) -> None:
        self._visitor, self._timeout, node = visitor, timeout, visitor.node
        self._posteriors: list[Posterior] = []
        self._heard: list[Answer] = []
        self._checks: list[ModelCheck] = []
        for topic, messages in (
            (topics.POSTERIOR, self._posteriors),
            (topics.ANSWER_HEARD, self._heard),
            (topics.MODEL_CHECK, self._checks),
        ):
            node.create_subscription(topic.type, topic.name, messages.append, topic.qos(100))
        self._answers = node.create_publisher(Answer, topics.ANSWER.name, topics.ANSWER.qos(10))
        if not visitor.wait(self._is_connected, timeout):
            raise estimator_not_found(node)

    def say(self, word: str, episode: int | None) -> Answer:
        """What was stored. The episode is by default the last that ended."""
        self._heard.clear()
        self._checks.clear()
        self._answers.publish(Answer(episode=-1 if episode is None else episode, word=word))

        def replies() -> list[Answer]:
            return [
                one for one in self._heard if one.word == word and episode in (None, one.episode)
            ]

        self._visitor.wait(lambda: replies() or not self._is_connected(), _LEARNING_AGAIN)
        if not (found := replies()) or found[0].refusal:
            why = found[0].refusal if found else "posterior_estimator has not answered"
            raise BayesMpcError(f"'{word}' was not taken: {why}")
        return found[0]

    def report(self, taken: Answer) -> str:
        done = "its word is taken back" if taken.word == UNDO else taken.word
        findings = [f"  {finding}" for check in self._checks[-1:] for finding in check.findings]
        return "\n".join([f"Episode {taken.episode}: {done}.", *findings])

    def converse(self) -> None:
        """Until `q`, or the run's end."""
        print(HELP, flush=True)
        announced, answered = 0, list[int]()
        with _single_keys():
            while self._visitor.wait(self._is_connected, self._timeout):
                self._visitor.executor.spin_once(timeout_sec=0.05)
                del self._posteriors[:-1]
                if (ended := self._posteriors[-1].episodes) > announced:
                    print(
                        f"\aEpisode {(announced := ended) - 1} has ended. How was it?", flush=True
                    )
                if not select.select([sys.stdin], [], [], 0)[0]:
                    continue
                key = os.read(sys.stdin.fileno(), 1).decode(errors="replace").lower()
                if key in ("", "q", "\x04"):
                    return
                if not key.isspace():
                    print(self._press(key, answered), flush=True)
        print("The run has ended.")

    def _press(self, key: str, answered: list[int]) -> str:
        if (word := KEYS.get(key)) is None:
            return HELP
        try:
            taken = self.say(word, answered.pop() if word == UNDO and answered else None)
        except BayesMpcError as error:
            return str(error)
        answered += [taken.episode] * (word != UNDO and taken.episode not in answered)
        return self.report(taken)

    def _is_connected(self) -> bool:
        speaks = self._visitor.node.count_publishers(self._answers.topic_name + "_heard")
        return bool(self._posteriors and speaks and self._answers.get_subscription_count())


@contextlib.contextmanager
def _single_keys() -> Iterator[None]:
    """A terminal passes each key on at once, and does not show it."""
    if not sys.stdin.isatty():
        yield
        return
    before = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin)
    try:
        yield
    finally:
        termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, before)
