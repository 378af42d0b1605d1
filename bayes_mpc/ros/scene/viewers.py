"""Who looks at the scene."""

from collections.abc import Callable

from rclpy.client import Client
from rclpy.node import Node
from std_srvs.srv import Empty

from bayes_mpc.ros.scene.topics import TEXT


class Viewers:
    def __init__(self, node: Node, after_reset: Callable[[], None]) -> None:
        self._node, self._after_reset = node, after_reset
        self._resets: dict[str, Client | None] = {}  # by the node's name; None once it is asked

    def names(self) -> list[str]:
        topic = self._node.resolve_topic_name(TEXT.name)
        return [
            f"{reader.node_namespace.rstrip('/')}/{reader.node_name}"
            for reader in self._node.get_subscriptions_info_by_topic(topic)
            if reader.node_name != "recorder" and reader.node_namespace.startswith("/")
        ]

    def reset_each_once(self) -> None:
        """Simulated time starts anew with each run, and an RViz that has seen a later time would
        ignore every transform. One without this service must be reset by hand.
        """
        for name in self.names():
            if name not in self._resets:
                self._resets[name] = self._node.create_client(Empty, f"{name}/reset_time")
            if (client := self._resets[name]) and client.service_is_ready():
                client.call_async(Empty.Request()).add_done_callback(lambda _: self._after_reset())
                self._resets[name] = None
