"""The command line of ./run: set up what is missing, then become the program."""

import os
import signal
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from .environment import environment, keep_on_loopback
from .interfaces import InterfacePackage, interface_packages
from .live_package import LivePackage
from .packages import Packages
from .prerequisites import check_machine
from .steps import SetupError, is_complete, locked, make_prefix, say
from .workspace import ROOT, choose_workspace

USAGE = """\
./run [FLAGS]           bayes-mpc sim [FLAGS]
./run COMMAND [ARGS]    bayes-mpc COMMAND [ARGS]
./run test [ARGS]       pytest [ARGS]
./run exec CMD [ARGS]   any command, with the workspace sourced
./run setup [EXTRAS]    only set up, with extras such as dask, mujoco or gymnasium
"""
IN_PARALLEL = ("--numprocesses=2", "--dist=loadgroup")  # more would starve the real-time tests
QUICK = ("-m", "not slow")
TEST_EXTRAS = ("test", "dask", "mujoco", "gymnasium")
EXTRA_NEEDED_BY = {"rehearse": "mujoco", "--scheduler": "dask"}


@dataclass(frozen=True)
class Request:
    command: Sequence[str]
    extras: Sequence[str] = ()
    is_test: bool = False


def parse(arguments: Sequence[str]) -> Request:
    match arguments:
        case ["test", *rest]:
            # Not `python -m pytest`: that would make the folder launch/ importable.
            return Request(["pytest", *(rest or IN_PARALLEL + QUICK)], TEST_EXTRAS, is_test=True)
        case ["setup", *extras]:
            return Request([], extras)
        case ["exec"]:
            raise SetupError("exec needs a command, as in: ./run exec python")
        case ["exec", *command]:
            return Request(command)
        case ["-h" | "--help" | "--version"]:
            return Request(["bayes-mpc", *arguments])
    if not arguments or arguments[0].startswith("-"):
        arguments = ["sim", *arguments]
    words = {argument.partition("=")[0] for argument in arguments}
    extras = [extra for word, extra in EXTRA_NEEDED_BY.items() if word in words]
    return Request(["bayes-mpc", *arguments], extras)


def set_up(extras: Sequence[str]) -> dict[str, str]:
    """Bring the workspace up to date and return its environment."""
    workspace = choose_workspace()
    parts: list[LivePackage | InterfacePackage] = [LivePackage(workspace)]
    for package in interface_packages(workspace):
        # Nav2's take half a minute to build, and the pilot runs without them.
        if package.name != "nav2_msgs" or "test" in extras or is_complete(package.prefix):
            parts.append(package)
    prefixes = [part.prefix for part in parts]
    if not (Packages(workspace, extras).are_current() and all(map(is_complete, prefixes))):
        check_machine(workspace)
        with locked(workspace.folder), ThreadPoolExecutor() as pool:
            # Look again: another set-up may have done the work while this one waited.
            Packages(workspace, extras).install()
            list(pool.map(make_prefix, prefixes, [part.build for part in parts]))
    return environment(workspace, prefixes)


def main(arguments: Sequence[str]) -> int:
    if list(arguments) in (["-h"], ["--help"]):
        print(USAGE, flush=True)
    try:
        request = parse(arguments)
        env = set_up(request.extras)
    except (SetupError, OSError) as error:
        say(str(error))
        return 1
    except KeyboardInterrupt:
        say("set-up interrupted; run again to finish it")
        return 128 + signal.SIGINT
    if request.is_test or os.environ.get("BAYES_MPC_NETWORK") != "1":
        keep_on_loopback(env)
    if request.is_test and not Path.cwd().is_relative_to(ROOT):
        os.chdir(ROOT)
    return _become(request.command, env) if request.command else 0


def _become(command: Sequence[str], env: dict[str, str]) -> int:
    # Python ignores these two, and the program would inherit that.
    for ignored in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored, signal.SIG_DFL)
    try:
        os.execvpe(command[0], list(command), env)
    except OSError as error:
        say(f"cannot run {command[0]}: {error.strerror}")
        return 127
