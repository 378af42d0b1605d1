"""What every executable does around its work."""

import logging
import os
import sys
from collections.abc import Callable

from bayes_mpc.dependencies import dependencies_explained
from bayes_mpc.errors import BayesMpcError, ConfigError, ModelError
from bayes_mpc.stopping import Stopped


def guarded(program: str, work: Callable[[], int]) -> int:
    """The exit code of `work`. What the user can mend is one line on standard error."""
    # The matrices are small, so more threads would only compete with the other nodes.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    log = logging.getLogger("bayes_mpc")
    if not log.handlers:
        log.addHandler(logging.StreamHandler())
        log.setLevel(logging.INFO)
    try:
        with dependencies_explained():
            return work()
    except BayesMpcError as error:
        if not getattr(error, "logged", False):  # as a node does, for /rosout
            print(f"{program}: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, (ConfigError, ModelError)) else 1
    except Stopped as stopped:
        return stopped.exit_code
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit flush fails
        return 141
