"""What is known of a run, and the picture of it. News of different kinds may come in any order."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from bayes_mpc.arrays import Array
from bayes_mpc.learning.inbox import EPISODES_AHEAD
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.scene import bodies, captions, ground
from bayes_mpc.scene.costs import cost_curve
from bayes_mpc.scene.goal_region import goal_region
from bayes_mpc.scene.layout import layout_of
from bayes_mpc.scene.limits import Alerts, LimitWatch
from bayes_mpc.scene.shapes import Shape, Triple
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.geometry.vehicle import vehicle_of

T = TypeVar("T")

_MAX_POINTS = 40  # of a path or a trail, whatever the horizon
_MAX_COSTS = 100
_SHORTEST_TRAILER = 0.1  # wheelbases; a Gaussian draw can be of any length


class Layers(NamedTuple):
    yard: Sequence[Shape] = ()
    vehicle: Sequence[Shape] = ()
    ghost: Sequence[Shape] = ()
    belief: Sequence[Shape] = ()
    trails: Sequence[Shape] = ()
    text: Sequence[Shape] = ()


class Scene:
    def __init__(self, scenario: Scenario) -> None:
        self.vehicle, self._scenario = vehicle_of(scenario), scenario
        self._layout, self._watch = layout_of(scenario), LimitWatch(scenario)
        self.note = self.remark = ""  # why the run waits, and what is shown only for a moment
        self._episodes, self._done, self._begun = 0, False, False
        self._costs, self._curve = dict[int, float](), list[Shape]()
        self.state: dict[str, float] = {}
        self.margin = 0.0
        self._alerts: Alerts = {}
        self._episode, self._attempt, self._step = 0, 0, 0
        self._ended: tuple[int, int] | None = None
        self._scored, self._scores = -1, dict[str, float]()
        self._plan_episode, self._plan = -1, list[list[float]]()
        self._draws: dict[int, dict[str, float]] = {}
        self._truth: dict[str, float] = {}
        self._mean = self._by_name(scenario.parameters())
        self._floor = ground.floor_plan(self.vehicle, self._layout) if self.vehicle else []
        self._yard, self._region = self._draw_yard(), list[Shape]()
        self._driven: list[Triple] = []
        self._stop, self._last_stop = dict[str, float](), list[Shape]()  # for a person to compare
        self._trails: deque[tuple[Triple, ...]] = deque(maxlen=ground.TRAILS_KEPT)

    def see_state(self, episode: int, attempt: int, step: int, x: Array) -> None:
        if (episode, attempt) != (self._episode, self._attempt):
            if len(self._driven) > 1:
                self._trails.appendleft(tuple(_thinned(self._driven)))
                self._last_stop = self._draw_last_stop()
            self._driven = []
        self._episode, self._attempt, self._step = episode, attempt, step
        self._begun = True
        self._place_vehicle(x)
        if self.vehicle and len(self._driven) <= step:
            self._driven.append((self.state["x"], self.state["y"], 0.0))
            self._stop = self.state

    def see_car(self, x: Array) -> None:
        """Where a real car is while no episode runs."""
        self._ended = self._episode, self._attempt
        self._place_vehicle(x)

    def see_plan(self, episode: int, states: Array) -> None:
        self._plan_episode, self._plan = episode, states[_thinned(range(len(states)))].tolist()

    def see_draw(self, episode: int, theta: Array) -> None:
        self._draws[episode] = self._by_name(theta)
        if len(self._draws) > EPISODES_AHEAD + 2:
            del self._draws[next(e for e in self._draws if e != self._episode)]

    def see_belief(self, mean: Array, covariance: Array) -> None:
        self._mean = self._by_name(mean)
        if self.vehicle:
            region = goal_region(self._scenario.stated_names, mean, covariance)
            self._region = ground.likely_goals(region, self._layout.unit)

    def see_truth(self, theta: Array) -> None:
        self._truth = self._by_name(theta)
        if self.vehicle:
            self._yard = self._draw_yard("true", self._truth["goal_x"], self._truth["goal_y"])

    def see_measured_goal(self, x: float, y: float) -> None:
        self._yard = self._draw_yard("measured", x, y)

    def see_end(self, episode: int, attempt: int) -> None:
        self._ended = episode, attempt

    def see_scores(self, episode: int, scores: Mapping[str, float]) -> None:
        earlier = self._scores if episode == self._scored else {}
        self._scored, self._scores = episode, {**earlier, **scores}

    def see_costs(self, name: str, costs: Mapping[int, float]) -> None:
        """For the curve, by episode."""
        self._costs.update((e, cost) for e, cost in costs.items() if math.isfinite(cost))
        shown = dict(_thinned(sorted(self._costs.items()), _MAX_COSTS))
        self._curve = cost_curve(self._layout, name, shown)

    def see_progress(self, episode: int, episodes: int = 0, done: bool = False) -> None:
        """`episode` counts until a state says which it is."""
        self._episodes, self._done = episodes, done
        if not self._begun:
            self._episode = episode

    @property
    def has_plan(self) -> bool:
        if self._step == self._scenario.steps or self._ended == (self._episode, self._attempt):
            return False
        return bool(self.vehicle and self._plan) and self._plan_episode == self._episode

    @property
    def planned_end(self) -> dict[str, float]:
        return dict(zip(self._scenario.state_names, self._plan[-1], strict=True))

    def planned_path(self) -> list[Pose]:
        if not self.has_plan:
            return []
        x, y, phi = map(self._scenario.state_names.index, ("x", "y", "phi"))
        return [Pose(state[x], state[y], state[phi]) for state in self._plan]

    @property
    def trailer_length(self) -> float:
        """The true one where it is known, and otherwise the posterior mean."""
        return self._length_in(self._truth or self._mean)

    @property
    def look(self) -> object:
        """All that a state or a plan can change in the layers; mostly they only move frames."""
        return self._episode, self._attempt, self._alerts, self.has_plan, bool(self.state)

    def layers(self) -> Layers:
        layout, vehicle, a = self._layout, self.vehicle, self._layout.unit
        text = [
            self._headline(),
            *captions.notice(layout, self.note, self._alerts),
            *captions.remark(layout, self.remark),
            *self._curve,
        ]
        if vehicle is None:
            return Layers(text=text)
        belief = list(self._region)
        if draw := self._draws.get(self._episode):
            belief += ground.drawn_goal(draw, a)
            if vehicle.has_trailer and self.state:
                belief += bodies.drawn_trailer(vehicle, self._length_in(draw))
        return Layers(
            self._yard,
            bodies.solid_vehicle(vehicle, self.trailer_length, self._alerts) if self.state else [],
            bodies.ghost(vehicle, self._length_in(draw or self._mean)) if self.has_plan else [],
            belief,
            ground.trails(self._trails, a) + self._last_stop,
            text,
        )

    def _headline(self) -> Shape:
        progress = f"episode {self._episode}" + f" of {self._episodes}" * bool(self._episodes)
        if self._done:
            progress = f"{self._episodes} episodes done"
        scored = f"episode {self._scored}" * (self._done or self._scored != self._episode)
        return captions.headline(self._layout, progress, scored, self._scores)

    def _draw_yard(self, goal: str = "", x: float = 0.0, y: float = 0.0) -> list[Shape]:
        if self.vehicle is None:
            return []
        return [
            *self._floor,
            *captions.legend(self._layout, self.vehicle, goal),
            *(ground.true_goal(x, y, self._layout.unit) if goal else []),
        ]

    def _draw_last_stop(self) -> list[Shape]:
        assert self.vehicle
        return ground.last_stop(self.vehicle, self._stop, self.trailer_length, self._layout)

    def _place_vehicle(self, x: Array) -> None:
        self.state = dict(zip(self._scenario.state_names, x.tolist(), strict=True))
        self.margin, self._alerts = self._watch(x)

    def _by_name(self, theta: Array) -> dict[str, float]:
        return dict(zip(self._scenario.parameter_names, theta.tolist(), strict=True))

    def _length_in(self, theta: Mapping[str, float]) -> float:
        return max(theta.get("trailer_length", 0.0), _SHORTEST_TRAILER * self._layout.wheelbase)


def _thinned(items: Sequence[T], most: int = _MAX_POINTS) -> list[T]:
    """Evenly, with the first and the last among them."""
    if len(items) <= most:
        return list(items)
    return [items[i * (len(items) - 1) // (most - 1)] for i in range(most)]
