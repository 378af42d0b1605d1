"""Sends a person's score to a running estimator, and sees that it is taken."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from bayes_mpc.errors import BayesMpcError
from bayes_mpc.ros import conversions, topics
from bayes_mpc.ros.car.temporary_node import Visitor
from bayes_mpc.ros.graph.run_node import LAST_REJECTION
from bayes_mpc_msgs.msg import EpisodeResult, Posterior

_ESTIMATOR = "posterior_estimator"
_REFUSAL = f"rejected {topics.COST_FEEDBACK.name}: "


def send_score(visitor: Visitor, cost: float, episode: int | None, timeout: float) -> int:
    """Returns the episode that has the score, which by default is the last to end."""
    node = visitor.node
    posteriors: list[Posterior] = []
    results: list[EpisodeResult] = []
    diagnoses: list[str] = []
    estimator = f"{node.get_namespace().rstrip('/')}/{_ESTIMATOR}"

    def on_diagnostics(array: DiagnosticArray) -> None:
        for status in (status for status in array.status if status.name == estimator):
            diagnoses.extend(pair.value for pair in status.values if pair.key == LAST_REJECTION)

    def refusals() -> list[str]:
        return [text for text in diagnoses if text.startswith(_REFUSAL)]

    for topic, callback in (
        (topics.POSTERIOR, posteriors.append),
        (topics.EPISODE_RESULT, results.append),
        (topics.DIAGNOSTICS, on_diagnostics),
    ):
        node.create_subscription(topic.type, topic.name, callback, topic.qos(100))
    if not visitor.wait(lambda: posteriors, timeout):
        raise estimator_not_found(node)
    if episode is None and visitor.wait(lambda: results, timeout / 2):  # a new bridge has none
        visitor.wait(lambda: posteriors[-1].episodes > results[-1].episode, timeout)
        episode = _whole_episode(results[-1])
    visitor.wait(lambda: diagnoses, timeout)  # a refusal is said once, so we must be heard of first
    episode = _episode_to_score(posteriors[-1], episode)

    def taken() -> bool:
        """Only late feedback changes the posterior with no new data, and so no new header."""
        pairs = zip(posteriors, posteriors[1:], strict=False)
        return any(old.header == new.header and old != new for old, new in pairs)

    del posteriors[:-1], diagnoses[:]
    feedback = topics.COST_FEEDBACK
    header = conversions.header_at(node.get_clock().now().nanoseconds)
    publisher = node.create_publisher(feedback.type, feedback.name, feedback.qos(1))
    publisher.publish(conversions.feedback_message(header, episode, np.array([cost])))
    visitor.wait(lambda: taken() or any(f"episode {episode} " in r for r in refusals()), timeout)
    if not taken():
        why = refusals()[-1].removeprefix(_REFUSAL) if refusals() else "it has not answered"
        raise BayesMpcError(f"{_ESTIMATOR} has not taken the score: {why}")
    return episode


def estimator_not_found(node: Node) -> BayesMpcError:
    return BayesMpcError(
        f"{node.get_namespace().rstrip('/')}/{_ESTIMATOR} was not found. Is the run going, with "
        "this --namespace and ROS_DOMAIN_ID? Under ./run, another computer also needs "
        "BAYES_MPC_NETWORK=1."
    )


def _whole_episode(result: EpisodeResult) -> int:
    if result.stop_reason:
        raise BayesMpcError(
            f"episode {result.episode} stopped early ({result.stop_reason}), so the car has rolled "
            f"on from its last state. To score it all the same, add --episode {result.episode}."
        )
    return int(result.episode)


def _episode_to_score(posterior: Posterior, wanted: int | None) -> int:
    last = int(posterior.episodes) - 1
    if last < 0:
        raise BayesMpcError("no episode has ended yet")
    episode = last if wanted is None else wanted
    if not 0 <= episode <= last:
        raise BayesMpcError(f"episodes 0 to {last} have ended, so there is no episode {episode}")
    return episode
