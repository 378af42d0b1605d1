"""One line, with the remedy, for a package that is missing or too old.

Only pip holds an installation to setup.cfg. A colcon workspace takes whatever the machine has.
A version never stops anything: it only explains a failure that has happened.
"""

import contextlib
import importlib
import re
import sys
from collections.abc import Iterator
from importlib import metadata
from importlib.util import find_spec

from bayes_mpc.errors import BayesMpcError

# By module, as setup.cfg has them.
REQUIREMENTS = {
    "backports.zstd": "backports.zstd",
    "casadi": "casadi>=3.6.7",
    "dill": "dill",
    "lz4": "lz4",
    "matplotlib": "matplotlib>=3.5",
    "numpy": "numpy>=1.21",
    "rosbags": "rosbags>=0.11.9",
    "scipy": "scipy>=1.8",
    "tqdm": "tqdm>=4.57",
    "yaml": "pyyaml>=5.4",
}
FOR_BAGS = ("rosbags", "lz4", *["backports.zstd"] * (sys.version_info < (3, 14)))
FOR_A_RUN = ("numpy", "scipy", "casadi", "yaml", "matplotlib")


class DependencyError(BayesMpcError):
    """A package is missing, broken or too old."""


def require(*modules: str) -> None:
    """Imports only those that seem too old, to see whether they work all the same."""
    for module in modules:
        parts = module.split(".")
        if not all(find_spec(".".join(parts[: i + 1])) for i in range(len(parts))):
            raise _unmet(module, "it is not installed")
        if _old_version(module):
            with dependencies_explained():
                importlib.import_module(module)


@contextlib.contextmanager
def dependencies_explained() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        if explanation := _explained(error):
            raise explanation from None
        raise
    except (AttributeError, TypeError, NotImplementedError) as error:  # as an old interface gives
        for module in REQUIREMENTS:
            if module in sys.modules and (found := _old_version(module)):
                raise _unmet(module, f"{found} is installed ({_first_line(error)})") from None
        raise


def _explained(error: ImportError) -> DependencyError | None:
    missing = (error.name or "").partition(".")[0]
    if missing == "rclpy" or missing.endswith(("_msgs", "_srvs", "_interfaces")):
        if missing == "rclpy" or not find_spec("rclpy"):
            remedy = "Source your workspace, or use ./run. `bayes-mpc learn` needs no ROS."
        elif missing == "bayes_mpc_msgs":
            remedy = "To mend: colcon build, and source install/setup.bash"
        else:
            remedy = f"To mend: sudo apt install ros-$ROS_DISTRO-{missing.replace('_', '-')}"
        return DependencyError(f"this needs ROS 2, and {error.name} cannot be imported. {remedy}")
    involved, step = [missing], error.__traceback__
    while step:  # a package may lack one of its own dependencies
        involved.append(step.tb_frame.f_globals.get("__name__", "").partition(".")[0])
        step = step.tb_next
    for module in REQUIREMENTS:
        if module.partition(".")[0] in involved:
            found = _old_version(module)
            fault = f"{found} is installed" if found else "it cannot be imported"
            return _unmet(module, f"{fault} ({_first_line(error)})")
    return None


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def _old_version(module: str) -> str | None:
    name, _, least = REQUIREMENTS[module].partition(">=")
    try:
        found = metadata.version(name) or ""
    except metadata.PackageNotFoundError:
        return None  # it is missing, which its import will say, or was built from source
    numbers = _numbers(found)  # a distribution's build may not know its own, and say 0.0.0
    return found if any(numbers) and numbers < _numbers(least) else None


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _unmet(module: str, fault: str) -> DependencyError:
    wanted = REQUIREMENTS[module]
    # From Python 3.11 on, a distribution's pip refuses to work outside a virtual environment.
    managed = sys.prefix == sys.base_prefix and sys.version_info >= (3, 11)
    install = f"{sys.executable} -m pip install{' --user --break-system-packages' * managed}"
    return DependencyError(f"this needs {wanted}, but {fault}. To mend: {install} '{wanted}'")
