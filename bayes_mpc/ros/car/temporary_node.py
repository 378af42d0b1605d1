"""A short-lived node, by which a command looks at a running graph."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from bayes_mpc.ros.startup.discovery import checked_namespace
from bayes_mpc.ros.startup.spinning import ros_context


class Visitor:
    def __init__(self, node: Node) -> None:
        self.node, self.executor = node, SingleThreadedExecutor()
        self.executor.add_node(node)

    def wait(self, condition: Callable[[], object], seconds: float) -> bool:
        """Spins until `condition()`; false if that has not come in time."""
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self.executor.spin_once(timeout_sec=0.02)
        return bool(condition())


@contextlib.contextmanager
def visiting(command: str, namespace: str) -> Iterator[Visitor]:
    with ros_context([]), contextlib.ExitStack() as cleanup:
        node = Node(f"bayes_mpc_{command}_{os.getpid()}", namespace=checked_namespace(namespace))
        cleanup.callback(node.destroy_node)
        visitor = Visitor(node)
        cleanup.callback(visitor.executor.shutdown)
        yield visitor
