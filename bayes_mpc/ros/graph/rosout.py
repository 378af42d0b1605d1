"""Puts the core's warnings, and the error that ends a node, into the ROS log and so on /rosout."""

import contextlib
import logging
import time
from collections.abc import Iterator

from rclpy.node import Node

from bayes_mpc.errors import BayesMpcError

_DISCOVERY, _DELIVERY = 1.5, 0.5  # s

_speakers: list[Node] = []  # this process's nodes; the first speaks for the core


def begin_forwarding(node: Node) -> None:
    _speakers.append(node)
    logging.getLogger("bayes_mpc").addFilter(_forward)


def end_forwarding(node: Node) -> None:
    if node in _speakers:
        _speakers.remove(node)


@contextlib.contextmanager
def fatal_errors_logged() -> Iterator[None]:
    """Once, however many of these an error passes through."""
    try:
        yield
    except Exception as error:
        if _speakers and not getattr(error, "logged", False):
            text = str(error) if isinstance(error, BayesMpcError) else repr(error)
            _speakers[-1].get_logger().fatal(f"error: {text}")
            vars(error)["logged"] = True
            _let_it_arrive(_speakers[-1])
        raise


def _let_it_arrive(node: Node) -> None:
    """A node that has only just started has not met its listeners yet."""
    deadline = time.monotonic() + _DISCOVERY
    while not node.count_subscribers("/rosout") and time.monotonic() < deadline:
        time.sleep(0.05)
    time.sleep(_DELIVERY)


def _forward(record: logging.LogRecord) -> bool:
    """Whether the record is still to be printed. The ROS log prints what it is given."""
    if not _speakers or record.levelno < logging.WARNING:
        return True
    _speakers[0].get_logger().warning(record.getMessage())
    return False
