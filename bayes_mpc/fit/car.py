"""Checks a car's drives, and hands them to the code that grids a live car's samples too."""

from collections.abc import Collection, Sequence

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.data.account import Account
from bayes_mpc.data.car.checks import (
    Chords,
    Drive,
    check_angles,
    check_motion,
    check_response,
    impossible,
    plain_gain,
    response,
)
from bayes_mpc.data.faults import output_faults, places, runs_of
from bayes_mpc.data.log import Origin
from bayes_mpc.data.signal import Signal
from bayes_mpc.errors import DataError
from bayes_mpc.learning.episode import Observation
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.sensing.gridding import trajectories
from bayes_mpc.vehicle.sensing.log import CarLog

_IGNORED_FOR = 1.0  # s of moving against the speed command, which show that another is driving
_MARGIN = 1.0  # s that are left out on each side of a bad stretch
_OUTPUTS = {"phi": "heading", "delta": "steering", "kappa": "hitch"}  # of the states


def keys_for(
    drives: Sequence[Drive], scenario: Scenario, given: Collection[str], account: Account
) -> dict[str, object]:
    """What the drives show of the keys that are not `given`. Raises DataError for a bad drive."""
    car, keys, delays = required_vehicle(scenario), dict[str, object](), []
    hitch = f", hitch offset {car.hitch_offset:g} m" * car.has_trailer
    stated = "model.wheelbase" in given or "model.wheelbase" not in scenario.settings
    account.used.append(
        f"{'as configured' if stated else 'by default'}: wheelbase {car.wheelbase:g} m{hitch}"
    )
    moves = False
    for drive in drives:
        check_angles(drive)
        x, y, _ = drive.pose
        if x:
            chords = Chords.of(drive.pose)
            check_motion(chords, car.wheelbase)
            check_response(rough := response(drive, chords), car.wheelbase, stated)
            if rough and rough.clarity > 0.5:
                delays.append(rough.delay)
                account.notes.append(
                    f"plain least squares over all speeds gives a gain of "
                    f"{plain_gain(drive, rough, car.wheelbase):.2f}. Pose noise, the servo's lag, "
                    "play and understeer all lower that figure; steering_gain is free of them"
                )
            moves |= np.hypot(np.ptp(x.values), np.ptp(y.values)) > car.wheelbase / 2
    if not moves:
        raise DataError(
            "nothing can be learned: the car never moves by half its wheelbase. Record a drive "
            "that steers left and right, and check that the pose is the car's, in metres."
        )
    if delays and "car.delay" not in given:  # the filter reaches only so far from it
        keys["car.delay"] = delay = round(max(float(np.median(delays)), 0.0), 2)
        account.used.append(f"car.delay: {delay:g} s, as a first guess from the steering")
    if delays and min(delays) < -0.1:
        raise DataError(
            f"the car turns {-min(delays):.2f} s before it is told to. The clocks of poses and "
            "commands differ: correct the times, or try car.use_stamps=false."
        )
    sensor = "model.steering_sensor"
    if (
        scenario.settings.get(sensor)
        and sensor not in given
        and not any(d.steering for d in drives)
    ):
        account.notes.append(f"the steering angle is not measured, so {sensor} is taken as false")
        keys[sensor] = False
    if not any(drive.steering_command for drive in drives):
        account.notes.append(
            "no steering command is found, and the gain needs one. Name it in fit.command_topic, "
            "or in fit.columns: steering_command=COLUMN"
        )
    if car.has_trailer and not any(drive.hitch or drive.trailer for drive in drives):
        account.notes.append("no trailer's angle is found. With no trailer, use --scenario car")
    return keys


def observations(
    drives: Sequence[Drive], scenario: Scenario, account: Account
) -> list[Observation]:
    found = [t for drive in drives if drive.pose[0] for t in _pieces(drive, scenario, account)]
    if not found:
        raise DataError(
            f"the poses are too few, or about {drives[0].pose[0].period:g} s apart. If they are "
            "that slow, raise fit.max_gap; if the times are not in seconds, name their unit, as "
            "in 'time (ms)'."
        )
    model, unmeasured = scenario.sensors, scenario.settings["fit.unmeasured"] or []
    hidden = np.isin(model.output_names, [_OUTPUTS.get(name, name) for name in unmeasured])
    for samples in (trajectory.samples for trajectory in found if trajectory.samples):
        samples.outputs[:, hidden] = np.nan
        unknown = samples.known[:, model.known_names.index("steering_known")] == 0
        account.drop(int(unknown.sum()), "step", "partly, as no steering command is known")
    return [Observation(trajectory) for trajectory in found]


