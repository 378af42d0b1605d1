"""Signals from the CSV log that `signals.file` names."""

import dataclasses
import logging
from pathlib import Path

import numpy as np

from bayes_mpc.data.table.csv_file import CsvFile, read_columns
from bayes_mpc.errors import ConfigError, DataError
from bayes_mpc.model.scenario import Scenario

_TIME = ("time", "t")

_log = logging.getLogger("bayes_mpc")


def with_signal_log(scenario: Scenario) -> Scenario:
    """A column `time`, in the unit of dt, is interpolated; with none, a row is a step."""
    settings, names = scenario.settings, scenario.signals.names
    if (settings["signals.file"] or settings["signals.topic"]) and not names:
        raise ConfigError("signals.file and signals.topic need a problem that has `signals`")
    if not settings["signals.file"]:
        return scenario
    path, wanted = Path(settings["signals.file"]), {name.casefold() for name in names}
    header = CsvFile(path, lambda row: len(wanted & {cell.casefold() for cell in row})).header
    held = {heading.casefold() for heading in header}
    logged = [name for name in names if name.casefold() in held]
    if not logged:
        raise DataError(
            f"{path} has the columns {', '.join(header)}, and none of {', '.join(names)}"
        )
    clock = [name for name in _TIME if name in held - wanted][:1]
    unread = [h for h in header if h and h.casefold() not in {*wanted, *clock}]
    if unread and (absent := [name for name in names if name not in logged]):
        _log.warning(
            f"{path} has no column for {', '.join(absent)}, so the problem's own values hold. "
            f"It has {', '.join(unread[:8])}, which no signal is called."
        )
    columns = read_columns(path, logged + clock)
    rows = np.arange(len(columns[logged[0]]), dtype=np.float64)
    times = columns[clock[0]] - columns[clock[0]][0] if clock else scenario.dt * rows
    if not (np.diff(times) > 0).all():
        raise DataError(f"in {path}, {clock[0]} must be given in every row, and rise")
    count = int(times[-1] / scenario.dt + 1e-6) + 1 if len(rows) else 0
    if not scenario.steps <= count <= 10**7:
        raise DataError(
            f"{path} spans {count} steps of {scenario.dt:g}, and an episode has "
            f"{scenario.steps}. A column `time` has the unit of dt."
        )
    if (spacing := times[-1] / max(len(rows) - 1, 1)) > scenario.dt * scenario.steps:
        _log.warning(
            f"The rows of {path} are {spacing:g} apart, and a whole episode lasts only "
            f"{scenario.dt * scenario.steps:g}. Is its time in the unit of dt?"
        )
    log = {}
    for name in logged:
        if not (given := np.isfinite(columns[name])).any():
            raise DataError(f"in {path}, the column {name} is empty")
        log[name] = np.interp(scenario.dt * np.arange(count), times[given], columns[name][given])
    return dataclasses.replace(scenario, signals=scenario.signals.with_log(log))
