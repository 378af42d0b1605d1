"""The guards that only a car has, in exact time."""

import math

import numpy as np
import pytest
from rig import DT, TICK, Rig
from toy_car import CAR

from bayes_mpc.runtime.parts import Stop
from bayes_mpc.vehicle.sensing.samples import Command, PoseSample


def is_pose(sample):
    return isinstance(sample, PoseSample)


def freeze_pose(rig):
    frozen = []

    def alter(sample):
        frozen.extend([sample] * is_pose(sample))
        return frozen[0]._replace(time=sample.time) if is_pose(sample) else sample

    rig.alter = alter


def setting(path, value):
    def cause(rig):
        owner, _, name = path.rpartition(".")
        setattr(getattr(rig, owner) if owner else rig, name, value)

    return cause


# The words of the reason, the cause, and how long after it the fault can first be known.
FAULTS = [
    ("pose is stale", setting("alter", lambda s: None if is_pose(s) else s), 0.25),
    ("hitch angle is stale", setting("alter", lambda s: is_pose(s) and s), 0.25),
    ("pose is stale", freeze_pose, 0.25 + TICK),
    ("pose jumped by 0.30 m", setting("car.y", 0.3), TICK),
    ("pose jumped by 0.50 rad", setting("car.heading", 0.5), TICK),
    ("hitch angle jumped", setting("car.hitch", -0.5), TICK),
    ("jackknifes", setting("car.folding", 5.0), 0.12),
    ("outside the allowed area", setting("car.drift", 5.0), 0.3),
]


@pytest.mark.parametrize("phase", range(5))
@pytest.mark.parametrize(("words", "cause", "knowable"), FAULTS, ids=[f[0] for f in FAULTS])
def test_a_fault_stops_the_car_within_a_tick_and_keeps_the_steps(words, cause, knowable, phase):
    rig = Rig().start()
    rig.run(1 + phase * TICK)
    cause(rig)
    caused = rig.now
    trajectory, outcome = rig.finish()
    assert words in outcome.stop_reason and words in rig.warnings[0]
    assert rig.now - caused <= knowable + TICK + 1e-9
    assert trajectory.steps >= 10 and trajectory.measured[:9].any(axis=1).all()
    stopped = rig.now
    rig.run(0.5)
    assert rig.commands[-26][0] == stopped and rig.speeds()[-26:] == [0.0] * 26
    assert not rig.armed


def test_steps_that_no_sensor_saw_are_not_learned_from():
    rig = Rig({"car.state_timeout": 0.6}).start()
    rig.run(1)
    rig.alter = lambda sample: None
    trajectory, _ = rig.finish()
    assert trajectory.steps >= 15 and not trajectory.measured[11:].any()


def plan_to_steer(rig, rate):
    """Tells the task of a plan from the last state, in which the wheels turn evenly."""
    states = np.zeros((10, len(rig.scenario.state_names)))
    states[:, rig.scenario.state_names.index("delta")] = rate * DT * np.arange(10)
    rig.episodes.plan(rig.states[-1][1], states)


@pytest.mark.parametrize("missed", [1, 3, 4])
def test_late_steps_follow_the_last_plan_and_then_stop(missed):
    rig = Rig({"car.late_steps": 3}, CAR).start()
    rig.run(10 * DT)
    plan_to_steer(rig, 0.2)
    answer, planned = rig.answer, rig.now
    rig.answer = lambda x: rig.states[-1][1] > 10 + missed and answer(x)
    trajectory, outcome = rig.finish()
    assert rig.late_steps == [11, 12, 13][:missed]
    assert rig.commands[-1][1].steering == pytest.approx(0.02 * min(missed, 3))
    if missed > 3:
        assert "not answered step 14" in outcome.stop_reason
        assert rig.now - planned <= 5 * DT + 1e-9
    else:
        assert trajectory.steps == rig.scenario.steps and not rig.warnings


