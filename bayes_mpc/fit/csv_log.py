"""Decides what kind of log a CSV table is."""

import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.car.geometry.vehicle import vehicle_of
from bayes_mpc.car.sensing.intake import PoseReading
from bayes_mpc.errors import DataError
from bayes_mpc.fit.account import Account
from bayes_mpc.fit.car_log import CarLog
from bayes_mpc.fit.car_sensors import sensor_signals
from bayes_mpc.fit.csv_table import Table
from bayes_mpc.fit.signal import Signal
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.settings.resolved import Settings

_POSE = ("time", "x", "y", "phi")
_PAUSE = 1e3  # s, put between the parts of a log whose time starts again


def in_time_order(table: Table, account: Account) -> dict[str, Array]:
    """The columns that are not empty, with the earliest row first."""
    columns = {name: c for name, c in table.columns.items() if np.isfinite(c).any()}
    if "time" not in columns:
        return columns
    timed = np.isfinite(columns["time"])
    filled = np.isfinite(list(columns.values())).any(axis=0)
    account.drop(int(np.sum(filled & ~timed)), "row", "no time")
    intervals = np.diff(columns["time"][timed])
    backwards = np.mean(intervals[intervals != 0] < 0) if intervals.any() else 0
    if 1 / 3 < backwards < 0.9:
        raise DataError("the rows are not in the order of time; sort them")
    order = np.flatnonzero(timed)[:: -1 if backwards >= 0.9 else 1]
    return {name: column[order] for name, column in columns.items()}


def has_every_state(columns: dict[str, Array], header: list[str], scenario: Scenario) -> bool:
    """If not, it is a car's log of poses and commands. Raises DataError if it is neither."""
    lacking = [name for name in scenario.state_names + scenario.input_names if name not in columns]
    if not lacking:
        return True
    wanted = f"no values for {', '.join(lacking)}"
    if vehicle_of(scenario) and ("omega" not in columns or "steering_command" in columns):
        absent = [name for name in _POSE if name not in columns]
        if not {"steering_command", "delta"} & columns.keys():
            absent.append("steering_command or delta (the measured angle)")
        if not absent:
            return False
        wanted += f"; nor, as a log of poses and commands, for {', '.join(absent)}"
    raise DataError(
        f"the log has {wanted}. Its columns are {', '.join(filter(None, header))}. "
        "Name them with --set 'fit.columns=[name=column, ...]'."
    )


def car_log_of(columns: dict[str, Array], settings: Settings, account: Account) -> CarLog:
    """An empty cell is no sample, so each column may have its own rate."""
    t = columns["time"]
    begins = np.diff(t) < 0
    if "episode" in columns:
        begins |= np.abs(np.diff(columns["episode"])) > 0
    t = t + np.append(0, np.cumsum(begins * (_PAUSE - np.diff(t))))
    if "feedback" in columns:
        scores = int(np.isfinite(columns["feedback"]).sum())
        account.drop(scores, "feedback value", "it needs a log of every state and input")
    whole = np.isfinite([columns[name] for name in _POSE]).all(axis=0)
    rows = t[whole], np.column_stack([columns[name] for name in _POSE[1:]])[whole].tolist()
    pose = sensor_signals(settings, "car.pose_topic", rows, _pose_reading, account)

    def signal(name: str, wraps: bool = False) -> Signal | None:
        return Signal(t, columns[name], wraps) if name in columns else None

    log = CarLog(pose["x"], pose["y"], pose["heading"])
    log.steering_command, log.speed_command = signal("steering_command"), signal("speed_command")
    log.steering, log.hitch = signal("delta"), signal("hitch", wraps=True)
    if "kappa" in columns:
        log.trailer = Signal(t, columns["kappa"] - settings["car.origin"][2], wraps=True)
    return log


def _pose_reading(row: list[float]) -> PoseReading:
    x, y, phi = row
    return PoseReading(0.0, "", x, y, (0.0, 0.0, math.sin(phi / 2), math.cos(phi / 2)))
