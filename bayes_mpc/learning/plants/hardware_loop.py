"""Takes hardware through its episodes, and brakes it whenever there is no control to apply."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from bayes_mpc.arrays import UNUSABLE, Array, as_floats, is_usable
from bayes_mpc.errors import DataError
from bayes_mpc.inference.filtering.estimator import Estimator
from bayes_mpc.learning.episode import Outcome
from bayes_mpc.learning.plants.told import told_trajectory
from bayes_mpc.learning.scoring import Scorer
from bayes_mpc.model.compiling.tracing import call
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.plant import Plant

BLIND_STEPS = 10  # in a row with no sample at all, after which an episode is stopped


class Graph(Protocol):
    def ask_control(self, k: int, state: Array) -> None: ...
    def end_episode(self, seen: Trajectory, outcome: Outcome, feedback: Array | None) -> None: ...


@dataclass
class _Episode:
    rows: list[Array]
    inputs: list[Array] = field(default_factory=list)


class HardwareLoop:
    """`tick` is called once in every control period. Nothing here reads a clock."""

    def __init__(self, scenario: Scenario, plant: Plant, graph: Graph) -> None:
        self._scenario, self._plant, self._graph = scenario, plant, graph
        self._scorer, self._estimator = Scorer(scenario), Estimator(scenario)
        rng = np.random.default_rng(0)
        self._state, self._theta = scenario.draw_start(rng), scenario.parameters()
        self._signals = scenario.signals.draw(rng)
        self._applied: Array | None = None
        self._episode: _Episode | None = None
        self._requested, self._blind = False, 0
        self.last_stop = ""

    @property
    def running(self) -> bool:
        return self._episode is not None

    def request(self, theta: Array, signals: Array | None) -> None:
        """The episode begins once nothing is wrong, and the plant has reset itself."""
        self._requested, self._theta = True, theta
        self._signals = self._signals if signals is None else signals

    def tick(self, hazard: str) -> None:
        outputs = self._read()
        if episode := self._episode:
            if len(episode.inputs) < len(episode.rows):
                hazard = hazard or f"the control of step {len(episode.inputs)} was late"
            else:
                episode.rows.append(outputs)
        if self._blind >= BLIND_STEPS:
            hazard = hazard or f"read() gave no sample for {BLIND_STEPS} steps"
        self._estimate(outputs)
        if episode and not hazard and len(episode.inputs) < self._scenario.steps:
            self._graph.ask_control(len(episode.inputs), self._state)
        elif episode or hazard or not self._requested:
            self.stop(hazard)
        elif call("the plant's reset()", self._plant.reset):
            self._begin()

    def control(self, inputs: Array) -> None:
        if self._episode and len(self._episode.inputs) < len(self._episode.rows):
            self._episode.inputs.append(self._apply(inputs))

    def stop(self, reason: str) -> None:
        """Brakes, and ends any episode. One that has no whole step yet is begun again later."""
        self.brake()
        episode, self._episode = self._episode, None
        if episode is None:
            return
        steps = len(episode.rows) - 1
        self.last_stop = reason if steps < self._scenario.steps else ""
        self._requested = not steps
        if steps:
            self._conclude(episode.rows, episode.inputs[:steps])

    def brake(self) -> None:
        self._apply(np.nan_to_num(self._scenario.brake(self._state).full().ravel()))

    def _begin(self) -> None:
        outputs = self._read()
        if self._blind:
            return self.brake()
        self._estimator.reset()
        self._applied, self._episode = None, _Episode([outputs])
        self._estimate(outputs)
        self._graph.ask_control(0, self._state)

    def _conclude(self, rows: list[Array], inputs: list[Array]) -> None:
        scenario = self._scenario
        seen = told_trajectory(scenario, self._theta, rows, inputs, signals=self._signals)
        cost = None
        if not self.last_stop:  # the cost of part of an episode would say nothing of the goal
            cost = call("the plant's feedback()", self._plant.feedback, seen.states, seen.inputs)
        outcome = Outcome(*self._scorer.breaches(seen, self._theta), stop_reason=self.last_stop)
        feedback = None if cost is None else scenario.checked_feedback(seen, cost)
        self._graph.end_episode(seen, outcome, feedback)

    def _read(self) -> Array:
        given, names = call("the plant's read()", self._plant.read), self._scenario.output_names
        if isinstance(given, Mapping) and given.keys() <= set(names):
            given = [given.get(name, np.nan) for name in names]
        outputs = np.zeros(0) if isinstance(given, Mapping) else as_floats("outputs", given).ravel()
        if outputs.size != len(names):
            raise DataError(f"the plant's read() must give {', '.join(names)}, not {given!r}")
        if not is_usable(outputs[~np.isnan(outputs)]):
            raise DataError(f"the plant's outputs {UNUSABLE}, or NaN, but are {outputs}")
        self._blind = self._blind + 1 if np.isnan(outputs).all() else 0
        return outputs

    def _estimate(self, outputs: Array) -> None:
        self._state = self._estimator.step(outputs, self._applied, self._theta, self._signals)
        if self._applied is None:  # the estimator needs inputs from its second step on
            self._applied = np.zeros(len(self._scenario.input_names))

    def _apply(self, inputs: Array) -> Array:
        self._applied = np.clip(inputs, self._scenario.input_lower, self._scenario.input_upper)
        call("the plant's apply()", self._plant.apply, self._applied.copy())
        return self._applied