@pytest.mark.parametrize(("held", "words"), [(3, ""), (6, "held up for 4 control periods")])
def test_late_steps_also_let_the_bridge_catch_up(held, words):
    rig = Rig({"car.late_steps": 3, "car.state_timeout": 1.0}, CAR).start()
    rig.run(1)
    rig.now += held * DT
    rig.car.advance(held * DT)
    assert rig.finish()[1].stop_reason.endswith(words) and bool(rig.warnings) == bool(words)
    assert words or len(rig.late_steps) in (2, 3)


@pytest.mark.parametrize("noise", [1e-4, 0.02])
def test_a_car_that_never_moved_is_never_said_to_move(noise):
    rig, refusals = Rig(base=CAR, noise=noise), []
    for _ in range(100):
        rig.run(2 * TICK)
        refusals.append(rig.arm())
        rig.disarm()
    assert not any(refusals)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_no_command_goes_out_that_is_not_finite(bad):
    rig = Rig()
    for command in Command(bad, 0.0), Command(0.0, bad):
        with pytest.raises(Stop):
            rig.plant.send(command)
    assert not rig.commands


@pytest.mark.parametrize(
    ("words", "obey"),
    [
        ("a stall", lambda command: Command(0.0, 0.0)),
        ("inverted odometry", lambda command: Command(-command.speed, 0.0)),
        ("joystick override", lambda command: Command(-1.2, 0.0)),
        ("it steers +0.", lambda command: Command(command.speed, 0.28)),
    ],
)
@pytest.mark.parametrize("good_steps", [0, 20])
def test_a_car_that_does_not_follow_is_stopped_and_not_learned_from(words, obey, good_steps):
    rig = Rig({"car.area": [-5, 9, -5, 5]}, CAR).start()
    rig.run(good_steps * DT)
    rig.car.obey = obey
    trajectory, outcome = rig.finish()
    assert "not following" in outcome.stop_reason
    assert good_steps or words in outcome.stop_reason  # later, its speed is a mixture
    assert good_steps < trajectory.steps <= good_steps + 10
    assert not trajectory.measured[good_steps:].any()
    assert trajectory.measured[: good_steps // 2].any(axis=1).all()


@pytest.mark.parametrize("phase", range(5))
def test_a_stall_stops_the_car_within_its_window_and_a_period(phase):
    rig = Rig(base=CAR).start()
    rig.run(1 + phase * TICK)
    rig.car.obey = lambda command: Command(0.0, 0.0)
    rig.run(0.4 + DT + TICK)
    assert "not following" in rig.warnings[0] and rig.speeds()[-1] == 0


def test_an_override_just_before_the_end_is_not_learned_from():
    rig = Rig(base=CAR).start()
    rig.run(36 * DT)
    rig.car.obey = lambda command: Command(-1.2, 0.0)
    trajectory, _ = rig.finish()
    assert not trajectory.measured[36:].any()


@pytest.mark.parametrize("seed", range(4))
def test_noise_lag_a_dead_band_and_wrong_gains_stop_nothing(seed):
    rig = Rig({"car.delay": 0.1}, CAR, noise=0.01, seed=seed)
    rng, lagging = np.random.default_rng(seed), np.zeros(2)
    rig.answer = lambda x: ([rng.uniform(-1, 1), -1.0 if rig.car.x > 3.2 else 1.0], True)

    def obey(command):
        wanted = 0.8 * command.speed * (abs(command.speed) > 0.2), 1.3 * command.steering + 0.03
        lagging[:] += (wanted - lagging) * TICK / 0.15
        return Command(*lagging)

    rig.car.obey = obey
    trajectory, _ = rig.start().finish()
    assert not rig.warnings and trajectory.measured[:-1].any(axis=1).all()


def test_old_poses_under_new_stamps_are_left_out_but_a_car_at_rest_is_not_stale():
    rig, held = Rig(base=CAR, noise=0.0), []

    def repeat_thrice(pose):
        held.append(pose)
        return held[(len(held) - 1) // 3 * 3]._replace(time=pose.time)

    rig.alter = repeat_thrice
    trajectory, _ = rig.start().finish()
    assert not rig.warnings
    assert trajectory.states[5:-5, -1] == pytest.approx(-0.5, abs=0.01)
