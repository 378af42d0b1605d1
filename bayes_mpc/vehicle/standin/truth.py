"""What the stand-in really is, and what a vision system that knows its goal would report."""

import math
from typing import NamedTuple

import numpy as np

from bayes_mpc.errors import ConfigError
from bayes_mpc.learning.streams import Purpose, stream
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.outline import goal_point
from bayes_mpc.vehicle.keys.drivable import required_vehicle

SETTLING_TIME = 0.4  # s from an episode's end until the car is judged
PATIENCE = 10.0  # s that the car may stand waiting, before it is carried to the start


class TruePose(NamedTuple):
    x: float
    y: float
    heading: float
    hitch: float

    @property
    def states(self) -> dict[str, float]:
        return {"x": self.x, "y": self.y, "phi": self.heading, "kappa": self.heading + self.hitch}


def true_parameters(scenario: Scenario, episode: int = 0) -> dict[str, float]:
    """The `truth.*` keys; without one, the prior is wrong by `standin.prior_error`.

    The seed picks the direction of each error. A parameter that is known is never wrong.
    """
    settings, priors = scenario.settings, scenario.priors
    rng = stream(settings["seed"], settings["system"], 0, Purpose.TRUTH)
    error, truth = settings["standin.prior_error"], {name: p.mean for name, p in priors.items()}
    gain_sign, length_sign, offset_sign = rng.choice([-1, 1], 3).tolist()
    wrong = {
        "steering_gain": truth["steering_gain"] / (1 + gain_sign * error),
        "steering_offset": offset_sign * settings["standin.steering_offset"],
        "trailer_length": truth.get("trailer_length", 0.0) / (1 + length_sign * error),
    }
    if "goal_x" in priors:
        car = required_vehicle(scenario)  # in a yard, a goal far from the prior's is in a wall
        miss = error * (6 * priors["goal_x"].std if car.yard else truth["goal_x"] - car.wall_x)
        bearing = rng.uniform(0, math.tau)
        wrong["goal_x"] = truth["goal_x"] + miss * math.cos(bearing)
        wrong["goal_y"] = truth["goal_y"] + miss * math.sin(bearing)
    for name, prior in priors.items():
        if settings[f"truth.{name}"] is not None:
            truth[name] = settings[f"truth.{name}"]
        elif name in wrong and not prior.known:
            truth[name] = wrong[name]
    if (swap := settings["standin.swap_episode"]) is not None:
        if "trailer_length" not in truth:
            raise ConfigError("standin.swap_episode swaps the trailer, but this car has none")
        if episode >= swap:
            mean = priors["trailer_length"].mean
            mirrored = mean / max(2 - mean / truth["trailer_length"], 0.5)
            truth["trailer_length"] = settings["standin.swap_length"] or mirrored
    return truth


def start_pose(scenario: Scenario, episode: int) -> TruePose:
    """Where the episode would begin in simulation."""
    rng = stream(scenario.settings["seed"], scenario.settings["system"], episode, Purpose.PLANT)
    s = dict(zip(scenario.state_names, scenario.draw_start(rng).tolist(), strict=True))
    return TruePose(s["x"], s["y"], s["phi"], s.get("kappa", s["phi"]) - s["phi"])


class Judge:
    """Scores a parked car by its true pose and the true goal."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.truth = scenario, true_parameters(scenario)

    def parking_error(self, parked: TruePose) -> float:
        at = goal_point(required_vehicle(self._scenario), parked.states)
        return math.hypot(at.x - self.truth["goal_x"], at.y - self.truth["goal_y"])

    def cost(self, episode: int, parked: TruePose) -> float:
        scenario = self._scenario
        x = np.array([parked.states.get(name, 0.0) for name in scenario.state_names])
        theta = scenario.parameters(**true_parameters(scenario, episode))
        return float(scenario.terminal_cost(x, theta))

    def feedback(self, episode: int, parked: TruePose) -> float:
        """The terminal cost, plus `feedback_noise`."""
        cost, settings = self.cost(episode, parked), self._scenario.settings
        rng = stream(settings["seed"], settings["system"], episode + 1, Purpose.TRUTH)
        return cost + float(settings["feedback_noise"] * rng.standard_normal())
