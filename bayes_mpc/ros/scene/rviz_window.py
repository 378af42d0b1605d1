"""Opening RViz on a run, with or without a launch file."""

import atexit
import contextlib
import logging
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_prefix

from bayes_mpc.errors import ConfigError
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.scene.layout import Layout, layout_of
from bayes_mpc.scene.rviz_config import rviz_config
from bayes_mpc.stopping import StopRequest

# RViz asks for these by absolute names, and each namespace has its own.
REMAPPINGS = [("/tf", "tf"), ("/tf_static", "tf_static"), ("/clock", "clock")]
# A prefix for another's program, by which the kernel ends it if we are killed.
DYING_WITH_US = "setpriv --pdeathsig TERM" if shutil.which("setpriv") else None
YIELDING = f"nice -n 5 {DYING_WITH_US or ''}"  # drawing must not make a car's control late
KEPT_OPEN = "The result stays on screen. Close RViz, or press Ctrl-C, to end."


def why_no_rviz() -> str:
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        return "there is no display"
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        return "the package rviz2 is not installed"
    return ""


def typed_at_terminal() -> bool:
    """A script may have the terminal too, but then the script leads the foreground job."""
    try:
        return os.tcgetpgrp(0) == os.getpid()
    except OSError:
        return False


def fitted_config(layout: Layout | None, scan_topic: str | None) -> Path:
    text = yaml.safe_dump(rviz_config(layout, scan_topic), sort_keys=False)
    return temporary_file("bayes_mpc.rviz", text)


def temporary_file(name: str, text: str) -> Path:
    """It lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="bayes_mpc_rviz_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, name)
    path.write_text(text, encoding="utf-8")
    return path


def require_rviz() -> None:
    if obstacle := why_no_rviz():
        raise ConfigError(f"RViz cannot open, since {obstacle}. Leave out --rviz.")


@contextlib.contextmanager
def rviz_window(scenario: Scenario, namespace: str, stop: StopRequest) -> Iterator[None]:
    """From a terminal, a block that ends well is left only once the window is closed."""
    config = fitted_config(layout_of(scenario), scenario.settings["car.scan_topic"])
    program = Path(get_package_prefix("rviz2"), "lib", "rviz2", "rviz2")
    command = [*YIELDING.split(), str(program), "-d", str(config), "--ros-args"]
    for old, new in ("__ns", f"/{namespace}"), *REMAPPINGS:
        command += ["-r", f"{old}:={new}"]
    process = subprocess.Popen([*command, "--log-level", "warn"])
    try:
        yield
        if typed_at_terminal() and process.poll() is None and not stop:
            logging.getLogger("bayes_mpc").info(KEPT_OPEN)
            while process.poll() is None and not stop:
                time.sleep(0.1)
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
