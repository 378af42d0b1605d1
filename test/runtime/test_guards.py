"""Every guard that holds for all hardware, on a car and on a plain Plant, in handed-in time."""

import math
from functools import partial

import pytest
from rig import DT, PEERS, TICK, Rig, TankRig
from toy_car import CAR

from bayes_mpc.runtime.guards.clock import Clock
from bayes_mpc.runtime.sampled_plant import BLIND_STEPS

RIGS = {
    "car": partial(Rig, base=CAR),
    "plant": TankRig,
    "continuing": partial(TankRig, continuing=True),
}
on_all = pytest.mark.parametrize("kind", RIGS)


def answering(answer):
    def cause(rig):
        rig.answer = lambda x: answer and ([answer[0]] * len(rig.scenario.input_names), answer[1])

    return cause


def silencing(node):
    return lambda rig: rig.beating.remove((node, 1))


def hearing(node=None):
    return lambda rig: rig.beating.append((node or rig.role, 2))


def stepping_the_clock(jump):
    return lambda rig: setattr(rig, "ros_time", lambda: 1e3 + rig.now + jump)


def halting_the_clock(rig):
    time = rig.ros_time()
    rig.ros_time = lambda: time


def losing_samples(rig):
    rig.alter = lambda sample: None


def spoiling_samples(rig):
    if isinstance(rig, TankRig):
        rig.alter = lambda outputs: {"level": math.inf}
    else:  # as the intake tells of it
        losing_samples(rig)
        rig.plant.distrust(rig.now, "car.pose_topic", "it must be finite")


def jumping(rig):
    if isinstance(rig, TankRig):
        rig.alter = lambda outputs: {"level": 1e6}
    else:
        rig.car.y += 0.5


def holding_up(rig):
    rig.now += 2 * DT - TICK
    rig.car.advance(2 * DT - TICK) if isinstance(rig, Rig) else None


# The words of the reason, the cause, and how long after it the fault can first be known (on a car
# and on a Plant, if they differ).
FAULTS = {
    "stale": ("is stale", losing_samples, (0.25, BLIND_STEPS * DT)),
    "unusable": ("finite", spoiling_samples, (0, DT)),
    "jump": ("jumped", jumping, (0, DT)),
    "no answer": ("mpc_controller has not answered", answering(None), 2 * DT),
    "failed solve": ("solve failed", answering((0.0, False)), DT),
    "NaN control": ("solve failed", answering((math.nan, True)), DT),
    "held up": ("itself was held up", holding_up, 2 * DT),
    "manager": ("episode_manager has been silent", silencing("episode_manager"), 0.5),
    "controller": ("mpc_controller has been silent", silencing("mpc_controller"), 1.5),
    "simulator": ("a simulator was heard", hearing("simulator"), 0),
    "pilot": ("a pilot was heard", hearing("pilot"), 0),
    "twin": ("a second", hearing(), 0),
    "clock back": ("clock jumped by -3600", stepping_the_clock(-3600), 0),
    "clock on": ("clock jumped by +0.60", stepping_the_clock(0.6), 0),
    "clock halts": ("stands still", halting_the_clock, 0.25),
    "button": ("emergency stop", lambda rig: rig.emergency.hear_button(True), 0),
    "service": ("emergency stop", lambda rig: rig.emergency.press(), 0),
    "disarm": ("operator disarmed", lambda rig: rig.disarm(), 0),
}


@on_all
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_brakes_within_a_tick_disarms_and_keeps_the_steps(kind, fault):
    """At each tick of a period in turn."""
    words, cause, knowable = FAULTS[fault]
    knowable = knowable[kind != "car"] if isinstance(knowable, tuple) else knowable
    if (kind, fault) == ("continuing", "jump"):  # it brakes for a wild sample, which counts as none
        words, knowable = "is stale", BLIND_STEPS * DT
    for phase in range(5):
        rig = RIGS[kind](simulated=fault == "clock halts").start()
        rig.run(0.5 + phase * TICK)
        caused = rig.now
        cause(rig)
        rig.run(knowable + TICK + caused - rig.now)
        ((trajectory, outcome),) = rig.ended
        assert words in outcome.stop_reason and words in rig.warnings[0]
        assert trajectory.steps >= 5 and rig.feedback is None
        deadline = rig.now
        rig.episodes.request(1)
        rig.run(0.5)
        before, after = ([b for t, b in rig.braking() if (t > deadline) == late] for late in (0, 1))
        assert before[-1] and all(after) and not rig.armed
        assert len(after) >= 5 or fault == "clock halts"


