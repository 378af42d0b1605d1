"""An unbroken run as its controller sees it: outputs come in, and situations and stretches go out.

One extended Kalman filter estimates the states, the disturbances of `offset_free`, and how far each
*followed* parameter is from its draw. Those are the ones with `drift`, or with `adapt` all.
"""

import functools
import math
from collections import deque
from dataclasses import replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from bayes_mpc.arrays import MAX_MAGNITUDE, Array, is_usable
from bayes_mpc.control.receding import Situation
from bayes_mpc.inference.belief import INTERVAL_PROBABILITY, Belief
from bayes_mpc.inference.filtering.running import RunningFilter
from bayes_mpc.learning.continuing.forecast import Forecast
from bayes_mpc.learning.continuing.screen import Screen
from bayes_mpc.model.numerics.scales import scales_of
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.trajectory import Samples, Trajectory
from bayes_mpc.model.walks import drifting_parameters, following, inner_bounds, physical_parameters

RECALLED = 200  # steps at least, which are filtered again under each new draw
SURPRISE = 5.0  # standard deviations
_REACH = NormalDist().inv_cdf((1 + INTERVAL_PROBABILITY) / 2)
_RESTART = 3.0  # times the filter's spread, since a stretch's start leaves out its correlations


class _Stretch(NamedTuple):
    start: Array  # (2, the sensor model's states): mean and spread before its first row
    rows: Array  # as in `RunningFilter.row`


