"""The latest samples and commands, as rows for the filter and as stretches for the fit."""

import bisect
import dataclasses

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.filtering.kalman import filtered
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Samples, Trajectory
from bayes_mpc.vehicle.sensing.gridding import samples_of
from bayes_mpc.vehicle.sensing.log import CarLog
from bayes_mpc.vehicle.sensing.model import STEP
from bayes_mpc.vehicle.sensing.samples import AngleSample, Command, Correction, PoseSample

SETTLED = 1.0  # s after the last command to move, when a vehicle surely stands
_COMMANDS_MATTER = 3.0  # s


class Recording:
    """Positions count from `origin`, so that those of a far-off map keep their digits."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.clear(0.0)

    def clear(self, steering: float) -> None:
        self._heard: dict[str, list[tuple[float, ...]]] = {
            kind: [] for kind in ("pose", "reckoned", "hitch", "trailer")
        }
        self._commands: list[tuple[float, ...]] = [(-np.inf, 0.0, steering)]
        self.origin: Array = np.zeros(4)
        self.pose: PoseSample | None = None  # the newest, as it was given
        self.hitch: AngleSample | None = None
        self.began, self.last_moved = np.inf, -np.inf

    def add(self, sample: PoseSample | AngleSample | Correction) -> None:
        if isinstance(sample, AngleSample):
            if sample.kind in self._heard:
                self._heard[sample.kind].append((sample.time, sample.angle))
                self.hitch = sample
            return
        kind = "pose"
        if isinstance(sample, PoseSample):
            before, self.pose = self.pose, sample
            if before is None:
                self.origin, self.began = np.array([sample.x, sample.y, 0, 0]), sample.time
            elif before[1:4] == sample[1:4] and sample.time < self.last_moved + SETTLED:
                return  # a slow localiser's last word, once more
            kind = "reckoned" if sample.odometry else "pose"
        if self.pose:
            x, y = sample.x - self.origin[0], sample.y - self.origin[1]
            bisect.insort(self._heard[kind], (sample.time, x, y, sample.heading))

    def command(self, time: float, command: Command) -> None:
        """It holds until the next. Any from `time` on are taken back."""
        del self._commands[bisect.bisect_left(self._commands, (time,)) :]
        if command.speed or self._commands[-1][1]:
            self.last_moved = time
        if command != self._commands[-1][1:]:
            self._commands.append((time, *command))

    def forget_before(self, time: float) -> None:
        for rows in (*self._heard.values(), self._commands):
            del rows[: max(bisect.bisect(rows, (time - _COMMANDS_MATTER,)) - 1, 0)]

    def distance_commanded(self, begin: float, end: float) -> float:
        times, speeds, _ = _since(self._commands, min(begin, end), 3).T
        low, high = sorted((begin, end))
        spans = np.diff(np.append(times, np.inf).clip(low, high))
        return float(np.sign(end - begin) * (spans @ speeds))

    def samples(self, begin: float, rows: int, planned: Array | None = None) -> Samples:
        """`planned` has further commands, as rows of time, speed and steering."""
        sent = _since(self._commands, begin - _COMMANDS_MATTER, 3)
        if planned is not None:
            sent = np.vstack([sent, planned])
        pose, hitch, trailer = (
            _since(self._heard[kind], begin - STEP, columns)
            for kind, columns in (("pose", 4), ("hitch", 2), ("trailer", 2))
        )
        log = CarLog(pose, sent[:, ::2], sent[:, :2], hitch=hitch, trailer=trailer)
        if not self._heard["reckoned"]:
            return samples_of(self._scenario, log, begin, rows)
        # Odometry says where the rows begin. Only a localiser's corrections are evidence.
        reckoned = _since(self._heard["reckoned"], begin, 4)[:1]
        reckoned[:, 0] = begin
        later = pose[pose[:, 0] > begin + STEP / 2]
        placed = dataclasses.replace(log, pose=np.vstack([reckoned, later]))
        samples = samples_of(self._scenario, placed, begin, rows)
        if not len(pose):
            return samples
        return dataclasses.replace(
            samples_of(self._scenario, log, begin, rows), start=samples.start
        )

    def stretch(self, begin: float, end: float, q: Array) -> Trajectory:
        """Its states, which are only for show, are the filter's under the parameters `q`."""
        scenario, rows = self._scenario, round((end - begin) / STEP) + 1
        samples, model = self.samples(begin, rows), scenario.sensors
        z = filtered(model, samples, q).states
        x = np.array(model.problem_state.map(rows)(z.T, samples.known.T, q))
        for name, shift in zip("xy", self.origin, strict=False):
            x[scenario.state_names.index(name)] += shift
        at = np.arange(max(int((end - begin) / scenario.dt), 1) + 1) * scenario.dt / STEP
        states = np.nan_to_num(np.column_stack([np.interp(at, range(rows), each) for each in x]))
        driven = [scenario.state_names.index(name) for name in ("delta", "v")]
        inputs = np.diff(states[:, driven], axis=0) / scenario.dt
        return Trajectory(states, inputs, np.zeros(states[1:].shape, np.bool_), samples=samples)


def _since(rows: list[tuple[float, ...]], time: float, columns: int) -> Array:
    """With the row before."""
    return np.array(rows[max(bisect.bisect(rows, (time,)) - 1, 0) :]).reshape(-1, columns)
