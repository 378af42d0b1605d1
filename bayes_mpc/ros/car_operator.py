"""How the bridge hears people, whose tools use any quality of service."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger

from bayes_mpc.ros.subscribing import SubscriptionEventCallbacks


def offer(node: Node, name: str, action: Callable[[], str | None], done: str) -> None:
    """A Trigger service. `action` returns why it refuses, if it does."""

    def serve(_: object, response: Any) -> Any:
        refusal = action()
        response.success, response.message = not refusal, refusal or done
        node.get_logger().info(f"{name} refused: {refusal}" if refusal else done)
        return response

    node.create_service(Trigger, name, serve)


def subscribe_to_any_publisher(
    node: Node, message_type: Any, name: str, callback: Callable[[Any], None], latched: bool
) -> None:
    """For a message that is sent once and must not be lost. `callback` may get it several times."""
    profiles = [
        QoSProfile(depth=10),
        QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT),
    ]
    profiles += [QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)] * latched
    for qos in profiles:
        no_warnings = SubscriptionEventCallbacks(use_default_callbacks=False)
        node.create_subscription(message_type, name, callback, qos, event_callbacks=no_warnings)
