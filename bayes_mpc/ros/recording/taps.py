"""Raw subscriptions that are emptied in batches, which costs far less than a callback each."""

from collections import deque
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from bayes_mpc.storage.bag.definitions import installed_definition
from bayes_mpc.storage.bag.message import BagTopic

_TIME_TYPES = ("std_msgs/Header", "builtin_interfaces/Time")
_STAMPED_LISTS = ("transforms", "markers")


class Arrival(NamedTuple):
    received: int  # ns by the system clock; 0 if the middleware does not say
    tap: "Tap"
    data: bytes


class NeverRun(CallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False


class Tap:
    """With several `readers`, a message that reaches more than one of them is given once."""

    def __init__(
        self, node: Node, name: str, message_type: Any, offered: str, readers: list[QoSProfile]
    ) -> None:
        self._subscriptions: list[Subscription] = [
            node.create_subscription(
                message_type, name, lambda _: None, qos, callback_group=NeverRun(), raw=True
            )
            for qos in readers
        ]
        self._recent: deque[tuple[int, bytes]] = deque(maxlen=100 if len(readers) > 1 else 0)
        self.type = message_type
        type_name = f"{message_type.__module__.partition('.')[0]}/msg/{message_type.__name__}"
        self.topic = BagTopic(
            node.resolve_topic_name(name), type_name, installed_definition(type_name), offered
        )
        field, field_type = next(iter(message_type.get_fields_and_field_types().items()), ("", ""))
        self.stamp_in_list = field in _STAMPED_LISTS
        self.stamped = self.stamp_in_list or field_type in _TIME_TYPES

    def take(self) -> list[Arrival]:
        arrivals = []
        for subscription in self._subscriptions:
            with subscription.handle:
                while taken := subscription.handle.take_message(subscription.msg_type, True):
                    data, info = taken
                    if (key := (info["source_timestamp"], data)) not in self._recent:
                        self._recent.append(key)
                        arrivals.append(Arrival(info["received_timestamp"], self, data))
        return arrivals