def _pieces(drive: Drive, scenario: Scenario, account: Account) -> list[Trajectory]:
    x, y, heading = drive.pose
    gap = scenario.settings["fit.max_gap"] or x.max_gap(scenario.dt)
    if _is_echo(drive.steering, drive.steering_command):
        account.notes.append("the steering angle only repeats the commands, so it is left out")
        drive = drive._replace(steering=Signal())
    pose = np.column_stack([x.times, x.values, y.values, heading.values])
    commands = _where_obeyed(drive, scenario, account), drive.speed_command.rows()
    joints = drive.steering.rows(), drive.hitch.rows(), drive.trailer.rows()
    gaps = np.diff(x.times) > gap
    jumps = _jumps(pose, x.period, scenario) & ~gaps
    account.drop(int(gaps.sum()), "gap", f"no pose for more than {gap:.2g} s")
    account.drop(int(jumps.sum()), "step", "across a jump of the pose, which no car can make")
    bad = _unlike_a_car(drive, x.times[1:][jumps], scenario, account)
    cuts = x.times[1:][jumps | np.diff(bad)]
    return trajectories(scenario, CarLog(pose[~bad], *commands, *joints), gap, cuts, drive.log)


def _unlike_a_car(drive: Drive, jumps: Array, scenario: Scenario, account: Account) -> Mask:
    """The poses to leave out. A lone jump costs only its step."""
    t, chords = drive.pose[0].times, impossible(drive.pose, required_vehicle(scenario).wheelbase)
    smooth = np.searchsorted(jumps, chords.begins) == np.searchsorted(jumps, chords.ends, "right")
    bad = _near(t, chords.begins[smooth], chords.ends[smooth])

    def where(first: int, last: int) -> str:
        return Origin(drive.log, drive.log.get("stamp"), t).describe(first, last)

    if bad.any():
        account.drop(int(bad.sum()), "pose", "it moves as no car can")
        at = places(runs_of(bad) - [0, 1], where)
        account.findings.append(
            f"The pose slides sideways or turns on the spot, at {at}. The heading may be settling, "
            f"or the car skidding. Those {bad.sum()} poses are left out."
        )
    for fault in output_faults("the pose", np.sum([s.values for s in drive.pose], axis=0)):
        if np.isin(t[(fault.stretches[:, 1] + 1) % len(t)], jumps).any():  # or else it was parked
            account.drop(len(fault.rows), "pose", "frozen")
            account.findings.append(fault.text(where))
            bad[fault.rows] = True
    return bad


def _near(t: Array, begins: Array, ends: Array) -> Mask:
    return np.asarray(np.searchsorted(begins - _MARGIN, t) > np.searchsorted(ends + _MARGIN, t))


def _jumps(pose: Array, period: float, scenario: Scenario) -> Mask:
    """A reset, a lost track or a new fix, from which a filter would not soon recover."""
    dt, dx, dy, turn = np.diff(pose, axis=0).T
    periods, jumps = np.maximum(dt / period, 1), np.zeros(len(dt), dtype=np.bool_)
    for change, key in ((np.hypot(dx, dy), "car.max_jump"), (np.abs(turn), "car.max_heading_jump")):
        jumps |= change > scenario.settings[key] + 2 * periods * np.quantile(change / periods, 0.95)
    return np.asarray(jumps)


def _where_obeyed(drive: Drive, scenario: Scenario, account: Account) -> Array:
    """The steering commands. Under a joystick, the car moves although it is told not to."""
    rows, told = drive.steering_command.rows(), drive.speed_command
    chords = Chords.of(drive.pose, _IGNORED_FOR, scenario.settings["car.speed_tolerance"])
    if not (told and told.values.any() and len(chords.begins)):
        return rows
    since = chords.begins - _IGNORED_FOR  # braking takes its time
    against = (chords.ahead * told.held_mean(since, chords.ends) <= 0) & (
        chords.ahead * told.held_mean(chords.begins, chords.ends) <= 0
    )
    if against.mean() > 0.5:
        account.notes.append("the car mostly moves against its speed commands")
    elif against.any():
        ignored = _near(rows[:, 0], since[against], chords.ends[against])
        account.drop(int(ignored.sum()), "command", "the car is not at the commanded speed")
        rows[ignored, 1] = np.nan
    return rows


def _is_echo(sensor: Signal, command: Signal) -> bool:
    angles, commands = (np.round(signal.values, 7) for signal in (sensor, command))
    turned = angles[angles != 0]
    return len(turned) > 0 and bool(np.isin(turned, commands).mean() > 0.9)
