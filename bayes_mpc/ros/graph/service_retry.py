"""Calls a service until it says yes."""

import time
from collections.abc import Iterator

from rclpy.client import Client

_ANSWER_TIMEOUT = 1.0  # s; DDS can lose an answer while discovery is still under way
_LONGEST_PAUSE = 0.2


def ask_until_granted(client: Client, request: object) -> Iterator[str]:
    """Yields why it is still waiting. The services are idempotent, so asking again is safe."""
    pause, reason = 0.0, ""
    while True:
        while not client.service_is_ready():
            yield reason
        future, asked = client.call_async(request), time.monotonic()
        try:
            while not future.done() and time.monotonic() - asked < _ANSWER_TIMEOUT:
                yield reason
        finally:
            if not future.done():
                client.remove_pending_request(future)
        if future.done():
            if future.result().success:
                return
            reason = future.result().message
        while time.monotonic() - asked < pause:
            yield reason
        pause = min(_LONGEST_PAUSE, 2 * pause + 0.005)
