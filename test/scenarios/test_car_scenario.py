"""The scenarios with no steering sensor, in plain simulation."""

import math

import numpy as np
import pytest

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.loop import run_episodes
from bayes_mpc.learning.plants.simulated import SimulatedPlant
from bayes_mpc.vehicle.keys.drivable import check_drivable

CONFIGS = ("f1tenth", "f1tenth_trailer", "ros2_control")


@pytest.mark.parametrize("config", ["f1tenth", "f1tenth_trailer"])
def test_the_car_turns_by_gain_times_command_plus_offset(config):
    scenario, rng = load_scenario(config), np.random.default_rng(0)
    for gain, offset, command in rng.uniform([0.75, -0.04, -0.26], [1.35, 0.04, 0.26], (50, 3)):
        x = [{"delta": command, "v": 1.0}.get(name, 0.0) for name in scenario.state_names]
        theta = scenario.parameters(steering_gain=gain, steering_offset=offset)
        after = scenario.dynamics(x, [0.5, 0.0], theta).full()[:, 0]
        assert math.atan(0.33 * after[1] / 0.1) == pytest.approx(gain * command + offset)
        assert after[2] == pytest.approx(command + 0.05)


@pytest.mark.parametrize("config", CONFIGS)
def test_shipped_car_configs_are_cautious(config):
    scenario = load_scenario(config)
    check_drivable(scenario)
    settings = scenario.settings
    assert settings["safety_margin"] > 0 and settings["learn_noise"]
    assert 0 < settings["solve_time_limit"] < scenario.dt


def test_car_learns_in_simulation():
    truth = {"steering_gain": 0.8, "steering_offset": 0.04, "goal_x": 3.0, "goal_y": -0.5}
    scenario = load_scenario("car", {"truth": truth, "feedback_noise": 0.05})
    mpc = Mpc(scenario)
    episodes = list(run_episodes(Agent(scenario), mpc, SimulatedPlant(scenario, mpc), range(20)))
    error = episodes[-1].belief.mean - list(truth.values())
    assert (np.abs(error) < [0.02, 0.01, 0.15, 0.15]).all()


def test_the_speed_limit_holds_in_a_plan():
    scenario = load_scenario("car", {"model.max_speed": 1.0})
    plan = Mpc(scenario).solve(0, [0, 0, 0, 8, 0], scenario.parameters())
    assert plan.ok and np.abs(plan.states[:, 4]).max() == pytest.approx(1.0, abs=1e-3)
