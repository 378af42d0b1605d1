"""Puts a car's timed samples and commands on the rows of its sensor model."""

import bisect
import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array
from bayes_mpc.data.log import Log, Origin
from bayes_mpc.data.signal import held_means
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Samples, Trajectory
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.sensing.log import NOTHING, CarLog
from bayes_mpc.vehicle.sensing.model import STEP, TAPS, check_sensors

_LONGEST_PIECE = 10.0  # s
_SHORTEST_PIECE = 0.5  # s
_SILENCE = 5  # of its usual periods, after which a recorded command no longer counts as known
_SPEED_WINDOW = 0.6  # s over which the poses show a speed


def trajectories(
    scenario: Scenario, log: CarLog, max_gap: float, cuts: ArrayLike = (), source: Log | None = None
) -> list[Trajectory]:
    """A recording in pieces. None spans a time in `cuts`, or `max_gap` seconds with no pose."""
    check_sensors(scenario)
    log = replace(log, pose=without_repeats(log.pose))
    if len(log.pose) < 2:
        return []
    log = replace(log, steering_command=_until_silent(log.steering_command, max_gap))
    log = replace(log, speed_command=_where_followed(log, max_gap))
    pieces, t = [], log.pose[:, 0]
    breaks = (np.diff(t) > max_gap) | (np.diff(np.searchsorted(cuts, t, "right")) > 0)
    for pose in np.split(log.pose, np.flatnonzero(breaks) + 1):
        if (duration := pose[-1, 0] - pose[0, 0]) >= max(_SHORTEST_PIECE, scenario.dt):
            times = pose[0, 0] + STEP * np.arange(round(duration / STEP) + 1)
            for part in np.array_split(times, math.ceil(duration / _LONGEST_PIECE)):
                piece = _piece(scenario, replace(log, pose=pose), part[0], len(part))
                origin = Origin(source, source.get("stamp"), part) if source else None
                pieces.append(replace(piece, origin=origin))
    return pieces


def samples_of(scenario: Scenario, log: CarLog, begin: float, rows: int) -> Samples:
    """Rows from the time `begin` on. Each has the mean of the samples within half a step of it."""
    model, car = scenario.sensors, required_vehicle(scenario)
    known = _commands(scenario, log, begin, rows)
    outputs = {}
    sensors = {"pose": (log.pose, begin)}
    if car.has_trailer:
        known["hitch_is_heading"] = np.full(rows, float(len(log.trailer) > len(log.hitch)))
        sensors["hitch"] = max(log.hitch, log.trailer, key=len), begin
    if car.steering_sensor:  # the model's wheel angle is that of the coming step
        sensors["steering"] = log.steering, begin + STEP / 2
    for sensor, (timed, first) in sensors.items():
        known[f"{sensor}_count"], means = _binned(timed, first, rows)
        known[f"{sensor}_time"] = np.where(known[f"{sensor}_count"], means[:, 0], 0.0)
        outputs[sensor] = means[:, 1:]
    # The mounting is a parameter, so the tracked point is put back where the tracker saw it.
    (ahead, left, turn), pose = scenario.settings["car.pose_offset"], outputs["pose"]
    tracked = (ahead + 1j * left) * np.exp(1j * pose[:, 2])
    pose += np.column_stack([tracked.real, tracked.imag, np.full(rows, turn)])

    start = {name: values[0] for name, values in _rough(log, np.array([begin])).items()}
    start["servo"] = known[f"steering_{_expected_tap(scenario)}"][0]
    start["linkage"] = known[f"steering_{TAPS - 1}"][0]
    spread = np.sqrt(np.diag(model.start_covariance))
    spread[model.state_names.index("steering_error")] += 30 * (1 - known["steering_known"][0])
    return Samples(
        np.hstack(list(outputs.values())),
        np.array([known[name] for name in model.known_names]).T,
        np.array([list(map(start.get, model.state_names, model.start_mean)), spread]),
    )


def without_repeats(pose: Array) -> Array:
    """Trackers and loggers send an old pose under new stamps, which is no new evidence."""
    return np.asarray(pose[np.diff(pose[:, 1:], axis=0, prepend=np.inf).any(axis=1)])


def _within(timed: Array, begin: float, end: float, more: int = 0) -> Array:
    """The rows between two times, and `more` on each side."""
    # NumPy's own search would first copy the whole column.
    first, last = (bisect.bisect_left(timed[:, 0], time) for time in (begin, end))
    return timed[max(first - more, 0) : last + more]


def _unwrapped(timed: Array) -> Array:
    """A sensor's last column is an angle."""
    timed = timed.copy()
    timed[1:, -1] -= math.tau * np.cumsum(np.round(np.diff(timed[:, -1]) / math.tau))
    return timed


def _binned(timed: Array, begin: float, rows: int) -> tuple[Array, Array]:
    """Each row's count of samples, and their means. Times count from the row's."""
    timed = _unwrapped(_within(timed, begin - STEP / 2, begin + STEP * (rows - 0.5)))
    row = np.rint((timed[:, 0] - begin) / STEP).astype(int).clip(0, rows - 1)
    timed[:, 0] -= begin + STEP * row
    counts = np.bincount(row, minlength=rows).astype(np.float64)
    sums = np.array([np.bincount(row, column, rows) for column in timed.T])
    return counts, (sums / np.where(counts, counts, np.nan)).T


