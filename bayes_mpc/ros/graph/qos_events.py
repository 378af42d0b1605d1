"""QoS event handlers. rclpy polls each one in every wait, so those that we have cost latency."""

from collections.abc import Callable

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
