"""Takes a car through its episodes, and stops it when anything is wrong."""

import math
from collections.abc import Mapping
from typing import Protocol

from bayes_mpc.arrays import Array, is_usable
from bayes_mpc.learning.episode import Outcome
from bayes_mpc.learning.scoring import Scorer
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.vehicle.guards.command_gate import CommandGate
from bayes_mpc.vehicle.guards.lookout import Lookout
from bayes_mpc.vehicle.keys.drivable import check_drivable
from bayes_mpc.vehicle.manoeuvres.paced import TICKS_PER_STEP, Attempt, Trip
from bayes_mpc.vehicle.sensing.estimation import Sensing
from bayes_mpc.vehicle.sensing.samples import Command, Sample, ScanSample

__all__ = ["TICKS_PER_STEP", "Driver", "Outputs"]

_STOPPING_TIME = 1.0  # s at rest, after which the command topic is left to the operator
_ARMING_LAPSE = 10.0  # s; no one expects a car to move long after they armed it
_PARKED_TIME = 1.0  # s before driving back, in which a camera can judge the parked car
_TRIPS = 3  # tries at driving back, for one episode


class Outputs(Protocol):
    """Where the driver's work goes. None of these may call the driver back."""

    def drive(self, command: Command) -> None: ...
    def ask_control(self, episode: int, k: int, x: Array) -> None:
        """`Driver.control` must answer, unless this is the last state of a whole episode."""

    def end_episode(self, trajectory: Trajectory, outcome: Outcome) -> None: ...
    def warn(self, text: str) -> None: ...


