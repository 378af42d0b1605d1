"""Puts a plant's tables together: each whole one is a log, and the rest of a folder are one."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bayes_mpc.errors import DataError
from bayes_mpc.fit.account import Account
from bayes_mpc.fit.car.checks import Chords, check_motion, check_steering
from bayes_mpc.fit.signal import Signal
from bayes_mpc.fit.tables.headings import Headings
from bayes_mpc.fit.tables.plant_log import PlantLog, names_in
from bayes_mpc.fit.tables.table import Columns, Table, what_to_map
from bayes_mpc.learning.episode import Observation
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.vehicle import vehicle_of


def plant_observations(
    tables: Sequence[Table], headings: Headings, scenario: Scenario, account: Account
) -> list[Observation]:
    logs, partial = [], defaultdict[Path, list[Table]](list)
    for table in tables:
        if names_in(columns := _of_one_file(table), scenario)[1]:
            partial[table.path.parent].append(table)
        else:
            logs.append(columns)
    for group in partial.values():
        parts = [columns for table in group if (columns := _of_one_file(table))]
        lacking = names_in({n: c for part in parts for n, c in part.items()}, scenario)[1]
        if lacking := lacking + ["time"] * (len(parts) > 1 and any("time" not in p for p in parts)):
            refusal = f"the log has no values for {', '.join(lacking)}."
            if not logs or any(table.topics.get("", {}).keys() - {"time"} for table in group):
                unseen = " List a state that nothing measured in fit.unmeasured."
                raise DataError(f"{refusal}{unseen}\n{what_to_map(group, lacking, headings)}")
            account.drop(len(group), "file", "none of the problem's columns", str(group[0].path))
        else:
            logs.append(_merged(parts))
    if vehicle := vehicle_of(scenario):
        for columns in logs:
            _check_car(columns, vehicle.wheelbase, scenario.dt)
    return [o for columns in logs for o in PlantLog(columns, scenario, account).observations()]


def _of_one_file(table: Table) -> Columns:
    """Its topics share their rows. A message's own stamp is left aside."""
    return {n: c for columns in table.topics.values() for n, c in columns.items() if n != "stamp"}


def _merged(parts: Sequence[Columns]) -> Columns:
    """One table in the order of time, with empty cells where a row's file lacks the column."""
    for i, a in enumerate(parts):
        for b in parts[:i]:
            at_once = a["time"].min() < b["time"].max() and b["time"].min() < a["time"].max()
            if at_once and (twice := a.keys() & b.keys() - {"time", "episode"}):
                raise DataError(
                    f"two files have {min(twice)} for the same time. Give each log its own folder."
                )
        if np.diff(a["time"]).min(initial=0) < -1:
            raise DataError("the time starts again in a file that is only a part of the log")
    order = np.argsort(np.concatenate([part["time"] for part in parts]), kind="stable")
    return {
        name: np.concatenate([p.get(name, np.full(len(p["time"]), np.nan)) for p in parts])[order]
        for name in {name for part in parts for name in part}
    }


def _check_car(columns: Columns, wheelbase: float, dt: float) -> None:
    """It also puts the trailer's heading within half a turn of the car's."""
    check_steering("steering angle", columns["delta"])
    seen = np.isfinite(columns["x"] + columns["y"] + columns["phi"])
    t = columns.get("time", dt * np.arange(len(seen), dtype=np.float64))[seen]
    pose = [Signal(t, columns[name][seen], name == "phi") for name in ("x", "y", "phi")]
    if all(pose) and len(np.unique(t)) == len(t):
        check_motion(Chords.of(pose), wheelbase)
    if "kappa" in columns:
        columns["phi"][seen] = np.unwrap(columns["phi"][seen])
        columns["kappa"] -= 2 * np.pi * np.round((columns["kappa"] - columns["phi"]) / (2 * np.pi))
