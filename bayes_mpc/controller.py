"""The shortest way to use the library: outputs in, inputs out, for as long as it is called."""

import itertools
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array, as_floats, as_vector
from bayes_mpc.control.receding import RecedingMpc
from bayes_mpc.errors import ConfigError, DataError
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.functions.bands import Band
from bayes_mpc.learner import PrintableBelief
from bayes_mpc.learning.continuing.checkpoints import Checkpoints
from bayes_mpc.learning.continuing.forecast import Forecast
from bayes_mpc.learning.continuing.history import RECALLED
from bayes_mpc.learning.continuing.online_agent import OnlineAgent
from bayes_mpc.learning.continuing.tracker import SURPRISE, Tracker
from bayes_mpc.learning.episode import Observation
from bayes_mpc.loading.resuming import scenario_to_load
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.report.tables import parameter_rows
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import conformed, read_observations
from bayes_mpc.storage.records import Handover, Header, Record, StartingBelief, encode
from bayes_mpc.storage.replay import replay
from bayes_mpc.storage.spool import Spool, save_records

_SAVED = "controller"  # in place of a run's id: such a folder may be saved over
_LEAST_PATIENCE = 10  # steps with no sample, or a horizon, after which it brakes


class Controller:
    """Estimates the state, plans, and learns the parameters, in a run that is never reset.

    The run falls into stretches. The call that ends one also learns from it and draws anew, and
    so takes longer. Nothing here reads a clock: each call is one `dt` after the last.
    """

    _inputs: Array  # as last returned
    _ungiven: set[str]  # signals that the problem only draws
    _patience: int

    def __init__(self, scenario: Scenario) -> None:
        earlier = scenario.settings["start_from"]
        self._begin(scenario)
        self._inherit(read_observations(Journal(Path(earlier)), scenario) if earlier else [])
        self._draw()

    def step(
        self,
        outputs: ArrayLike | Mapping[str, float],
        signals: Mapping[str, ArrayLike] | None = None,
        applied: ArrayLike | None = None,
    ) -> Array:
        """The inputs to hold until the next call, from the `outputs` now. NaN is "no sample".

        A signal is a number, or a series from this step on, and holds until it is given again.
        `applied` is what the plant got since the last call, if not what that returned. Arguments
        that are malformed raise an error, and change nothing. Outputs that cannot be true give the
        problem's `brake` and a finding, and are not learned from.
        """
        with self._lock:
            tracker, schedule = self._tracker, self._agent.schedule
            y, u = self._checked(outputs), self._inputs
            if applied is not None:
                u = as_vector("applied", applied, self._scenario.input_names)
            if signals is not None or self._ungiven:
                self._give({} if signals is None else signals)
            now = tracker.see(y, u)
            if self._resumed:
                tracker = self._rejoined(y, u)
                now = tracker.now
            if tracker.surprise > schedule.alarming:
                schedule.hasten(tracker.steps)
            if tracker.steps >= schedule.length:
                surprise = tracker.surprise
                self._learn(tracker.cut(), surprise)
            elif now.step >= self._agent.margins_due:
                self._draw()
            if tracker.fault:
                self._brake("outputs", tracker.fault)
            elif tracker.blind >= self._patience:
                self._brake("blind", f"there has been no sample for {tracker.blind} steps")
            elif (plan := self._mpc.plan(now)).ok:
                self._inputs = plan.inputs[0]
            else:
                self._brake("solve", "no plan was found")
            return self._inputs.copy()

    def belief(self) -> Belief:
        """As of the last whole stretch, but parameters with `drift` are as of the last step."""
        with self._lock:
            belief = self._tracker.with_drift(self._agent.belief)
        return PrintableBelief(**vars(belief), rows=parameter_rows(self._header, belief))

    @property
    def findings(self) -> tuple[str, ...]:
        """What the model failed to explain in the last stretch, and why it has braked since."""
        return (*self._agent.findings, *{**self._earlier_events, **self._events}.values())

    def function(self, name: str, points: ArrayLike) -> Band:
        """As `Learner.function`, from the stretches that have ended."""
        with self._lock:
            return self._agent.posterior.function(name, points)

    def save(self, folder: str | Path) -> None:
        """Writes all that it has seen, as a folder that `load`, `start_from` and `report` open."""
        with self._lock:
            tracker, last = self._tracker, list[Record]()
            if tracker.steps > 0:
                last.append(Observation(tracker.stretch()))
            last.append(StartingBelief(self._agent.belief, self.findings))
            signals = tracker.forecast.held(tracker.now.step + 1)
            last.append(Handover(self._inputs, signals, self._checkpoints.plain()))
            lines = itertools.chain(self._spool.lines(), map(encode, last))
            save_records(folder, self._header, lines)

    @classmethod
    def load(cls, folder: str | Path, scenario: Scenario | None = None) -> "Controller":
        """Carries on from `save`, or begins with the data of a run, a fit or a `Learner`."""
        journal = Journal(Path(folder))
        scenario = scenario_to_load(journal, scenario, "Controller")
        controller = cls.__new__(cls)
        controller._begin(scenario)
        if journal.header().run_id == _SAVED:
            controller._resume(journal)
        else:
            controller._inherit(read_observations(journal, scenario))
            controller._draw()
        return controller

    def _begin(self, scenario: Scenario) -> None:
        if not isinstance(scenario, Scenario):
            raise ConfigError("Controller takes a scenario: Controller(load_scenario(problem))")
        self._scenario, self._mpc = scenario, RecedingMpc(scenario)
        self._tracker = Tracker(scenario, Forecast(scenario, scenario.settings["system"]))
        self._agent, self._spool = OnlineAgent(scenario), Spool()
        self._checkpoints = Checkpoints(scenario)
        self._header = Header.of(scenario, _SAVED, self._agent.belief)
        self._lock, self._shape = threading.RLock(), (len(scenario.output_names),)
        self._inputs = scenario.stated_sensors.resting_inputs.copy()
        self._ungiven = set(scenario.signals.drawn)
        self._patience = max(scenario.horizon, _LEAST_PATIENCE)
        self._resumed: list[Trajectory | None] = []  # the unfinished stretch, from `load` to a step
        self._events: dict[str, str] = {}  # the latest of each kind
        self._earlier_events: dict[str, str] = {}

    def _inherit(self, observations: Iterable[Observation]) -> None:
        if observations := list(observations):
            self._agent.findings = replay(self._agent, observations).findings
            self._agent.belief = self._agent.posterior.belief()
            self._keep(*observations)

    def _checked(self, outputs: Any) -> Any:
        if type(outputs) is np.ndarray and outputs.dtype == float and outputs.shape == self._shape:
            return outputs
        names = self._scenario.output_names
        if isinstance(outputs, Mapping):
            for name in outputs.keys() - set(names):
                raise DataError(f"there is no output '{name}', but only {', '.join(names)}")
            outputs = [outputs.get(name, np.nan) for name in names]
        if (y := as_floats("outputs", outputs).ravel()).shape != self._shape:
            raise DataError(f"outputs has {y.size} entries, not {len(names)} ({', '.join(names)})")
        return y

    def _give(self, signals: Mapping[str, ArrayLike]) -> None:
        step = self._tracker.now.step + 1
        if self._ungiven and isinstance(signals, Mapping):
            for name in self._ungiven - signals.keys():
                raise DataError(
                    f"the problem only draws the signal '{name}', so give the true one: "
                    f"signals={{'{name}': a number, or a series from this step on}}"
                )
        if self._tracker.forecast.give(step, signals):
            self._agent.hear_of_signals()
        self._ungiven = set()

    def _brake(self, kind: str, why: str) -> None:
        self._inputs = self._mpc.brake(self._tracker.now)
        self._events[kind] = f"At step {self._tracker.now.step}, {why}. The brake input was given."

    def _learn(self, stretch: Trajectory, surprise: float) -> None:
        self._earlier_events, self._events = self._events, {}
        self._absorb(stretch, surprise)
        self._draw()

    def _absorb(self, stretch: Trajectory, surprise: float) -> None:
        agent = self._agent
        self._checkpoints.note(agent.posterior, agent.stretches, self._spool.count)
        if agent.absorb(stretch, surprise):
            found = [StartingBelief(agent.belief, agent.findings)] if agent.findings else []
            self._keep(Observation(stretch, None, agent.stretches - 1), *found)

    def _draw(self) -> None:
        if trouble := self._agent.brief(self._tracker, self._mpc):
            self._events["draw"] = f"At step {self._tracker.now.step}, {trouble}"

    def _keep(self, *records: Record) -> None:
        try:
            self._spool.add(encode(record).encode() for record in records)
        except OSError as error:
            self._events["disk"] = f"A stretch could not be kept for save(): {error.strerror}."

    def _resume(self, journal: Journal) -> None:
        agent, tracker, recent, unfinished = self._agent, self._tracker, deque[Trajectory](), None
        handover = next(journal.records_of(Handover), Handover(self._inputs, {}))
        agent.stretches, covered = self._checkpoints.restore(agent.posterior, handover.checkpoint)
        self._spool.add(journal.lines(covered))
        rest = journal.records_of(Observation, after=1 + covered)
        stored = conformed(rest, journal, self._scenario)
        for inherited, group in itertools.groupby(stored, _is_inherited):
            observations = iter(group)
            if inherited:
                self._inherit(observations)
            for one in observations:
                if one.episode is None:
                    unfinished = one.trajectory
                else:
                    self._absorb(one.trajectory, 0.0)
                    recent.append(one.trajectory)
                    while sum(t.steps for t in recent) - recent[0].steps >= RECALLED:
                        recent.popleft()
        self._draw()
        for trajectory in recent:
            tracker.recall(trajectory)
            tracker.cut()
        if unfinished:
            tracker.recall(unfinished)
        self._inputs = handover.inputs
        if handover.signals:
            self._give(handover.signals)
        self._resumed, tracker.surprise = [unfinished] * (tracker.now.step >= 0), 0.0

    def _rejoined(self, outputs: Array, applied: Array) -> Tracker:
        """At the first sample after `load`. A plant that has moved on since is met anew."""
        old = self._tracker
        if old.blind and not old.fault:
            return old
        unfinished = self._resumed.pop()
        if old.fault or old.surprise > SURPRISE:
            self._tracker = Tracker(self._scenario, old.forecast, first_step=old.now.step)
            self._tracker.adopt(old.now.theta)
            self._tracker.see(outputs, applied)
            self._learn(unfinished, 0.0) if unfinished else self._draw()
        return self._tracker


def _is_inherited(observation: Observation) -> bool:
    return observation.inherited
