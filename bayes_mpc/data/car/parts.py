"""Finds a car's poses, commands and angles among a log's columns. Left and forward are positive."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.data.account import Account
from bayes_mpc.data.log import Log
from bayes_mpc.data.readers.car_topics import QUATERNION
from bayes_mpc.data.readers.table import WORD
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.vehicle import Vehicle

POSE = ("x", "y", "phi")
_COMMANDS = ("steering_command", "speed_command")
_SINGLE = ("delta", "hitch", "kappa", "data")
_MAX_TILT = 1.0  # rad; past this a heading means little
_RESTART = 1.0  # s. A shorter step back in time is only a row that came late.


def is_of_the_model(log: Log, scenario: Scenario) -> bool:
    """Whether it has every state and input. Elsewhere, omega is mostly the car's yaw rate."""
    if not log.has(*scenario.state_names, *scenario.input_names):
        return False
    if not log.has("time", "omega", "delta", "phi"):
        return True
    by_omega = log.get("omega")[:-1] * np.diff(log.times)
    turned, steered = np.angle(np.exp(1j * np.diff(log.get("phi")))), np.diff(log.get("delta"))
    as_yaw, as_steering = (np.abs(np.nan_to_num(by_omega - d)) for d in (turned, steered))
    return bool(np.median(as_yaw) >= np.median(as_steering))


def lacking_in(logs: Sequence[Log], parts: Sequence[Log]) -> list[str]:
    """The names that a mapping of the tables' `logs` must still give."""
    have = {name for log in (*logs, *parts) for name in log.columns}
    have |= {"steering_command"} if {"data", "delta"} & have else set()
    have |= {"phi"} if {"qz", "qw"} <= have else set()
    untimed = not logs or any(log.columns and not log.has("time") for log in logs)
    return [name for name in (*POSE, "steering_command") if name not in have] + ["time"] * untimed


def parts_of(log: Log, vehicle: Vehicle, account: Account) -> Iterator[Log]:
    """A log for the pose, one for the commands, and one for each other column.

    An empty cell is no sample, so each may have its own rate.
    """
    columns, is_table = log.columns, log.name == log.source.name
    if not (log.has("time") and len(log.rows)) or re.fullmatch("/tf/.*odom", log.name):
        return
    scores = int(np.isfinite([log.get("feedback"), log.get(WORD)]).sum())
    account.drop(scores, "feedback value", "it needs a log of every state and input")
    if not log.has("phi") and log.has("qz", "qw"):
        quaternions = np.array([columns.get(q, 0 * log.rows) for q in QUATERNION])
        columns["phi"] = _headings(quaternions, account)
    only_commands = not log.has(*POSE) and re.search("(?i)command|cmd", log.name) and is_table
    is_command = only_commands or not vehicle.steering_sensor  # as in that car's own model
    if is_command and log.has("delta") and not log.has("steering_command"):
        account.notes.append(
            f"delta in {log.name} is taken as the commanded angle. If it is measured, name the "
            "command in fit.columns: steering_command=COLUMN"
        )
        columns["steering_command"] = columns.pop("delta")
        if only_commands and log.has("v"):
            columns.setdefault("speed_command", columns["v"])
    if log.has("twist_speed", "twist_turn") and not (log.has(*POSE) or log.has(_COMMANDS[0])):
        account.notes.append(f"the twists on {log} are taken as commands")
        speed = columns["speed_command"] = columns["twist_speed"]
        curvature = columns["twist_turn"] / np.where(speed != 0, speed, np.nan)
        columns["steering_command"] = np.arctan(vehicle.wheelbase * curvature)
    # A car's angles rest whenever it drives straight, so only fillers are looked for.
    log.screen((), dict.fromkeys((*POSE, *_COMMANDS, *_SINGLE), (-np.inf, np.inf)), account)
    pauses = columns["pause"] = log.pauses(_RESTART)
    columns |= {clock: columns[clock] + pauses for clock in ("time", "stamp") if log.has(clock)}
    groups = [POSE * log.has(*POSE), _COMMANDS, *([name] for name in _SINGLE)]
    for names in groups:
        if found := {name: columns[name] for name in names if log.has(name)}:
            yield log.only(**found)


def _headings(quaternions: Array, account: Account) -> Array:
    """From the rows x, y, z and w. NaN for what is no upright rotation."""
    length = np.linalg.norm(quaternions, axis=0)
    x, y, z, w = quaternions / np.where(length > 0, length, 1.0)
    not_unit = np.abs(length - 1) > 0.1
    tilted = ~not_unit & (1 - 2 * (x * x + y * y) < np.cos(_MAX_TILT))
    account.drop(int(not_unit.sum()), "pose", "the orientation is not a unit quaternion")
    account.drop(int(tilted.sum()), "pose", "on its side or upside down; z must point up")
    heading = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return np.where(not_unit | tilted, np.nan, heading)
