"""Where the vehicle is and what it is like, from step to step, by the filter of the joint model."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import INTERVAL_PROBABILITY, Belief
from bayes_mpc.inference.filtering.kalman import Filtered, kalman_of
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Samples
from bayes_mpc.vehicle.pilot.joint_model import FOLLOWED, POSITIVE, SIGNS, joint_model
from bayes_mpc.vehicle.pilot.recording import Recording
from bayes_mpc.vehicle.pilot.signs import SignTest
from bayes_mpc.vehicle.sensing.model import STEP

_OPEN = 0.6  # s for which a row may still get a late sample, or depend on a command to come
_POSE = ("x", "y", "phi", "kappa")
_LEVELS = ("position_noise", "heading_noise", "hitch_noise", "position_wander", "heading_wander")
# The least noise that is assumed while the delays are unknown. It stands for the filter's own error
# of linearisation, which exact sensors would have it take for information.
_UNDERWEIGHTING = {
    "position_noise": 0.008,
    "heading_noise": 0.004,
    "hitch_noise": 0.004,
    "speed_noise": 0.12,
    "steering_wander": 0.01,
    "slip": 0.01,
    "trailer_slip": 0.01,
}
_INTERVAL = NormalDist().inv_cdf((1 + INTERVAL_PROBABILITY) / 2)
_WALK = 0.002  # of each prior's spread, in a second of driving; so that learning never ends


class JointFilter:
    """A state is x, y, phi and kappa. `believed` has every parameter of the sensor model."""

    def __init__(self, scenario: Scenario, recording: Recording) -> None:
        self._recording, model = recording, scenario.sensors
        self.priors = priors = {**scenario.priors, **model.calibration}
        self.followed = [name for name in FOLLOWED if name in priors]
        joint = joint_model(model, list(priors), self.followed)
        self._kalman, self._names = kalman_of(joint), joint.state_names
        self._kalman.prepare()
        self._size, self._own = len(self._names), len(model.state_names)
        self._pose = [self._index(n if n in self._names else "phi") for n in _POSE]
        self._is_log = np.isin(self.followed, POSITIVE)
        self._signs = np.array(list(itertools.product((1.0, -1.0), repeat=len(SIGNS))))
        if "kappa" not in self._names:
            self._signs = self._signs[::2]
        self.sign_test = SignTest(self._signs)
        self.believe((), np.empty(0), np.empty((0, 0)))
        self._walk = np.diag(self._seed[1]) * _WALK**2 * STEP
        self.state, self.ahead, self.covariance = np.zeros(4), np.zeros(4), np.zeros((4, 4))
        self.coasting, self._joint_covariance = 0.0, np.eye(self._size)
        self._memory: Array = np.empty(0)

    def believe(self, names: Sequence[str], mode: Array, covariance: Array) -> None:
        """Takes a fit's Gaussian, for the next `restart`. What it leaves out keeps its prior."""
        values = {name: float(prior.mean) for name, prior in self.priors.items()}
        spread = np.diag([self.priors[name].std ** 2 for name in self.followed])
        for i, name in enumerate(names):
            values[name] = float(mode[i])
            if name in _LEVELS and mode[i] > 0:  # a filter that expects too little learns noise
                values[name] *= math.exp(min(_INTERVAL * covariance[i, i] ** 0.5 / mode[i], 1.5))
        shared = [name for name in self.followed if name in names]
        own, its = ([each.index(name) for name in shared] for each in (self.followed, names))
        spread[np.ix_(own, own)] = covariance[np.ix_(its, its)]
        timing = [self.followed.index(name) for name in ("delay", "motor_delay")]
        roughness = min(max(math.sqrt(spread.diagonal()[timing].max()) / STEP, 0.15), 1.0)
        for name in _UNDERWEIGHTING.keys() & values.keys():
            values[name] = max(values[name], roughness * _UNDERWEIGHTING[name])
        mean, self._fitted = np.array([values[name] for name in self.followed]), values
        scale = np.where(self._is_log, np.maximum(mean, 1e-3), 1.0)
        self._seed = np.where(self._is_log, np.log(scale), mean), spread / np.outer(scale, scale)
        self.forget()

    def keep(self) -> None:
        """The next `restart` begins with what has been learned since the last."""
        self._seed = self._learned

    def forget(self) -> None:
        self._take(*self._seed)

    def restart(self, begin: float) -> None:
        """The next update runs over all that was recorded from `begin` on."""
        self._begin, self._row, self._before = begin, 0, None
        start = self._recording.samples(begin, 1).start
        assert start is not None
        memories, (mean, covariance) = [], self._seed
        signs = self._signs[: 1 if self.sign_test.is_passed else None]
        for _, steering, heading, hitch in signs:
            z = start[0].copy()
            z[[self._index("servo"), self._index("linkage")]] *= steering
            phi, kappa = z[self._pose[2:]]
            z[self._pose[2:]] = heading * phi, heading * phi + hitch * (kappa - phi)
            both = np.array([np.r_[z, mean], np.r_[start[1], np.ones(len(mean))]])
            memories.append(self._kalman.memory(1, both)[0])
        self._memory = np.array(memories)
        self._covariances(self._memory)[:, self._own :, self._own :] = covariance
        self._q = np.hstack([np.tile(list(self._fitted.values()), (len(signs), 1)), signs])

    def update(self, now: float) -> None:
        """`ahead` is the state when a command given now will act, and `coasting` how far it would
        then roll on if that were to stop. The last rows are filtered anew each time.
        """
        if self.sign_test.is_passed:
            self._memory, self._q = self._memory[:1], self._q[:1]
        first, believed = self._begin + STEP * self._row, self.believed
        acts = now + min(max(believed["delay"], 0.0), 1.0)
        at = (now - first) / STEP, (acts - first) / STEP
        samples = self._recording.samples(first, int(at[1]) + 2)
        closed = max(math.floor(at[0] - _OPEN / STEP), 0)
        if closed:
            seen = self._run(self._memory, samples, slice(closed), with_states=False)
            self.sign_test.close(first, seen)
            self._row, self._before = self._row + closed, samples.known[closed - 1]
            if now < self._recording.last_moved + _OPEN:
                walking = np.arange(self._own, self._size)
                self._covariances(self._memory)[:, walking, walking] += closed * self._walk
        seen = self._run(self._memory.copy(), samples, slice(closed, None))
        self.sign_test.glance(first + STEP * closed, seen)
        z, row = seen.states[0], round(at[0]) - closed
        if not np.isfinite(z).all():
            self.state = np.full(4, np.nan)
            return
        self._joint_covariance = covariance = seen.covariances[0, row]
        self._take(z[row, self._own :], covariance[self._own :, self._own :])
        self.covariance = covariance[np.ix_(self._pose, self._pose)]
        self.state, self.ahead = (
            _between(z, each - closed)[self._pose] + self._recording.origin for each in at
        )
        speed = _between(z, at[1] - closed - 1)[self._index("v")]
        dead_time = believed["delay"] - believed["steering_lag"] + believed["motor_delay"]
        under_way = self._recording.distance_commanded(acts - dead_time, now)
        self.coasting = float(believed["motor_lag"] * speed + believed["speed_gain"] * under_way)

    def revised(self, belief: Belief) -> Belief:
        """A fit's summary, with what has been learned since, as a Gaussian."""
        shared = [name for name in self.followed if name in belief.names]
        its, own = ([names.index(n) for n in shared] for names in (belief.names, self.followed))
        mean, lower, upper = np.array([belief.mean, belief.lower, belief.upper])
        covariance, spreads = belief.covariance.copy(), np.array([self.spreads[n] for n in shared])
        covariance[its] = covariance[:, its] = 0.0
        covariance[np.ix_(its, its)] = self._parameter_covariance[np.ix_(own, own)]
        mean[its], reach = [self.believed[name] for name in shared], _INTERVAL * spreads
        lower[its], upper[its] = mean[its] - reach, mean[its] + reach
        calibration = belief.calibration and self.revised(belief.calibration)
        return dataclasses.replace(
            belief,
            mean=mean,
            covariance=covariance,
            lower=lower,
            upper=upper,
            calibration=calibration,
        )

    def covariance_given(self, names: tuple[str, ...]) -> Array:
        """Of the state, were these parameters known."""
        P, known = self._joint_covariance, [self._index(n) for n in names if n in self.followed]
        cross = P[np.ix_(self._pose, known)]
        inner = P[np.ix_(known, known)] + 1e-14 * np.eye(len(known))
        return np.asarray(self.covariance - cross @ np.linalg.solve(inner, cross.T))

    def imagine(self, commands: Array) -> tuple[Array, Array, float]:
        """For rows of time, speed and steering: the states to come, their covariances if no
        sample were to come, and what the samples are expected to tell of the parameters, in nats.
        """
        first = self._begin + STEP * self._row
        rows, past = (round((time - first) / STEP) + 1 for time in commands[[-1, 0], 0])
        samples = self._recording.samples(first, rows, commands)
        blind = self._run(self._memory[:1].copy(), samples, slice(None))
        samples.outputs[past:] = blind.predicted[0, past:]
        told = self._run(self._memory[:1].copy(), samples, slice(None))
        before, after = (
            np.linalg.slogdet(P[self._own :, self._own :] + 1e-10 * np.eye(len(self.followed)))[1]
            for P in (blind.covariances[0, -1], told.covariances[0, -1])
        )
        states = blind.states[0, past:][:, self._pose] + self._recording.origin
        covariances = blind.covariances[0, past:][:, self._pose][:, :, self._pose]
        return states, covariances, float(before - after) / 2

    def _run(self, memory: Array, of: Samples, rows: slice, with_states: bool = True) -> Filtered:
        q, outputs, known = self._q[: len(memory)], of.outputs[rows], of.known[rows]
        return self._kalman.run(memory, q, outputs, known, self._before, with_states)

    def _take(self, mean: Array, covariance: Array) -> None:
        self._learned = mean, covariance
        values = np.where(self._is_log, np.exp(mean.clip(-6, 6)), mean)
        slopes = np.where(self._is_log, values, 1.0)
        self._parameter_covariance = covariance * np.outer(slopes, slopes)
        spreads = np.sqrt(np.abs(self._parameter_covariance.diagonal()))
        self.believed: Mapping[str, float] = self._fitted | self._named(values)
        self.spreads: Mapping[str, float] = self._named(spreads)

    def _named(self, values: Array) -> dict[str, float]:
        return dict(zip(self.followed, values.tolist(), strict=True))

    def _index(self, name: str) -> int:
        return self._names.index(name)

    def _covariances(self, memory: Array) -> Array:
        """A view."""
        return memory[:, self._size : self._size * (self._size + 1)].reshape(-1, *[self._size] * 2)


def _between(rows: Array, at: float) -> Array:
    row = min(max(int(at), 0), len(rows) - 2)
    return np.asarray(rows[row] + max(at - row, 0.0) * (rows[row + 1] - rows[row]))
