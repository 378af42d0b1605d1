"""What every executable does around its work."""

import logging
import os
import sys
from collections.abc import Callable

from bayes_mpc.errors import BayesMpcError, ConfigError, ModelError
from bayes_mpc.stopping import Stopped

_ROS_MODULES = ("rclpy", "bayes_mpc_msgs", "tf2_msgs", "ackermann_msgs")


def guarded(program: str, work: Callable[[], int]) -> int:
    """The exit code of `work`. What the user can mend is one line on standard error."""
    # The matrices are small, so more threads would only compete with the other nodes.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    log = logging.getLogger("bayes_mpc")
    if not log.handlers:
        log.addHandler(logging.StreamHandler())
        log.setLevel(logging.INFO)
    try:
        return work()
    except BayesMpcError as error:
        print(f"{program}: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, (ConfigError, ModelError)) else 1
    except ImportError as error:
        if not (error.name or "").startswith(_ROS_MODULES):
            raise
        print(
            f"{program}: error: this needs ROS 2, and {error.name} cannot be imported. Source "
            "your workspace, or use ./run in a checkout. `bayes-mpc learn` needs no ROS.",
            file=sys.stderr,
        )
        return 1
    except Stopped as stopped:
        return stopped.exit_code
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit flush fails
        return 141