class Driver:
    """`tick` must come TICKS_PER_STEP times in each control period."""

    def __init__(self, scenario: Scenario, outputs: Outputs) -> None:
        check_drivable(scenario)
        self._scenario, self._outputs, settings = scenario, outputs, scenario.settings
        self._drive_back: bool = settings["car.drive_back"]
        self._response_time: float = settings["car.response_time"]
        self._gate = CommandGate(scenario, outputs.drive)
        self._sensing = Sensing(scenario, self._gate.log)
        self.lookout, self._scorer = Lookout(scenario, self._gate.log), Scorer(scenario)
        self._scorer.prepare(scenario.steps)  # a driver that is held up takes its peers for dead

        self.theta = scenario.parameters()  # the best guess; `believe` sets it
        self.hazard = ""  # a reason to stand still that only the driver's owner can see
        self.armed, self.stop_reason = False, ""
        self._episode: int | None = None  # asked for, and not yet ended
        self._doing: Attempt | Trip | None = None
        self._now = self._armed_at = -math.inf
        self._trips, self._stopping = 0, True
        self.late_steps: list[int] = []  # of the last episode to end

    @property
    def waiting_for(self) -> str:
        """What keeps the requested episode from beginning; empty while it runs."""
        if not self.armed:
            return self._refusal(self._now) or "the car is ready: call the service `arm`"
        if isinstance(self._doing, Trip):
            return "the car is driving back to the start"
        return "" if self._doing else "the car is armed, and about to move"

    def believe(self, values: Mapping[str, float]) -> None:
        """The best guesses by name, of the problem's parameters and the calibration's alike."""
        self._sensing.believe(values)
        believed, names = self._sensing.believed, self._scenario.parameter_names
        self.theta = self._scenario.parameters(**{name: believed[name] for name in names})

    def sense(self, sample: Sample) -> None:
        """Samples must be finite, and in order for each sensor."""
        if self.lookout.is_repeat(sample):
            return
        if rupture := self.lookout.add(sample):
            self.stop(max(self._now, sample.time), rupture)
            self._sensing.forget()
        if not isinstance(sample, ScanSample):
            self._sensing.add(sample)

    def distrust(self, now: float, key: str, reason: str) -> None:
        """The topic that `key` names has given something unusable."""
        self.lookout.sensors.distrust(key, reason)
        self.stop(now, reason)

    def request(self, episode: int) -> None:
        """The episode begins at a later tick, once `waiting_for` is met."""
        self._episode = episode

    def arm(self, now: float) -> str:
        """Why it is refused, if it is."""
        if self.armed:
            return ""
        if not (refusal := self._refusal(now)):
            self.armed, self.stop_reason, self._armed_at, self._trips = True, "", now, 0
            self.lookout.doubt_rest()
            self.lookout.start_afresh()
        return refusal

    def stop(self, now: float, reason: str) -> None:
        """Disarms. An episode keeps its steps; one that has none yet can begin again."""
        if self.armed:
            self.armed, self.stop_reason = False, reason
            self._halt(now, reason)
            self._outputs.warn(f"stopped and disarmed: {reason}")

    def control(self, now: float, u: Array, ok: bool = True) -> None:
        attempt = self._doing
        if not isinstance(attempt, Attempt) or attempt.answered or attempt.whole:
            return
        if fault := self._danger(now) or attempt.fault(now):
            self.stop(now, fault)
        elif not (ok and is_usable(u)):
            self.stop(now, f"the solve failed at step {attempt.steps}")
        else:
            self._send(now, attempt.act(now, u))

    def plan(self, k: int, states: Array) -> None:
        """What the MPC planned from this episode's step `k`, for `car.late_steps`."""
        if isinstance(self._doing, Attempt) and is_usable(states):
            self._doing.hear_plan(k, states)

    def tick(self, now: float) -> None:
        self._now = now
        if not self.armed:
            self._repeat_stop(now)
        elif fault := self._fault(now):
            self.stop(now, fault)
        elif self._doing is None:
            self._prepare(now)
        elif isinstance(self._doing, Attempt) and self._doing.whole:
            self._gate.stop(now)
            if self._doing.seen_to_the_end(now):
                self.armed = self._drive_back
                self._halt(now, "")
        elif self._doing.due(now):
            self._step(now)
        elif (u := self._doing.input_in_place_of_answer(now)) is not None:
            self.control(now, u)

    def _danger(self, now: float) -> str:
        return self.hazard or self.lookout.danger(now)

    def _fault(self, now: float) -> str:
        late = self._doing.fault(now) if self._doing else ""
        return self._danger(now) or late or self.lookout.fault(now, self._sensing.believed)

    def _refusal(self, now: float) -> str:
        if danger := self._danger(now):
            return danger
        if self.lookout.moving:  # a car that has only just been heard is watched in `_prepare`
            return "the car is not at rest"
        return "" if self._drive_back else self.lookout.off_start()

    def _repeat_stop(self, now: float) -> None:
        if self.hazard:
            self._stopping = True
            self.lookout.doubt_rest()
        if self._stopping:
            self._gate.stop(now)
            self._stopping = self.lookout.rested(now) < _STOPPING_TIME

    def _prepare(self, now: float) -> None:
        """Armed and between manoeuvres: straighten the wheels, let the car settle, and go."""
        rested = self.lookout.rested(now)
        self._send(now, Command(0.0, 0.0 if rested >= 0 else self._gate.log.last.steering))
        if not self._drive_back and now - self._armed_at > _ARMING_LAPSE:
            self.stop(now, f"no episode could begin within {_ARMING_LAPSE:g} s of arming")
        elif self._episode is None or rested < self._sensing.delay + self._response_time:
            return
        elif not (off_start := self.lookout.off_start()):
            self._doing, self._trips = Attempt(self._scenario, self._sensing, now), 0
            self.lookout.start_afresh()
            self._step(now)
        elif not self._drive_back or self._trips == _TRIPS:
            self.stop(now, off_start)
        elif rested >= _PARKED_TIME:
            self._doing = Trip(self._scenario, self.theta, self._episode, now)
            self._trips += 1

    def _step(self, now: float) -> None:
        doing = self._doing
        assert doing and self._episode is not None
        x = self._sensing.state(now) if isinstance(doing, Trip) else doing.observe(now)
        if not is_usable(x):
            self.stop(now, "the estimated state is not finite")
        elif isinstance(doing, Trip):
            if (command := doing.command(now, x)) is None:
                self._halt(now, "")
            else:
                self._send(now, command)
        else:
            self._outputs.ask_control(self._episode, doing.steps, x)
            if doing.whole:
                self._gate.stop(now)

    def _send(self, now: float, command: Command) -> None:
        if not self._gate.send(now, command):
            self.stop(now, "a command is not finite")

    def _halt(self, now: float, reason: str) -> None:
        """The stop goes out before anything slower is done."""
        self._gate.stop(now)
        self.lookout.doubt_rest()
        attempt, self._doing, self._stopping = self._doing, None, True
        if isinstance(attempt, Attempt) and attempt.steps > 0:
            self._episode, self.late_steps = None, attempt.late_steps
            sensed_until = self.lookout.sensors.heard_until + self._scenario.dt / 2
            trusted_until = min(sensed_until, self.lookout.trusted_until)
            trajectory = attempt.trajectory(trusted_until)
            violation = self._scorer.breaches(trajectory, self._scenario.parameters())
            outcome = Outcome(*violation, stop_reason="" if attempt.whole else reason)
            self._outputs.end_episode(trajectory, outcome)
