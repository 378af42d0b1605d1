"""Runs nodes in this process until they are done, one fails, or a signal comes."""

import contextlib
import gc
import os
from collections.abc import Callable, Iterator, Sequence

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from bayes_mpc.errors import ConfigError
from bayes_mpc.ros.graph.rosout import fatal_errors_logged
from bayes_mpc.ros.graph.run_node import RunNode
from bayes_mpc.stopping import Stopped, StopRequest

# Launch files set this to their own process id, so that no node outlives a killed launch.
LAUNCHER_VARIABLE = "BAYES_MPC_LAUNCHER"
EXIT_GRACE = 60  # s that a node gets to end; the bag and the report are written on the way out
_WAKE_PERIOD = 0.02  # s: how soon a signal is noticed
_LAST_SPINS = 200


@contextlib.contextmanager
def ros_context(ros_arguments: Sequence[str]) -> Iterator[None]:
    """Signals are left to us: rclpy's own handler would close the publishers before a last stop."""
    try:
        rclpy.init(args=list(ros_arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ConfigError(
            f"ROS refused its arguments: {str(error).split(', at ')[0]}. "
            "A parameter file that ROS cannot read may still work as -p config:=FILE."
        ) from None
    try:
        with fatal_errors_logged():  # those of a node that could not be made
            yield
    finally:
        rclpy.shutdown()


@contextlib.contextmanager
def running(node: RunNode) -> Iterator[RunNode]:
    """The node counts as present from here on, and is closed afterwards."""
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(node.destroy_node)
        cleanup.enter_context(fatal_errors_logged())  # after `close`, which stops a car
        cleanup.callback(node.close)
        cleanup.callback(node.pulse.stop)
        node.pulse.start()
        yield node


def spin(
    nodes: Sequence[RunNode], stop: StopRequest, between: Callable[[], object] = lambda: None
) -> None:
    executor = SingleThreadedExecutor()
    for node in nodes:
        executor.add_node(node)
    gc.freeze()  # a full collection of all that was imported would hold up a control step
    try:
        while not (stop or _orphaned() or all(node.finished for node in nodes)):
            executor.spin_once(timeout_sec=_WAKE_PERIOD)
            between()
        for _ in range(_LAST_SPINS):
            if all(node.wind_down() for node in nodes if isinstance(node, RunNode)):
                break
            executor.spin_once(timeout_sec=_WAKE_PERIOD)
    except Stopped:
        pass  # slow work was given up, and the nodes end as after any signal
    finally:
        for node in nodes:
            executor.remove_node(node)
        executor.shutdown()


def _orphaned() -> bool:
    return os.environ.get(LAUNCHER_VARIABLE, "") not in ("", str(os.getppid()))
