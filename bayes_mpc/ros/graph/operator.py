"""How a plant hears people, whose tools use any quality of service."""

from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger

from bayes_mpc.ros.graph.qos import subscription_events
from bayes_mpc.ros.graph.run_node import RunNode

_LOOKING_PERIOD = 0.2  # s


def offer(node: RunNode, name: str, action: Callable[[], str | None], done: str) -> None:
    """A Trigger service. `action` returns why it refuses, if it does."""

    def serve(_: object, response: Any) -> Any:
        refusal = action()
        response.success, response.message = not refusal, refusal or done
        node.get_logger().info(f"{name} refused: {refusal}" if refusal else done)
        return response

    node.create_service(Trigger, name, serve)


def subscribe_to_any_publisher(
    node: RunNode, message_type: Any, name: str, callback: Callable[[Any], None], latched: bool
) -> None:
    """For a message that is sent once and must not be lost. `callback` may get it several times."""

    def subscribe(**policies: Any) -> None:
        no_warnings = subscription_events()
        qos = QoSProfile(depth=10, **policies)
        node.create_subscription(message_type, name, callback, qos, event_callbacks=no_warnings)

    def look_for_a_latched_publisher() -> None:
        """With none, a latched reader would only make the usual publishers warn of a mismatch."""
        offers = (info.qos_profile for info in node.get_publishers_info_by_topic(name))
        if any(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offers):
            subscribe(durability=DurabilityPolicy.TRANSIENT_LOCAL)
            looking.cancel()

    subscribe(reliability=ReliabilityPolicy.RELIABLE)
    subscribe(reliability=ReliabilityPolicy.BEST_EFFORT)
    if latched:
        looking = node.every(_LOOKING_PERIOD, look_for_a_latched_publisher)
