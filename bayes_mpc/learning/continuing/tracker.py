"""An unbroken run as its controller sees it: outputs come in, and situations and stretches go out.

One extended Kalman filter estimates the states, the past inputs of any delays, the disturbances of
`offset_free`, and the shifts of the followed parameters, in that order.
"""

import math
from typing import Any

import numpy as np

from bayes_mpc.arrays import MAX_MAGNITUDE, Array, is_usable
from bayes_mpc.control.receding import Situation
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.filtering.running import RunningFilter
from bayes_mpc.learning.continuing.followed import Followed
from bayes_mpc.learning.continuing.forecast import Forecast
from bayes_mpc.learning.continuing.history import History
from bayes_mpc.learning.continuing.screen import Screen
from bayes_mpc.learning.plants.told import anywhere
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Samples, Trajectory
from bayes_mpc.model.walks import drifting_parameters

SURPRISE = 5.0**2  # a squared miss, in variances, that says the plant is somewhere else
_RESTART = 3.0  # times the filter's spread, since a stretch's start leaves out its correlations


class Tracker:
    """Call `adopt` first, and then `see` at every step. `cut` ends a stretch at the last row."""

    def __init__(
        self, scenario: Scenario, forecast: Forecast, first_step: int = 0, follows: bool = True
    ) -> None:
        self._scenario, self.forecast, model = scenario, forecast, scenario.stated_sensors
        self._followed, self._screen = Followed(scenario, follows), Screen(scenario)
        self._filter = running = RunningFilter(self._followed.model)
        n, m, s = len(scenario.state_names), len(scenario.input_names), len(scenario.signals.names)
        planned, self._size = n + model.past_inputs, len(model.state_names)
        state, self._offsets, self._shifts = np.split(running.state, [planned, self._size])
        self._disturbed = np.array(model.disturbed, dtype=np.intp)
        offsets, previous = np.zeros(planned * scenario.settings["offset_free"]), running.before[:m]
        self.now = Situation(first_step - 1, state, running.q.copy(), offsets, previous, state[:0])
        previous[...] = model.resting_inputs
        self._signals = running.before[m : m + s], running.now[m : m + s]
        sampled_under = [running.before[m + s :], running.now[m + s :]] * model.reads_inputs
        self._inputs = [running.now[:m], *sampled_under]  # all that repeat `now.previous`
        self._residuals: Any = running.misses.data, running.variances.data  # quick to read
        self._has_true_states = scenario.has_exact_states and not drifting_parameters(scenario)
        start = np.array([model.start_mean, np.sqrt(model.start_covariance.diagonal())])
        start[1, n:planned] = 0.0  # at its start, the plant is at rest
        self._history, self._backup = History(running, m, start), running.memory.copy()
        self._is_placed = False  # whether a first sample has come
        self.steps = -1  # of the present stretch
        self.blind = 0  # steps in a row without a sample
        self.surprise = 0.0  # the largest squared miss of this stretch, in variances
        self.fault = ""  # why the last outputs, or the state, cannot be trusted
        self.screens = True  # for wild outputs

    def adopt(self, theta: Array) -> None:
        """Filters the recent past again, so that the estimates suit `theta` and nothing jolts."""
        self._followed.adopt(theta, bool(self._history.earlier))
        self._filter.q[...] = self.now.theta[...] = theta
        self._refilter()

    def see(self, outputs: Any, applied: Array | None = None) -> Situation:
        """`applied` led to these `outputs`, where NaN is "no sample". Both have the right size."""
        running, now, history = self._filter, self.now, self._history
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
        running.step() if history.log else running.begin()
        surprise, is_harmless = 0.0, self._is_placed
        for miss, variance, harmless in zip(*self._residuals, self._screen.harmless):  # noqa: B905
            surprise += miss * miss / variance
            is_harmless = is_harmless and abs(miss) <= harmless
        if not is_harmless and self.screens:
            surprise = self._screened()
        history.log += running.row.data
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
        scenario, (outputs, before, now, z) = self._scenario, self._history.columns()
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
        unmeasured, samples = np.zeros(states[1:].shape, dtype=np.bool_), self._history.present()
        return Trajectory(states, inputs, unmeasured, signals, samples, first_step=first)

    def cut(self) -> Trajectory:
        """Ends the present stretch. Its last row is the first of the next."""
        trajectory, recent = self.stretch(), self._history.recent()
        self._screen.widen(recent.outputs)
        # The likelihood takes a start to hold for any theta, so it is as wide as the priors allow.
        recent.outputs[-1] = np.nan
        scatter = _scatter(self._filtered(recent, self._followed.varied())[:, : self._size])
        own = np.abs(self._filter.covariance.diagonal()[: self._size])
        spread = np.minimum(np.sqrt(_RESTART**2 * own + scatter), MAX_MAGNITUDE / 1e3)
        self._history.cut(np.array([self._filter.state[: self._size], spread]))
        self.steps, self.surprise = 0, 0.0
        return trajectory

    def renumber(self, step: int) -> None:
        """Gives the present row another number, and with it that step's signals."""
        self.forecast.shift(step - self.now.step)
        self.now.step, self.now.signals = step, self.forecast.window(step)

    def recall(self, trajectory: Trajectory) -> None:
        """Sees again a stretch that was stored, after the one before it or as the first."""
        history, samples, first = self._history, trajectory.samples, trajectory.first_step or 0
        outputs = samples.outputs if samples else trajectory.states.copy()
        if not samples:
            outputs[1:][~trajectory.measured] = np.nan
        elif samples.start is not None and samples.start.shape == history.start.shape:
            history.start, self._is_placed = samples.start, True
        if not history.log:
            self.now.step = first - 1
            self._refilter()
        usual = self.forecast, self.screens
        self.forecast, self.screens = Forecast(self._scenario, 0), False
        if trajectory.signals is not None:
            series = zip(self._scenario.signals.names, trajectory.signals.T, strict=True)
            self.forecast.give(self.now.step + (not history.log), dict(series))
        for k in range(bool(history.log), len(outputs)):
            self.see(outputs[k], trajectory.inputs[k - 1] if k else None)
        self.forecast, self.screens = usual

    def with_drift(self, belief: Belief) -> Belief:
        """The `belief`, but with the present estimate of each parameter that drifts."""
        if self.now.step <= 0:
            return belief
        variances = np.abs(self._filter.covariance.diagonal()[self._size :])
        return self._followed.with_drift(belief, self.now.theta, variances)

    def _publish(self) -> None:
        if self._offsets.size:
            self.now.offsets[self._disturbed] = self._offsets
        if self._shifts.size:
            self._followed.apply(self._shifts, self.now.theta)

    def _screened(self) -> float:
        """Takes the step again without any wild sample, and returns its surprise."""
        running, outputs, log = self._filter, self._filter.outputs.copy(), self._history.log
        self._screen.widen(self._history.columns().outputs)
        before, q = running.before if log else None, self._followed.varied()
        rows = np.full((1, len(outputs)), np.nan), running.now[None]
        foreseen = running.kalman.run(np.tile(self._backup, (len(q), 1)), q, *rows, before)
        predicted = foreseen.predicted[:, 0]
        misses = np.where(self._scenario.stated_sensors.wrapping_outputs, 0, outputs - predicted[0])
        misses[~np.isfinite(predicted[0])] = 0.0  # the model is at fault, not the sample
        misses[np.abs(outputs) >= MAX_MAGNITUDE] = np.inf
        variances = np.nan_to_num(running.variances, posinf=0) + _scatter(predicted)
        is_first = self._backup[-len(outputs) :] == 0  # as the filter's gates show
        wild = self._screen.wild(self.now.step, outputs, misses, np.sqrt(variances), is_first)
        if wild.any():
            self.fault = self._screen.describe(wild, outputs, predicted[0])
            running.memory[...], running.outputs[wild] = self._backup, np.nan
            running.step() if log else running.begin()
        return float(np.sum(running.misses**2 / running.variances))

    def _place(self, surprise: float) -> None:
        """If the first sample is not of the problem's start, the unseen states need not be."""
        self._is_placed = not self.blind
        if self.blind:
            self.fault = self.fault or "there has been no sample yet"
        elif not surprise < SURPRISE:
            self._history.start = anywhere(self._scenario)
            self._refilter()

    def _recover(self) -> None:
        """The past cannot be filtered, so its samples go, and this one counts as a first."""
        self.fault = "the state cannot be estimated, since the model is not finite there"
        running, start = self._filter, anywhere(self._scenario)
        self._history.disown(start)
        fresh = running.kalman.memory(1, np.hstack([start, self._followed.start(0)]))[0]
        running.memory[...] = fresh
        running.begin()
        if not is_usable(running.state):
            running.memory[...] = fresh
        self._history.correct(running.state)

    def _refilter(self) -> None:
        running = self._filter
        memory = self._filtered(self._history.recent(), running.q[None])[0]
        if is_usable(memory[: len(running.state)]):
            running.memory[...] = memory
        self._history.correct(running.state)
        self._publish()

    def _filtered(self, samples: Samples, q: Array) -> Array:
        """The filter's memory after the `samples`, for each row of `q`."""
        assert samples.start is not None
        kalman, rows = self._filter.kalman, len(samples.outputs)
        memory = kalman.memory(len(q), np.hstack([samples.start, self._followed.start(rows)]))
        if rows:
            kalman.run(memory, q, samples.outputs, samples.known, None, False)
        return memory


def _scatter(values: Array) -> Array:
    """The sum of the later rows' squared distances from the first."""
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(np.square(values[1:] - values[0]), posinf=0).sum(axis=0))