def _expected_tap(scenario: Scenario) -> int:
    return min(round(_delay(scenario) / STEP) + 2, TAPS // 2)


def _delay(scenario: Scenario) -> float:
    return max(float({**scenario.priors, **scenario.sensors.calibration}["delay"].mean), 0.0)


def _commands(scenario: Scenario, log: CarLog, begin: float, rows: int) -> dict[str, Array]:
    """A row's taps are a command's means over its step, each delayed by one step more."""
    first_tap = STEP * (round(_delay(scenario) / STEP) - _expected_tap(scenario))
    edges = begin - first_tap + STEP * np.arange(1 - TAPS, rows + 1)
    known = {"first_tap": np.full(rows, first_tap)}
    dead_band = scenario.settings["car.min_speed"] / 2
    for name, (means, unknown) in (
        ("steering", _held_means(log.steering_command, edges)),
        ("speed", _held_means(log.speed_command, edges + STEP, dead_band)),  # for the next row's v
    ):
        known |= {f"{name}_{tap}": means[TAPS - 1 - tap :][:rows] for tap in range(TAPS)}
        known[f"{name}_known"] = 1.0 * (np.convolve(unknown, np.ones(TAPS), "valid") < 1e-4)
    return known


def _held_means(timed: Array, edges: Array, dead_band: float = 0.0) -> tuple[Array, Array]:
    """A command's mean between each two edges, and the share of that time it was unknown for."""
    times, values = _within(timed, edges[0], edges[-1], more=1).T
    return held_means(times, values * ~(np.abs(values) <= dead_band), edges[:-1], edges[1:])


def _until_silent(command: Array, max_gap: float) -> Array:
    if len(command) < 2:
        return NOTHING
    times = command[:, 0]
    period = float(np.median(np.diff(times)))
    last = np.flatnonzero(np.diff(times, append=np.inf) > max(max_gap, _SILENCE * period))
    ends = np.column_stack([times[last] + period, np.full(len(last), np.nan)])
    return np.insert(command, last + 1, ends, axis=0)


def _where_followed(log: CarLog, max_gap: float) -> Array:
    """A recorded speed command may be in other units, or more than the motor can do."""
    command = _until_silent(log.speed_command, max_gap)
    if not len(command):
        return NOTHING
    middles = np.unique(np.floor(log.pose[:, 0] / _SPEED_WINDOW) + 0.5) * _SPEED_WINDOW
    edges = np.column_stack([middles - _SPEED_WINDOW / 2, middles + _SPEED_WINDOW / 2.001])
    told, speed = _held_means(command, edges.ravel())[0][::2], _rough(log, middles)["v"]
    if not (moving := told != 0).any():
        return NOTHING
    gain = np.median(speed[moving] / told[moving])
    change = np.abs(np.diff(told, prepend=told[0]))  # the motor takes its time over that
    follows = np.abs(speed - gain * told) <= 0.1 + 0.1 * np.abs(told) + change
    if abs(gain - 1) > 0.3 or follows[moving].mean() < 0.8:
        return NOTHING
    window = np.maximum(np.searchsorted(edges[:, 0], command[:, 0], "right") - 1, 0)
    return np.column_stack([command[:, 0], np.where(follows[window], command[:, 1], np.nan)])


def _rough(log: CarLog, times: Array) -> dict[str, Array]:
    """The states as the samples show them, with no model."""
    half = _SPEED_WINDOW / 2

    def around(timed: Array) -> Array:
        return _unwrapped(_within(timed, times[0] - half, times[-1] + half, more=1)).T

    t, x, y, heading = around(log.pose)
    before, after = (times - half).clip(t[0], t[-1]), (times + half).clip(t[0], t[-1])
    place, phi = np.interp(times, t, x + 1j * y), np.interp(times, t, heading)
    moved = np.interp(after, t, x + 1j * y) - np.interp(before, t, x + 1j * y)
    v = (moved * np.exp(-1j * phi)).real / np.maximum(after - before, STEP)
    hitch = np.zeros(len(times))
    if len(timed := max(log.hitch, log.trailer, key=len)):
        hitch = np.interp(times, *around(timed)) - (0 if timed is log.hitch else phi)
    kappa = phi + np.angle(np.exp(1j * hitch))
    return {"x": place.real, "y": place.imag, "phi": phi, "v": v, "kappa": kappa}


def _piece(scenario: Scenario, log: CarLog, begin: float, rows: int) -> Trajectory:
    """The states and inputs are only for show, since all is learned from the samples."""
    samples, dt = samples_of(scenario, log, begin, rows), scenario.dt
    steps = max(int((rows - 1) * STEP / dt + 1e-6), 1)
    edges = begin + dt * np.arange(steps + 2)
    s = _rough(log, edges[:-1])
    s["delta"] = _held_means(log.steering_command, edges - _delay(scenario))[0]
    rates = {"omega": np.diff(s["delta"]) / dt, "accel": np.diff(s["v"]) / dt}
    if not (log.pose_is_measured and scenario.settings["car.pose_is_measured"]):
        samples.outputs[:, :3] = np.nan
    states = np.column_stack([s.get(name, 0 * s["x"]) for name in scenario.state_names])
    inputs = np.column_stack([rates.get(name, np.zeros(steps)) for name in scenario.input_names])
    return Trajectory(states, inputs, np.zeros(states[1:].shape, dtype=np.bool_), samples=samples)
