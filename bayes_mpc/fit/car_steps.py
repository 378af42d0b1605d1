"""Turns a car's log into the model's steps, as the bridge does with an episode.

A step's v and delta are their means over the step, and v comes from the poses alone.
"""

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.car.geometry.vehicle import Vehicle
from bayes_mpc.errors import DataError
from bayes_mpc.fit.account import Account
from bayes_mpc.fit.car_checks import check_angles, check_heading, command_delay
from bayes_mpc.fit.car_log import CarLog
from bayes_mpc.fit.signal import Signal, max_gap, step_times
from bayes_mpc.learning.episode import Observation
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

_SILENCE = 5  # of its usual periods, after which a command no longer counts as known
_SPEED_ERROR = 0.5  # of the commanded speed, which a car that follows may still be off by


class CarSteps:
    """With a `delay` of None, the delay of the commands is taken from the log."""

    def __init__(
        self,
        log: CarLog,
        scenario: Scenario,
        vehicle: Vehicle,
        delay: float | None,
        account: Account,
    ) -> None:
        self._log, self._scenario, self._vehicle, self._account = log, scenario, vehicle, account
        self._dt, self._gap = dt, gap = scenario.dt, max_gap(scenario)
        check_angles(log)
        hitch = f", hitch offset {vehicle.hitch_offset:g} m" * vehicle.has_trailer
        account.used.append(f"as configured: wheelbase {vehicle.wheelbase:g} m{hitch}")
        margin = log.x.width(dt) / 2
        stretches = log.x.stretches(gap) if log.x else []
        grids = [step_times(begin + margin, end - margin, dt) for begin, end in stretches]
        self._grids = grids = [grid for grid in grids if len(grid) > 3]
        if not grids:
            raise DataError(
                f"the poses are too few, or more than {gap:g} s apart. If they are that slow, "
                "raise fit.max_gap; if the times are not in seconds, name their unit."
            )
        account.drop(len(stretches) - 1, "gap", f"no pose for more than {gap:g} s")
        # Every stretch is worked on at once. Its last pose only ends its last step.
        self._t = t = np.concatenate([grid[:-1] for grid in grids])
        start, end = self._poses(t), self._poses(t + dt)
        moved, self._turned = (end - start)[:2], (end - start)[2]
        heading = start[2] + self._turned / 2
        v = (moved[0] * np.cos(heading) + moved[1] * np.sin(heading)) / dt
        self._s = {"x": start[0], "y": start[1], "phi": start[2], "v": v}
        check_heading(start, t, dt, vehicle.wheelbase)
        self._delay = self._estimated_delay() if delay is None else delay

    def observations(self) -> list[Observation]:
        log, s, t, dt, names = self._log, self._s, self._t, self._dt, self._scenario.state_names
        sensor = log.steering if self._vehicle.steering_sensor else None
        width = sensor.width(dt) if sensor else dt
        command, commanded = self._command(log.steering_command, self._delay, width)
        s["delta"] = sensor.mean(t, width) if sensor else command
        s["kappa"], trailer_seen = self._trailer()
        measured = self._measured(commanded, trailer_seen)
        inputs = {"omega": np.diff(command) / dt, "accel": np.diff(s["v"]) / dt}
        x = np.column_stack([s[name] for name in names])
        u = np.column_stack([inputs[name] for name in self._scenario.input_names])
        mask = np.column_stack([measured[name][:-1] for name in names])
        ends = np.cumsum([len(grid) - 1 for grid in self._grids])
        return [
            Observation(Trajectory(x[first:end], u[first : end - 1], mask[first : end - 1]))
            for first, end in zip([0, *ends], ends, strict=False)
        ]

    def _measured(self, commanded: Mask, trailer_seen: Mask) -> dict[str, Mask]:
        """An entry is learned from if sensors saw it, and all that its equation depends on."""
        log, t, never = self._log, self._t, np.zeros(len(self._t), dtype=np.bool_)
        pose = ~never & log.pose_is_measured & self._scenario.settings["car.pose_is_measured"]
        self._drop(~pose, "the pose is worked out from commands")
        moving, following = self._motion()
        obeyed = commanded & following
        self._drop(~commanded, "no steering command is known")
        self._drop(commanded & ~following, "the car is not at the commanded speed")
        self._drop(~moving, "the car stands still")
        steering_known, steering = obeyed, never
        if self._vehicle.steering_sensor:
            sensor = log.steering
            steering_known = sensor.covers(t, t + self._dt, self._gap) if sensor else never
            self._drop(~steering_known, "the steering angle is not measured")
            steering = steering_known & obeyed & (not self._steering_is_echo())
        turning = pose & moving & steering_known
        if self._vehicle.has_trailer:
            self._drop(~trailer_seen, "the trailer's angle is not measured")
        return {
            "x": pose,
            "y": pose,
            "phi": turning,
            "kappa": turning & trailer_seen,
            "delta": steering & np.roll(steering, -1),
            "v": never,  # accel is only worked out from it
        }

    def _motion(self) -> tuple[Mask, Mask]:
        """Whether the car moves by more than its pose's noise, and as it was told to."""
        v, tolerance = self._s["v"], self._scenario.settings["car.speed_tolerance"]
        wanted, known = self._command(self._log.speed_command, self._delay, self._dt)
        moving = (known & (wanted != 0)) | (np.abs(v) > tolerance)
        if np.sum(known * v * wanted) < 0:
            self._account.notes.append("the car mostly moves against its speed commands")
        return moving, ~known | (np.abs(v - wanted) <= tolerance + _SPEED_ERROR * np.abs(wanted))

    def _steering_is_echo(self) -> bool:
        sensor, command = self._log.steering, self._log.steering_command
        if not (sensor and command):
            return False
        angles, commands = (np.round(signal.values, 7) for signal in (sensor, command))
        turned = angles[angles != 0]
        if echo := len(turned) > 0 and np.isin(turned, commands).mean() > 0.9:
            self._account.notes.append(
                "the steering angle only repeats the commands, so it is not learned from"
            )
        return bool(echo)

    def _trailer(self) -> tuple[Array, Mask]:
        log, t, phi = self._log, self._t, self._s["phi"]
        if not (sensor := log.hitch or log.trailer):
            return phi, np.zeros(len(t), dtype=np.bool_)
        hitch = self._around(sensor, t) - (0 if log.hitch else phi)
        margin = sensor.width(self._dt) / 2
        seen = sensor.covers(t - margin, t + self._dt + margin, self._gap)
        return phi + np.where(seen | np.roll(seen, 1), np.angle(np.exp(1j * hitch)), 0), seen

    def _estimated_delay(self) -> float:
        log, t, dt = self._log, self._t, self._dt
        if not (command := log.steering_command):
            return 0.0
        if self._vehicle.steering_sensor and (sensor := log.steering):
            width, seen = sensor.width(dt), sensor.covers(t, t + dt, self._gap)
            effect, lever = sensor.mean(t, width), np.ones(len(t))
        else:
            width, seen, effect, lever = dt, np.ones(len(t), np.bool_), self._turned, self._s["v"]
        seen &= self._command(command, 0.0, width)[1]
        delay = command_delay(command, t[seen], width, effect[seen], lever[seen])
        self._account.used.append(f"car.delay: {delay:.2f} s, as the steering shows it")
        return delay

    def _command(self, signal: Signal | None, delay: float, width: float) -> tuple[Array, Mask]:
        """Its mean over each step, and whether that is known."""
        sent = self._t - delay
        if not signal:
            return np.zeros(len(sent)), np.zeros(len(sent), dtype=np.bool_)
        gap = max(self._gap, _SILENCE * signal.period)
        return signal.held_mean(sent, width), signal.covers(sent, sent + width, gap)

    def _poses(self, t: Array) -> Array:
        return np.array([self._around(s, t) for s in (self._log.x, self._log.y, self._log.heading)])

    def _around(self, signal: Signal, t: Array) -> Array:
        width = signal.width(self._dt)
        return signal.mean(t - width / 2, width)

    def _drop(self, steps: Mask, why: str) -> None:
        self._account.drop(int(steps.sum()), "step", f"partly, as {why}")
