"""A live car's state, and its episodes as data, by the filter that also gives the likelihood."""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.filtering.kalman import filtered, kalman_of
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Samples, Trajectory
from bayes_mpc.vehicle.sensing.gridding import samples_of, without_repeats
from bayes_mpc.vehicle.sensing.log import CarLog
from bayes_mpc.vehicle.sensing.model import STEP, TAPS, check_sensors
from bayes_mpc.vehicle.sensing.samples import (
    AngleSample,
    CommandLog,
    Correction,
    PoseSample,
    wrapped,
)

_WINDOW = 2.0  # s of samples behind a state
_AT_REST = 0.4  # s before it sets off, for which a car has been seen to stand
_MEMORY_MARGIN = 10.0  # s kept beyond an episode's length
_FEWEST_CORRECTIONS = 3  # that place a car with no help from its odometry
# The least noise assumed live, where the gain may not be learned yet, or the trailer another one.
_DOUBT = {"steering_wander": 0.03, "trailer_slip": 0.1}
_STATE_SHOWN = {"heading": "phi", "hitch": "kappa", "steering": "delta"}


class Sensing:
    """Samples are finite, and in order for each sensor. `state` comes only once a pose has.

    The filter runs afresh over the latest samples for each state, so late ones need no care.
    """

    def __init__(self, scenario: Scenario, commands: CommandLog) -> None:
        check_sensors(scenario)
        self._scenario, self.commands = scenario, commands
        kalman_of(scenario.sensors).prepare()  # now, so that no step waits for the compiler
        self._problem_state = Evaluator(scenario.sensors.problem_state)
        self._headings = np.isin(scenario.state_names, ("phi", "kappa"))
        self._memory = scenario.episode_length * scenario.dt + _MEMORY_MARGIN
        self._heard: dict[str, list[tuple[float, ...]]] = defaultdict(list)
        self._reported_speed: float | None = None
        priors = {**scenario.priors, **scenario.sensors.calibration}
        self.believed = {name: float(prior.mean) for name, prior in priors.items()}

    @property
    def delay(self) -> float:
        return max(self.believed["delay"], 0.0)

    def believe(self, values: Mapping[str, float]) -> None:
        """The best guesses of parameters, be they the problem's or the calibration's."""
        self.believed |= {name: values[name] for name in self.believed if name in values}

    def add(self, sample: PoseSample | AngleSample | Correction) -> None:
        row: tuple[Any, ...]
        if isinstance(sample, AngleSample):
            kind, row = str(sample.kind), (sample.time, sample.angle)
        elif isinstance(sample, Correction):
            kind, row = "pose", tuple(sample[:4])
        else:
            kind, row = "reckoned" if sample.odometry else "pose", tuple(sample[:4])
            self._reported_speed = sample.speed
        rows = self._heard[kind]
        rows.append(row)
        if sample.time - rows[0][0] > 2 * self._memory:
            del rows[: bisect.bisect(rows, (sample.time - self._memory,))]

    def forget(self) -> None:
        """The pose or the clock has jumped, so earlier samples say nothing about later ones."""
        self._heard.clear()

    def state(self, time: float) -> Array:
        """The best guess, in the scenario's order. For a time to come, the last command holds."""
        heard = self._heard_until()
        # While it was told to stand, the car may have been carried, or driven by joystick.
        sent = self.commands.since(heard - _WINDOW)
        set_off = next((at for at, speed, _ in sent if speed), heard)
        before = math.ceil((time - max(min(set_off, time) - _AT_REST, heard - _WINDOW)) / STEP)
        begin, rows = time - STEP * before, before + 1
        samples = samples_of(self._scenario, self._placing(begin), begin, rows)
        x = self._states(samples, [before])[0]
        if self._reported_speed is not None:
            x[self._scenario.state_names.index("v")] = self._reported_speed
        return x

    def trajectory(self, start: float, inputs: Array, trusted_until: float) -> Trajectory:
        """An episode that has just ended. `inputs[k]` was the MPC's answer at `start + k dt`.

        In the problem, v and delta hold for a whole step. So state k + 1 is taken at the time when
        the command of step k took effect. The last is where the car was last seen.
        """
        scenario, dt = self._scenario, self._scenario.dt
        sent = start + dt * np.arange(-1, len(inputs))
        begin = start - _AT_REST  # so the rows are in step with the commands, and blur none
        at = np.maximum(sent + self.delay - begin, 0) / STEP
        rows = max(math.ceil(at[-1]), math.floor((self._heard_until() - begin) / STEP)) + 1
        seen = samples_of(scenario, self._placing(begin), begin, rows)

        log, samples = self._log(begin), seen
        if len(log.pose):
            evidence = replace(log, pose=without_repeats(log.pose))
            samples = replace(samples_of(scenario, evidence, begin, rows), start=seen.start)
        outputs = samples.outputs.copy()
        is_tracked = len(log.pose) > 0 and scenario.settings["car.pose_is_measured"]
        if not is_tracked:
            outputs[:, :3] = np.nan
        outputs[begin + STEP * (np.arange(rows) + 0.5) > trusted_until] = np.nan

        names = [_STATE_SHOWN.get(name, name) for name in scenario.sensors.output_names]
        shown = dict(zip(names, np.isfinite(outputs[np.rint(at[1:]).astype(int)].T), strict=True))
        never = np.zeros(len(inputs), dtype=np.bool_)
        measured = np.column_stack([shown.get(name, never) for name in scenario.state_names])
        applied = inputs.copy()  # a guard or a limit may have changed what the MPC asked for
        steering = [self.commands.at(time + 0.9 * dt).steering for time in sent.tolist()]
        applied[:, scenario.input_names.index("omega")] = np.diff(steering) / dt
        by_row, at[-1] = self._states(seen, range(rows)), rows - 1
        states = np.column_stack([np.interp(at, range(rows), column) for column in by_row.T])
        if not (is_tracked or "delta" in shown):  # a score is then taken to be of these states
            return Trajectory(states, applied, measured & False)
        return Trajectory(states, applied, measured, samples=replace(samples, outputs=outputs))

    def _heard_until(self) -> float:
        return max(rows[-1][0] for rows in self._heard.values())

    def _since(self, kind: str, begin: float, columns: int = 2) -> Array:
        """With the sample before, so that a sensor which has fallen silent has its last word."""
        rows = self._heard.get(kind, [])
        first = max(bisect.bisect(rows, (begin - STEP / 2,)) - 1, 0)
        return np.array(rows[first:]).reshape(-1, columns)

    def _log(self, begin: float) -> CarLog:
        oldest = begin - (TAPS + 1) * STEP - self.delay
        sent = np.array(self.commands.since(oldest))
        sent[0, 0] = oldest  # it may have held for ever
        steering, hitch, trailer = (self._since(k, begin) for k in ("steering", "hitch", "trailer"))
        pose = self._since("pose", begin, 4)
        return CarLog(pose, sent[:, ::2], sent[:, :2], steering, hitch, trailer)

    def _placing(self, begin: float) -> CarLog:
        """Where a localiser has said too little, its odometry says where the car began."""
        log, reckoned = self._log(begin), self._since("reckoned", begin, 4)
        found = log.pose[log.pose[:, 0] >= begin]
        if not len(reckoned) or len(found) >= _FEWEST_CORRECTIONS:
            return log
        first = reckoned[np.abs(reckoned[:, 0] - begin).argmin()]
        return replace(log, pose=np.vstack([first, found[found[:, 0] > first[0]]]))

    def _states(self, samples: Samples, rows: Iterable[int]) -> Array:
        """The last heading wraps, since a cost is judged on it, and the others lead up to it."""
        q = np.array([max(v, _DOUBT.get(name, -math.inf)) for name, v in self.believed.items()])
        z = filtered(self._scenario.sensors, samples, q).states
        x = np.vstack([self._problem_state(z[row], samples.known[row], q) for row in rows])
        phi = x[-1, self._scenario.state_names.index("phi")]
        x[:, self._headings] += wrapped(phi) - phi
        return x