@on_all
def test_nothing_moves_until_armed(kind):
    rig = RIGS[kind]()
    assert "has come" in rig.arm()
    rig.episodes.request(0)
    rig.run(5)
    assert all(brakes for _, brakes in rig.braking()) and rig.braking() and not rig.states


@on_all
def test_the_emergency_stop_holds_until_it_is_released_and_then_needs_arming(kind):
    rig = RIGS[kind]()
    rig.episodes.request(0)
    rig.emergency.hear_button(True)
    rig.run(3)
    assert "must say false first" in rig.emergency.release()
    rig.emergency.hear_button(False)
    assert "emergency stop" in rig.arm() and rig.braking()[-1][0] > rig.now - DT
    assert rig.emergency.release() == ""
    rig.run(1)
    assert not rig.states and not rig.start().finish()[1].stop_reason


@on_all
def test_a_peer_may_come_back_but_another_plant_is_a_hazard_for_good(kind):
    rig = RIGS[kind]()
    rig.beating, beating = [], rig.beating
    rig.run(1)
    assert "episode_manager has been silent" in rig.arm()
    rig.beating = [(node, 2) for node in PEERS]  # they have restarted
    rig.run(TICK)
    assert rig.arm() == ""
    rig.peers.hear(rig.now, "simulator", 1)
    rig.beating = beating
    rig.run(5)
    assert "a simulator was heard" in rig.arm()


@pytest.mark.parametrize("alive", [True, False])
def test_a_node_that_was_busy_between_episodes_does_not_take_its_peers_for_dead(alive):
    rig = TankRig().start()
    rig.finish()
    rig.beating, beating = [], rig.beating
    for _ in range(1 if alive else 2):
        rig.now += 3.0
        rig.run(TICK)
    rig.beating = beating
    rig.run(1)
    assert rig.armed == alive


@on_all
def test_a_late_answer_is_not_obeyed(kind):
    rig = RIGS[kind]().start()
    answer, rig.answer = rig.answer, lambda x: None
    rig.run(DT)
    rig.now += 1.5 * DT
    rig.control(*answer([0.0]))
    assert rig.braking()[-1] == (rig.now, True) and "missed deadline" in rig.warnings[0]


@on_all
@pytest.mark.parametrize("answered", [True, False])
def test_a_slow_first_solve_is_waited_for_with_the_brake_on(kind, answered):
    rig = RIGS[kind]()
    answer, rig.answer = rig.answer, lambda x: None
    rig.start().run(4.9)
    assert not rig.warnings and all(brakes for _, brakes in rig.braking())
    assert rig.braking()[-1][0] > rig.now - 1.5 * DT
    if answered:
        rig.answer = answer
        rig.control(*answer([0.0]))
        assert not rig.finish()[1].stop_reason
    else:
        rig.run(0.1 + TICK)
        assert "not answered step 0" in rig.warnings[0]


@on_all
def test_an_episode_with_no_step_begins_again(kind):
    rig = RIGS[kind]()
    answer = rig.answer
    answering((0.0, False))(rig)
    rig.episodes.request(0)
    rig.run(1)
    rig.arm()
    rig.run(2)
    assert rig.states == [(0, 0)] and not rig.ended and "solve failed" in rig.warnings[0]
    rig.answer = answer
    assert rig.arm() == ""
    assert rig.finish()[0].steps == 39


@pytest.mark.parametrize("simulated", [False, True])
@pytest.mark.parametrize("jump", [-3600.0, -0.6, 0.6, 3600.0])
def test_a_clock_jump_passes_and_leaves_the_supervisors_time_smooth(simulated, jump):
    clock = Clock(simulated, 0.5, 0.25)
    start = clock.read(10.0, 1e9)
    assert clock.danger(clock.read(10.1, 1e9 + 0.1)) == ""
    assert (now := clock.read(10.2, 1e9 + 0.2 + jump)) - start == pytest.approx(0.2, abs=1e-6)
    assert f"jumped by {jump:+.2f} s" in clock.danger(now)
    assert clock.danger(clock.read(11.3, 1e9 + 1.3 + jump)) == ""


def test_a_simulated_clock_may_be_slow():
    clock = Clock(True, 0.5, 0.25)
    times = [clock.read(k / 10, k / 100) for k in range(51)]
    assert times[-1] == pytest.approx(0.5) and clock.danger(times[-1]) == ""
