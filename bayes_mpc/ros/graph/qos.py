"""What to do when QoS does not match. rclpy polls each handler in every wait, so we keep few."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks


def no_publisher_events() -> PublisherEventCallbacks:
    """A subscriber that cannot match reports that itself."""
    return PublisherEventCallbacks(use_default_callbacks=False)


def subscription_events(
    on_mismatch: Callable[[object], None] | None = None,
) -> SubscriptionEventCallbacks:
    return SubscriptionEventCallbacks(incompatible_qos=on_mismatch, use_default_callbacks=False)


class OpenSubscription:
    """A subscription to a latched topic that also hears publishers that do not latch.

    DDS matches a latched reader only with latched writers, and ROS's default is not latched.
    So the first mismatch adds a plain reader. Both readers then get what latched writers send,
    and the second copy of each message is dropped.
    """

    def __init__(
        self,
        node: Node,
        message_type: Any,
        name: str,
        qos: QoSProfile,
        callback: Callable[..., None],
    ) -> None:
        self._subscribe = partial(node.create_subscription, message_type, name)
        self._callback, self._depth = callback, qos.depth
        self._unpaired: list[deque[str]] = []
        events = subscription_events(on_mismatch=self._add_plain_reader)
        self._subscribe(partial(self._receive, 0), qos, event_callbacks=events)

    def _add_plain_reader(self, _: object) -> None:
        if not self._unpaired:
            self._unpaired = [deque(maxlen=self._depth) for _ in range(2)]
            qos = QoSProfile(depth=self._depth, durability=DurabilityPolicy.VOLATILE)
            self._subscribe(partial(self._receive, 1), qos)

    def _receive(self, reader: int, message: Any) -> None:
        if self._unpaired:
            text = repr(message)  # unlike ==, it finds NaN equal to itself
            if text in self._unpaired[1 - reader]:
                self._unpaired[1 - reader].remove(text)
                return
            self._unpaired[reader].append(text)
        self._callback(message)