class Tracker:
    """Call `adopt` first, and then `see` at every step. `cut` ends a stretch at the last row."""

    def __init__(
        self, scenario: Scenario, forecast: Forecast, first_step: int = 0, follows: bool = True
    ) -> None:
        self._scenario, self.forecast, model = scenario, forecast, scenario.stated_sensors
        self._physical, self.followed, self._bounds, filtered = _filtered_model(scenario, follows)
        self._filter = running = RunningFilter(filtered)
        self._screen, self._size = Screen(scenario), len(model.state_names)
        priors, m, s = (
            scenario.priors.values(),
            len(scenario.input_names),
            len(forecast.rows(0, 1).T),
        )
        self._spread, self._drift = np.reshape([(p.std, p.drift) for p in priors], (-1, 2)).T
        planned = len(scenario.state_names) + model.past_inputs
        self._offsets, self._shifts = np.split(running.state[planned:], [len(model.disturbed)])
        self._disturbed = np.array(model.disturbed, dtype=np.intp)
        offsets = np.zeros(planned * bool(scenario.settings["offset_free"]))
        self.now = Situation(
            first_step - 1,
            running.state[:planned],
            running.q.copy(),
            offsets,
            running.before[:m],
            np.zeros(0),
        )
        self.now.previous[...] = model.resting_inputs
        self._signals = running.before[m : m + s], running.now[m : m + s]
        sampled_under = [running.before[m + s :], running.now[m + s :]] * model.reads_inputs
        self._inputs = [running.now[:m], *sampled_under]  # all that repeat `now.previous`
        self._misses: Any = running.misses.data
        self._variances: Any = running.variances.data
        self._has_true_states = scenario.has_exact_states and not drifting_parameters(scenario)
        self._backup = running.memory.copy()
        self._earlier: deque[_Stretch] = deque()
        self._start = np.array([model.start_mean, np.sqrt(model.start_covariance.diagonal())])
        self._start[1, len(scenario.state_names) : planned] = 0.0
        self._log, self._is_placed, self._doubt = bytearray(), False, self._spread
        self.steps = -1  # of the present stretch
        self.blind = 0  # steps in a row without a sample
        self.surprise = 0.0  # the largest squared miss of this stretch, in variances
        self.fault = ""  # why the last outputs, or the state, cannot be trusted
        self.screens = True

    def adopt(self, theta: Array) -> None:
        """Filters the recent past again, so that the estimates suit `theta` and nothing jolts."""
        running = self._filter
        if self._earlier:  # two draws differ by about as much as either errs
            self._doubt = np.abs(theta - running.q)
        running.q[...] = self.now.theta[...] = theta
        self._room = self._bounds - theta[self.followed]
        self._refilter()

    def see(self, outputs: Any, applied: Array | None = None) -> Situation:
        """`applied` led to these `outputs`, where NaN is "no sample". Both have the right size."""
        running, now = self._filter, self.now
        now.step += 1
        self.steps += 1
        now.signals = ahead = self.forecast.window(now.step)
        if ahead.size:
            self._signals[0][...], self._signals[1][...] = self._signals[1], ahead[0]
        if applied is not None:
            now.previous[...] = applied
        for inputs in self._inputs:
            inputs[...] = now.previous
        running.outputs[...], self._backup[...], self.fault = outputs, running.memory, ""
        running.step() if self._log else running.begin()
        surprise, is_harmless = 0.0, self._is_placed
        for miss, variance, harmless in zip(  # noqa: B905, since `strict` is slow
            self._misses, self._variances, self._screen.harmless
        ):
            surprise += miss * miss / variance
            is_harmless = is_harmless and abs(miss) <= harmless
        if not is_harmless and self.screens:
            surprise = self._screened()
        self._log += running.row.data
        self.blind = self.blind + 1 if not surprise and np.isnan(running.outputs).all() else 0
        self.surprise = max(self.surprise, surprise)
        if not self._is_placed:
            self._place(surprise)
        if not abs(sum(running.state.data)) < MAX_MAGNITUDE:
            self._recover()
        self._publish()
        return now

    def stretch(self) -> Trajectory:
        """The present one, so far. It needs a step."""
        scenario, rows = self._scenario, self._rows()
        outputs, before, now, z = self._columns(rows)
        m, s = len(scenario.input_names), len(scenario.signals.names)
        inputs, signals = before[1:, :m], now[:, m : m + s] if s else None
        first, whole = self.now.step - self.steps, ~np.isnan(outputs)
        states = z[:, : len(scenario.state_names)]
        takes_samples = scenario.sensors is scenario.stated_sensors
        if self._has_true_states and (whole.all() or not takes_samples):
            turns = np.where(scenario.angles, np.rint((states - outputs) / math.tau), 0)
            states = np.where(whole, outputs + math.tau * turns, states)
            measured = whole[1:] & whole[:-1].all(axis=1, keepdims=True)
            return Trajectory(states, inputs, measured, signals, first_step=first)
        samples = Samples(outputs, self._known(rows), self._start)
        unmeasured = np.zeros(states[1:].shape, dtype=np.bool_)
        return Trajectory(states, inputs, unmeasured, signals, samples, first_step=first)

    def cut(self) -> Trajectory:
        """Ends the present stretch. Its last row is the first of the next."""
        trajectory, rows = self.stretch(), self._rows()
        self._screen.widen(self._columns(rows)[0])
        start = self._start_of_next()
        self._earlier.append(_Stretch(self._start, rows[:-1]))
        while sum(len(one.rows) for one in self._earlier) - len(self._earlier[0].rows) >= RECALLED:
            self._earlier.popleft()
        self._start, self._log = start, bytearray(rows[-1].tobytes())
        self.steps, self.surprise = 0, 0.0
        return trajectory

    def renumber(self, step: int) -> None:
        """Gives the present row another number, and with it that step's signals."""
        self.forecast.shift(step - self.now.step)
        self.now.step, self.now.signals = step, self.forecast.window(step)

    def recall(self, trajectory: Trajectory) -> None:
        """Sees again a stretch that was stored, after the one before it or as the first."""
        scenario, screens, samples = self._scenario, self.screens, trajectory.samples
        if samples:
            outputs = samples.outputs
        else:
            outputs = trajectory.states.copy()
            outputs[1:][~trajectory.measured] = np.nan
        if samples and samples.start is not None and samples.start.shape == self._start.shape:
            self._start, self._is_placed = samples.start, True
        if not self._log:
            self.now.step = (trajectory.first_step or 0) - 1
            self._refilter()
        if trajectory.signals is not None:
            series = dict(zip(scenario.signals.names, trajectory.signals.T, strict=True))
            stated, self.forecast = self.forecast, Forecast(scenario, 0)
            self.forecast.give(trajectory.first_step or 0, series)
        self.screens = False
        for k in range(bool(self._log), len(outputs)):
            self.see(outputs[k], trajectory.inputs[k - 1] if k else None)
        self.screens = screens
        if trajectory.signals is not None:
            self.forecast = stated

    def with_drift(self, belief: Belief) -> Belief:
        """The `belief`, but with the present estimate of each parameter that drifts."""
        mean, lower, upper = np.array([belief.mean, belief.lower, belief.upper])
        covariance, priors = belief.covariance.copy(), list(self._scenario.priors.values())
        variances = np.abs(self._filter.covariance.diagonal()[self._size :])
        for i, variance in zip(self.followed, variances, strict=True):
            if priors[i].drift and self.now.step > 0:
                mean[i], covariance[i], covariance[:, i] = self.now.theta[i], 0.0, 0.0
                covariance[i, i], reach = variance, _REACH * math.sqrt(variance)
                lower[i], upper[i] = np.clip(mean[i] + [-reach, reach], *priors[i].support())
        return replace(belief, mean=mean, covariance=covariance, lower=lower, upper=upper)

    def _publish(self) -> None:
        if self._offsets.size:
            self.now.offsets[self._disturbed] = self._offsets
        if self._shifts.size:
            shifts, (lowest, highest) = self._shifts, self._room
            np.minimum(np.maximum(shifts, lowest, out=shifts), highest, out=shifts)
            self.now.theta[self.followed] = self._filter.q[self.followed] + shifts

    def _screened(self) -> float:
        """Takes the step again without any wild sample, and returns its surprise."""
        running, outputs = self._filter, self._filter.outputs.copy()
        if self._log:
            self._screen.widen(self._columns(self._rows())[0])
        before, q = running.before if self._log else None, self._varied()
        rows = np.full((1, len(outputs)), np.nan), running.now[None]
        foreseen = running.kalman.run(np.tile(self._backup, (len(q), 1)), q, *rows, before)
        predicted = foreseen.predicted[:, 0]
        misses = np.where(self._scenario.stated_sensors.wrapping_outputs, 0, outputs - predicted[0])
        misses[np.abs(outputs) >= MAX_MAGNITUDE] = np.inf
        variances = np.nan_to_num(running.variances, posinf=0) + _scatter(predicted)
        is_first = self._backup[-len(outputs) :] == 0
        wild = self._screen.wild(self.now.step, outputs, misses, np.sqrt(variances), is_first)
        if wild.any():
            self.fault = self._screen.describe(wild, outputs, predicted[0])
            running.memory[...], running.outputs[wild] = self._backup, np.nan
            running.step() if self._log else running.begin()
        return float(np.sum(running.misses**2 / running.variances))

    def _place(self, surprise: float) -> None:
        """If the first sample is not of the problem's start, the unseen states need not be."""
        self._is_placed = not self.blind
        if self.blind:
            self.fault = self.fault or "there has been no sample yet"
        elif not surprise < SURPRISE**2:
            self._start = self._anywhere(self._start[0])
            self._refilter()

    def _recover(self) -> None:
        """The past cannot be filtered, so the stretch is emptied, and begins at the last state."""
        self.fault = "the state cannot be estimated, since the model is not finite there"
        mean = self._backup[: self._size]
        self._start = self._anywhere(mean if is_usable(mean) else self._start[0])
        rows = self._rows()
        outputs, _, _, states = self._columns(rows)
        outputs[:-1], states[-1] = np.nan, np.pad(self._start[0], (0, len(self.followed)))
        self._earlier.clear()
        self._log = bytearray(rows.tobytes())
        self._filter.memory[...] = self._memory(self._start, 1)[0]

    def _anywhere(self, mean: Array) -> Array:
        spread = np.sqrt(self._scenario.stated_sensors.start_covariance.diagonal())
        sizes = scales_of(self._scenario).states
        spread[: len(sizes)] += sizes
        return np.array([mean, spread])

    def _refilter(self) -> None:
        running, (start, rows) = self._filter, self._recent()
        memory = self._memory(start, 1, len(rows))
        if len(rows):
            outputs, known = self._columns(rows)[0], self._known(rows)
            running.kalman.run(memory, running.q[None], outputs, known, None, False)
        if is_usable(memory[0, : len(running.state)]):
            running.memory[...] = memory[0]
        if len(rows):
            self._log[-running.state.nbytes :] = running.state.tobytes()
        self._publish()

    def _memory(self, start: Array, count: int, steps_ago: int = 0) -> Array:
        wander = self._drift**2 * (1 + steps_ago / self._scenario.steps)
        shifts = np.sqrt(self._doubt**2 + wander)[self.followed]
        inside = np.clip(0 * shifts, *self._room)
        return self._filter.kalman.memory(count, np.hstack([start, [inside, shifts]]))

    def _start_of_next(self) -> Array:
        """As wide as the priors leave it, since the likelihood takes it to hold for any theta."""
        running, q, (start, rows) = self._filter, self._varied(), self._recent()
        memory, outputs = self._memory(start, len(q)), self._columns(rows)[0].copy()
        outputs[-1] = np.nan
        running.kalman.run(memory, q, outputs, self._known(rows), None, False)
        states = memory[:, : self._size] - memory[0, : self._size]
        own = np.abs(running.covariance.diagonal()[: self._size])
        spread = np.sqrt(_RESTART**2 * own + _scatter(states))
        return np.array([running.state[: self._size], np.minimum(spread, MAX_MAGNITUDE / 1e3)])

    def _varied(self) -> Array:
        """The draw, and then with each parameter in turn a prior's spread nearer its mean."""
        q = np.tile(self._filter.q, (1 + len(self._physical), 1))
        priors = list(self._scenario.priors.values())
        for row, i in zip(q[1:], self._physical, strict=True):
            low, high = priors[i].support()
            moved = row[i] + math.copysign(priors[i].std, priors[i].mean - row[i])
            row[i] = np.clip(moved, (row[i] + low) / 2, (row[i] + high) / 2)
        return q

    def _recent(self) -> _Stretch:
        start = self._earlier[0].start if self._earlier else self._start
        return _Stretch(start, np.vstack([*(one.rows for one in self._earlier), self._rows()]))

    def _rows(self) -> Array:
        return np.frombuffer(bytes(self._log)).reshape(-1, len(self._filter.row)).copy()

    def _columns(self, rows: Array) -> list[Array]:
        """The outputs, what was known before and now, and the states."""
        m, w = len(self._filter.outputs), len(self._filter.now)
        return np.hsplit(rows, [m, m + w, m + 2 * w])

    def _known(self, rows: Array) -> Array:
        """With the inputs that followed each row."""
        _, before, now, _ = self._columns(rows)
        known, m = now.copy(), len(self.now.previous)
        known[:-1, :m] = before[1:, :m]
        return known


def _scatter(values: Array) -> Array:
    """The sum of the later rows' squared distances from the first."""
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(np.square(values[1:] - values[0]), posinf=0).sum(axis=0))


@functools.lru_cache(maxsize=32)
def _filtered_model(scenario: Scenario, follows: bool) -> tuple[list[int], Any, Array, SensorModel]:
    """The unknown physical parameters, the followed ones, their bounds, and the filter's model."""
    priors = list(scenario.priors.values())
    used, adapts = physical_parameters(scenario), scenario.settings["adapt"]
    unknown = [i for i in used if not priors[i].known]
    stated = [i for i in used if follows and i < scenario.stated_count]  # and no function's weights
    followed = [i for i in stated if priors[i].drift or adapts and i in unknown]
    model = following(scenario, followed) if followed else scenario.stated_sensors
    return unknown, np.array(followed, dtype=np.intp), inner_bounds(scenario, followed), model
