"""What the pilot knows of its vehicle: fitted while it stands, and filtered in between."""

import functools
import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.posterior import Posterior
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.pilot.handling import Caution, Handling
from bayes_mpc.vehicle.pilot.joint_filter import JointFilter
from bayes_mpc.vehicle.pilot.recording import Recording
from bayes_mpc.vehicle.planning.world import Footprint

DEFAULT_RISK = 0.01
_REPLAYED = 4.0  # s of samples from which the filter finds the state again, after a fit
_LONGEST_STRETCH, _SHORTEST_STRETCH = 60.0, 0.8  # s
_MOST_UNFITTED = 4  # stretches
_DOUBTED = 0.3  # of the proof of a wrong sign, past which nothing is learned
_REACTION = 0.3  # s from an error until the commands answer it
_UNMODELLED = 0.15  # of the way that is driven meanwhile


class Fit:
    """A posterior that learns no more. Its summary is slow, so that waits until it is asked for."""

    def __init__(self, posterior: Posterior, findings: Sequence[str]) -> None:
        self._posterior, self.findings, self.gaussian = posterior, findings, posterior.gaussian()

    @functools.cached_property
    def belief(self) -> Belief:
        return self._posterior.belief()


class Knowledge:
    """`fit` may run in another thread, one at a time. All else belongs to the one that steps."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._settings = scenario, scenario.settings
        self.vehicle = required_vehicle(scenario)
        self.footprint = Footprint.of(self.vehicle)
        self.recording = Recording(scenario)
        self.filter = JointFilter(scenario, self.recording)
        self._posterior = Posterior(scenario, memory=8192)
        self._fit, self.findings = Fit(self._posterior.fork(), ()), list[str]()
        self.fitted: list[Trajectory] = []
        self.unfitted: list[Trajectory] = []
        self.min_speed: float = self._settings["car.min_speed"]  # of the commands
        self.sigmas = NormalDist().inv_cdf(1 - (self._settings["risk"] or DEFAULT_RISK))
        self._since: float | None = None  # when the running stretch began
        self._driven, self._driven_before = 0.0, 0.0  # s, since the last fit and before it

    @property
    def is_tracking(self) -> bool:
        return self._since is not None

    def has_grown(self, growth: float) -> bool:
        """Whether the driving since the last fit is this many times all that came before."""
        due = min(max(3.0, growth * self._driven_before), growth * _LONGEST_STRETCH)
        return not growth or self._driven >= due

    def belief(self) -> Belief:
        belief = self._fit.belief
        return self.filter.revised(belief) if self._driven else belief

    def begin(self, since: float) -> None:
        self._since = since
        self.filter.restart(since)

    def end(self, now: float, keep: bool = True) -> None:
        """What comes next is no part of this stretch."""
        if keep:
            self.cut(now)
        if keep and self.filter.sign_test.doubt < _DOUBTED:
            self.filter.keep()
        self.filter.forget()
        self._since = None

    def update(self, now: float, driven: float) -> None:
        """`driven` is the time for which it was told to move since the last update."""
        assert self._since is not None
        self._driven += driven
        self.filter.update(now)
        if now - self._since > _LONGEST_STRETCH:
            self.cut(now)

    def cut(self, now: float) -> None:
        """Sets the running stretch aside for the next fit, unless a sign may be wrong in it."""
        if self._since is None or now - self._since < _SHORTEST_STRETCH:
            return
        is_news = self.recording.last_moved > self._since or not (self.fitted or self.unfitted)
        if is_news and self.filter.sign_test.doubt < _DOUBTED:
            q = np.array(list(self.filter.believed.values()))
            stretch = self.recording.stretch(self._since, now, q)
            self.unfitted = [*self.unfitted, stretch][-_MOST_UNFITTED:]
        self._since = now
        self.recording.forget_before(now - 2 * _REPLAYED)

    def take_unfitted(self) -> list[Trajectory]:
        stretches, self.unfitted = self.unfitted, []
        self.fitted = self.fitted + stretches
        self._driven, self._driven_before = 0.0, self._driven_before + self._driven
        return stretches

    def fit(self, stretches: Sequence[Trajectory]) -> Fit:
        try:
            findings = self._posterior.learn_together([(each, None) for each in stretches]).findings
        except DataError as error:
            findings = (f"A stretch of driving was not learned from: {error}",)
        return Fit(self._posterior.fork(), findings)

    def adopt(self, fit: Fit, began: float) -> None:
        """`began` is since when the vehicle has been tracked."""
        self._fit = fit
        self.note(*fit.findings)
        self.filter.believe(*fit.gaussian)
        if self._since is not None:
            self.filter.restart(max(self._since - _REPLAYED, began))

    def note(self, *findings: str) -> None:
        self.findings = list(dict.fromkeys([*self.findings, *findings]))[-20:]

    @property
    def steering(self) -> tuple[float, float, float]:
        """The gain and offset from a command to the wheels, and the play of the command."""
        p = self.filter.believed
        share = 1 - p["wheelbase_error"] / self.vehicle.wheelbase
        play = min(max(p["steering_play"], 0.0), self.vehicle.max_steering / 2)
        return share * min(max(p["steering_gain"], 0.2), 5.0), share * p["steering_offset"], play

    @property
    def speed_gain(self) -> float:
        return min(max(self.filter.believed["speed_gain"], 0.5), 2.0)

    def handling(self) -> Handling:
        """Neither a command nor what comes of it goes past a limit."""
        car, body, keys, p = self.vehicle, self.footprint, self._settings, self.filter.believed
        (gain, offset, play), speed_gain = self.steering, self.speed_gain
        lock = gain * (car.max_steering - play / 2) - abs(offset)
        fastest = min(keys["model.max_speed"], keys["car.max_speed"])
        return Handling(
            wheelbase=car.wheelbase,
            hitch_offset=body.hitch_offset,
            trailer_length=body.tail and p["trailer_length"] + p["hitch_offset_error"],
            nose=body.nose,
            tail=body.tail or body.rear,
            max_wheel_angle=min(max(lock, car.max_steering / 10), car.max_steering),
            max_hitch_angle=car.max_hitch_angle,
            steering_rate=min(gain, 1) * keys["model.max_steering_rate"],
            max_accel=min(speed_gain, 1) * keys["model.max_accel"],
            max_speed=min(speed_gain, 1) * fastest,
            min_speed=speed_gain * self.min_speed,
        )

    def caution(self) -> Caution:
        """At speed, it goes on under a wrong model until it has seen that, and answered."""
        p, std, body = self.filter.believed, self.filter.spreads, self.footprint
        blind = max(p["delay"], 0.0) + _REACTION
        wheels = math.hypot(
            std["steering_gain"] * self.vehicle.max_steering, std["steering_offset"]
        )
        aside = wheels * max(body.nose, body.hitch_offset + body.tail) / self.vehicle.wheelbase
        if body.tail:
            aside = math.hypot(aside, std["trailer_length"] / p["trailer_length"])
        late = math.hypot(std["delay"], std["motor_delay"])
        doubt = math.hypot(late, blind * std["speed_gain"], blind * aside)
        return Caution(
            margin=self.margin(self.filter.covariance),
            side_margin=self.margin(self.filter.covariance, along=False),
            margin_per_speed=self.sigmas * doubt + _UNMODELLED * blind,
            steering_doubt=std["steering_gain"] / p["steering_gain"],
        )

    def margin(self, covariance: Array, along: bool = True) -> float:
        """How far the nose or the tail may be from where it is believed to be, by `risk`."""
        body, (phi, kappa) = self.footprint, self.filter.state[2:]
        across = np.array([[-math.sin(a), math.cos(a)] for a in (phi, kappa)])
        behind = (-body.hitch_offset, -body.tail) if body.tail else (-body.rear, 0.0)
        slopes = np.array(
            [
                [*across[0], body.nose, 0.0],
                [*across[1], *behind],
                [along * math.cos(phi), along * math.sin(phi), 0.0, 0.0],
            ]
        )
        return self.sigmas * math.sqrt(max(((slopes @ covariance) * slopes).sum(axis=1).max(), 0))

    def lacking(self, spare: float = math.inf) -> str:
        """What keeps the margin from being smaller, or within `spare`, as a clause."""
        whole, known = self.margin(self.filter.covariance), self.filter.covariance_given
        least = self.margin(known(tuple(self.filter.followed)))
        if least > min(0.8 * whole, 1.5 * spare):
            return "no calibration would be enough, so it needs better sensors or a higher risk"
        left = {name: self.margin(known((name,))) for name in self.filter.followed}
        best = sorted(left, key=left.__getitem__)[:3]
        names = best[:1] + [name for name in best[1:] if left[name] < 0.95 * whole]
        return f"it must first learn its {', '.join(names)} better, which calibrate() does"
