"""Keeps a simulation to itself: it must never meet a real car, or another simulation."""

import itertools
import os
import re
import tempfile
from pathlib import Path

from bayes_mpc.errors import ConfigError
from bayes_mpc.storage.files import take_lock


def loopback_only() -> dict[str, str]:
    """The environment that keeps discovery on this machine, unless BAYES_MPC_NETWORK is 1."""
    if os.environ.get("BAYES_MPC_NETWORK") == "1":
        return {}
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def checked_namespace(namespace: str) -> str:
    name = namespace.strip("/")
    if name and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise ConfigError(f"the namespace '{namespace}' may have only letters, digits, _ and /")
    return name


def free_namespace(wanted: str) -> str:
    """`wanted`; but if that is empty and another simulation has the root, sim2, sim3 and so on."""
    wanted = checked_namespace(wanted)
    if wanted and not _claim(wanted):
        raise ConfigError(f"another simulation is running in the namespace /{wanted}")
    candidates = itertools.chain([""], (f"sim{count}" for count in itertools.count(2)))
    return wanted or next(filter(_claim, candidates))


def _claim(namespace: str) -> bool:
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    name = f"bayes_mpc_{domain}_{namespace}.lock".replace("/", ".")
    try:
        lock = os.open(Path(tempfile.gettempdir(), name), os.O_RDONLY | os.O_CREAT, 0o444)
    except OSError:
        return True  # the manager still notices twins
    return take_lock(lock)  # which stays open, and so held, until the process ends
