"""Hardware gets the brake input whenever there is no control for it."""

import numpy as np
import pytest

from bayes_mpc import BayesMpcError, Plant, Prior, Problem, load_scenario
from bayes_mpc.learning.plants.hardware_loop import BLIND_STEPS, HardwareLoop

BRAKE = -0.25


class Rig(Plant):
    def __init__(self, scenario):
        super().__init__(None, scenario)
        self.level, self.applied, self.ready, self.asked, self.ended = 0.0, [], True, [], []

    def read(self):
        return {"level": self.level}

    def apply(self, inputs):
        self.applied.append(inputs.item())
        self.level += inputs.item()

    def reset(self):
        self.level = 0.0
        return self.ready

    def feedback(self, states, inputs):
        return states[-1, 0]

    def ask_control(self, k, state):
        self.asked.append(k)

    def end_episode(self, *ending):
        self.ended.append(ending)


@pytest.fixture
def rig():
    problem = Problem(
        states=["level"],
        inputs=["flow"],
        parameters={"gain": Prior(1.0, 0.1)},
        dynamics=lambda x, u, p: x.level + p.gain * u.flow,
        stage_cost=lambda k, x, u, p: x.level**2,
        input_limits={"flow": (-1, 1)},
        brake=lambda x: BRAKE,
        dt=0.1,
        horizon=16,
        start=[0.0],
        process_noise=0.01,
    )
    rig = Rig(load_scenario(problem))
    rig.loop = HardwareLoop(rig.scenario, rig, rig)
    rig.loop.request(rig.scenario.parameters(), None)
    return rig


def drive(rig, steps):
    for _ in range(steps):
        rig.loop.tick("")
        rig.loop.control(np.array([3.0]))


def test_an_episode_is_recorded_as_it_was_applied_and_ends_with_the_brake(rig):
    rig.loop.tick("not armed")
    rig.ready = False
    rig.loop.tick("")
    assert (rig.applied, rig.asked) == ([BRAKE], [])
    rig.ready = True
    drive(rig, 17)
    ((seen, outcome, feedback),) = rig.ended
    assert rig.applied == [BRAKE, *[1.0] * 15, BRAKE, BRAKE]
    assert seen.states.ravel().tolist() == list(range(16))
    assert (outcome.stop_reason, feedback) == ("", [15])


@pytest.mark.parametrize(("hazard", "reason"), [("", "step 3 was late"), ("a node died", "died")])
def test_a_late_control_or_a_hazard_brakes_within_one_period(rig, hazard, reason):
    drive(rig, 3)
    rig.loop.tick("")
    rig.loop.tick(hazard)
    rig.loop.control(np.ones(1))
    ((seen, outcome, feedback),) = rig.ended
    assert rig.applied == [1, 1, 1, BRAKE]
    assert (seen.steps, feedback) == (3, None)
    assert reason in outcome.stop_reason


def test_an_episode_that_stops_before_its_first_step_begins_again(rig):
    for _ in range(3):
        rig.loop.tick("")
    assert (rig.asked, rig.applied, rig.ended) == ([0, 0], [BRAKE], [])


def test_a_silent_sensor_stops_the_episode_and_a_wrong_one_is_named(rig):
    drive(rig, 2)
    rig.level = np.nan
    drive(rig, BLIND_STEPS)
    assert rig.applied[-1] == BRAKE
    assert "no sample" in rig.ended[0][1].stop_reason
    rig.read = lambda: {"levl": 0.0}
    with pytest.raises(BayesMpcError, match="must give level"):
        rig.loop.tick("")
