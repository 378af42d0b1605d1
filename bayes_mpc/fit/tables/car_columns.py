"""Finds a car's poses, commands and angles among a table's columns."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.fit.account import Account
from bayes_mpc.fit.car.tracks import Kind, Track, headings_of
from bayes_mpc.fit.signal import parts_apart
from bayes_mpc.fit.tables.table import Columns, Table
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.vehicle import Vehicle

_QUATERNION = ("qx", "qy", "qz", "qw")
_OF_COMMANDS = re.compile("command|cmd", re.IGNORECASE)
_SINGLE: dict[str, Kind] = {
    "delta": "steering",
    "hitch": "hitch",
    "kappa": "trailer",
    "data": "number",
}


def is_of_the_model(table: Table, scenario: Scenario) -> bool:
    """Whether it has every state and input. Elsewhere, omega is mostly the car's yaw rate."""
    columns = table.topics.get("", {})
    if not {*scenario.state_names, *scenario.input_names} <= columns.keys():
        return False
    if "time" not in columns or not {"omega", "delta", "phi"} <= columns.keys():
        return True
    turned = np.angle(np.exp(1j * np.diff(columns["phi"])))
    by_omega = columns["omega"][:-1] * np.diff(columns["time"])
    as_yaw, as_steering = (np.nan_to_num(by_omega - d) for d in (turned, np.diff(columns["delta"])))
    return bool(np.median(np.abs(as_yaw)) >= np.median(np.abs(as_steering)))


def lacking_in(tables: Sequence[Table], tracks: Sequence[Track]) -> list[str]:
    """The names that a mapping must still give."""
    groups = [columns for table in tables for columns in table.topics.values()]
    have = {name for columns in groups for name in columns}
    have |= {"phi"} if {"qz", "qw"} <= have else set()
    kinds = {track.kind for track in tracks}
    needed = ["x", "y", "phi"] * ("pose" not in kinds)
    needed += ["steering_command"] * (not {"command", "number"} & kinds and "delta" not in have)
    lacking = [name for name in needed if name not in have]
    return lacking + ["time"] * (not groups or any("time" not in c for c in groups if c))


def tracks_in(table: Table, vehicle: Vehicle, account: Account) -> Iterator[Track]:
    """An empty cell is no sample, so each column may have its own rate."""
    for topic, columns in table.topics.items():
        if "time" not in columns or re.fullmatch("/tf/.*odom", topic):  # that is no car's pose
            continue
        if "feedback" in columns:
            scores = int(np.isfinite(columns["feedback"]).sum())
            account.drop(scores, "feedback value", "it needs a log of every state and input")
        name = topic or table.path.name
        shift = parts_apart(columns["time"], columns.get("episode"))
        logged = columns["time"] + shift
        stamps = columns["stamp"] + shift if "stamp" in columns else None
        for kind, values in _parts(dict(columns), name, vehicle, account):
            there = np.isfinite(values).any(axis=0)
            rows = slice(None) if there.all() else there
            stamped = None if stamps is None else stamps[rows]
            track = Track(kind, name, table.path, logged[rows], stamped, values[:, rows])
            track.is_twist = kind == "command" and "twist_turn" in columns
            yield track


def _parts(
    columns: Columns, name: str, vehicle: Vehicle, account: Account
) -> Iterator[tuple[Kind, Array]]:
    nothing = np.full(len(columns["time"]), np.nan)
    if "phi" not in columns and {"qz", "qw"} <= columns.keys():
        quaternions = np.array([columns.get(q, np.zeros(len(nothing))) for q in _QUATERNION])
        columns["phi"] = headings_of(quaternions, account)
    if has_pose := {"x", "y", "phi"} <= columns.keys():
        yield "pose", np.array([columns["x"], columns["y"], columns["phi"]])
    only_commands = not has_pose and _OF_COMMANDS.search(name)
    is_command = only_commands or not vehicle.steering_sensor  # as in that car's own model
    if is_command and "delta" in columns and "steering_command" not in columns:
        account.notes.append(
            f"delta in {name} is taken as the commanded angle. If it is measured, name the "
            "command in fit.columns: steering_command=COLUMN"
        )
        columns["steering_command"] = columns.pop("delta")
        if only_commands and "v" in columns:
            columns.setdefault("speed_command", columns["v"])
    if "steering_command" in columns:
        speed = columns.get("speed_command", nothing)
        yield "command", np.array([columns["steering_command"], speed])
    elif {"twist_speed", "twist_turn"} <= columns.keys() and not has_pose:
        speed = columns["twist_speed"]
        curvature = columns["twist_turn"] / np.where(speed != 0, speed, np.nan)
        yield "command", np.array([np.arctan(vehicle.wheelbase * curvature), speed])
    elif "speed_command" in columns:
        yield "speed", columns["speed_command"][None]
    yield from ((kind, columns[n][None]) for n, kind in _SINGLE.items() if n in columns)
