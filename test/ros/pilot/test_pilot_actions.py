"""The pilot drives the stand-in through Nav2's actions, over real DDS."""

import math
import signal

import numpy as np
import pytest
from graph import Graph

pytest.importorskip("mujoco", reason="the stand-in needs MuJoCo")
nav2 = pytest.importorskip("nav2_msgs.action", reason="nav2_msgs is not installed")

from pilot_on_dds import ABORTED, CANCELED, SUCCEEDED, Yard, pose, room, straight  # noqa: E402

pytestmark = pytest.mark.xdist_group("pilot")
HAS_CODES = hasattr(nav2.FollowPath.Result(), "error_code")
needs_docking = pytest.mark.skipif(not hasattr(nav2, "DockRobot"), reason="Humble has no DockRobot")
WALL = 6.0, 6.3, -3, 3


def ended(status, code=0):
    return status, code if HAS_CODES else None


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("pilot")) as graph:
        yield (shared := Yard(graph, {"car.command_type": "plain_twist"}))
        shared.close()


def zeros():
    goal = pose(2, 0)
    goal.pose.orientation.w = 0.0
    return goal


def test_bad_goals_are_aborted_with_their_code_and_reason_and_the_car_stands(yard):
    yard.reset(blocks=[WALL])
    lost, out, solid, beyond = pose(2, 0, frame="moon"), pose(30, 0), pose(6.1, 0), pose(8, 0)
    mixed = straight(0, 1)
    mixed.poses[3].header.frame_id = "odom"
    goals = [(lost, 202, "moon"), (zeros(), 200, "quaternion"), (pose(math.nan, 0), 200, "finite")]
    goals += [(pose(2, 0, frame=""), 202, "no frame"), (out, 204, "map"), (solid, 206, "goal")]
    goals += [(beyond, 208, "")]
    cases = [("navigate_to_pose", {"pose": goal}, *rest) for goal, *rest in goals]
    cases += [("compute_path_to_pose", {"goal": goal}, *rest) for goal, *rest in goals]
    cases += [
        ("compute_path_to_pose", {"goal": pose(2, 0), "start": start, "use_start": True}, code, "")
        for start, code in ((out, 203), (solid, 205))
    ]
    cases += [
        ("follow_path", {"path": straight(0, -1)}, 103, "empty"),
        ("follow_path", {"path": mixed}, 103, "mixes"),
        ("follow_path", {"path": straight(0, 1, frame="moon")}, 102, "moon"),
    ]
    if hasattr(nav2, "DockRobot"):
        cases += [
            ("dock_robot", {"dock_id": "home"}, 901, "home"),
            ("dock_robot", {"use_dock_id": False, "dock_pose": lost}, 902, "moon"),
            ("dock_robot", {"use_dock_id": False, "dock_pose": pose(8.5, 0)}, 903, ""),
        ]
    for name, fields, code, words in cases:
        sent = yard.send(name, **fields)
        assert sent.outcome() == ended(ABORTED, code), (name, sent.result)
        assert words in getattr(sent.result, "error_msg", yard.pilot.output)
    assert not any(command.speed for command in yard.commands)


def test_a_computed_path_goes_round_what_a_new_map_holds(yard):
    for blocks, detour in ([], False), ([(3, 3.5, -0.5, 0.5)], True):
        yard.map.publish(room(*blocks))
        yard.wait(0.5)
        sent = yard.send("compute_path_to_pose", start=pose(0, 0), goal=pose(8, 0), use_start=True)
        assert sent.outcome() == ended(SUCCEEDED)
        points = np.array([(p.pose.position.x, p.pose.position.y) for p in sent.result.path.poses])
        assert sent.result.path.header.frame_id == "map"
        assert points[[0, -1]].ravel() == pytest.approx([0, 0, 8, 0], abs=0.01)
        assert (abs(points[:, 1]).max() > 0.6) == detour


def test_a_goal_is_reached_with_feedback(yard):
    yard.reset()
    sent = yard.send("navigate_to_pose", pose=pose(1.5, 0))
    assert sent.outcome() == ended(SUCCEEDED), sent.result
    assert math.dist(yard.at[:2], (1.5, 0)) < 0.1
    assert max(f.distance_remaining for f in sent.feedback) == pytest.approx(1.5, abs=0.2)
    assert sent.feedback[-1].current_pose.pose.position.x == pytest.approx(1.5, abs=0.1)
    yard.graph.until((yard.graph.out / "errands.json").exists)


def driving_goals():
    bay = {"use_dock_id": False, "dock_pose": pose(-2.8, 0, math.pi)}
    goals = [("navigate_to_pose", {"pose": pose(8, 0)}), ("follow_path", {"path": straight(0, 8)})]
    return goals + [("dock_robot", bay)] * hasattr(nav2, "DockRobot")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "fields"), driving_goals(), ids=lambda v: str(v)[:11])
def test_a_cancel_and_an_emergency_stop_each_stop_the_car(yard, name, fields):
    yard.reset()
    sent = yard.send(name, **fields)
    yard.under_way()
    sent.handle.cancel_goal_async()
    assert sent.outcome() == ended(CANCELED)
    yard.wait(0.5)
    yard.stand()
    assert abs(yard.at.x) < 0.8 and not yard.commands[-1].speed
    sent = yard.send(name, **fields)
    yard.under_way()
    yard.call("emergency_stop")
    code = 999 if name == "dock_robot" else 100
    assert sent.outcome() == yard.send(name, **fields).outcome() == ended(ABORTED, code)
    assert not yard.commands[-1].speed
    yard.call("release_emergency_stop")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["follow_path", "navigate_to_pose"])
def test_a_goal_that_is_renewed_each_second_is_driven_without_a_jolt(yard, name):
    yard.reset()
    goals = []
    while not goals or not goals[-1].answer.done():
        path = straight(min(round(yard.at.x, 1), 3), 3)
        fields = {"path": path} if name == "follow_path" else {"pose": pose(3, 0)}
        goals.append(yard.send(name, **fields))
        yard.wait(1)
        assert len(goals) < 60
    assert goals[-1].outcome() == ended(SUCCEEDED), goals[-1].result
    assert len(goals) > 2 and {goal.outcome() for goal in goals[:-2]} == {ended(ABORTED)}
    speeds = np.trim_zeros(np.array([command.speed for command in yard.commands]))
    assert speeds[:20].min() > 0 and math.dist(yard.at[:2], (3, 0)) < 0.1


@pytest.mark.slow
def test_it_waits_at_a_box_gives_up_in_the_end_and_drives_on_once_that_is_gone(yard):
    yard.reset()
    sent = yard.send("follow_path", path=straight(0, 2.5))
    yard.under_way()
    yard.click_box(2.2, 0)
    assert sent.outcome() == ended(ABORTED, 105), sent.result
    assert yard.at.x + 0.45 < 2.2 - 0.25
    sent = yard.send("follow_path", path=straight(yard.at.x, 2.5))
    yard.graph.until(lambda: yard.status.startswith("waiting"))
    yard.click_box(2.2, 0)
    assert sent.outcome() == ended(SUCCEEDED), sent.result


@pytest.mark.slow
@needs_docking
def test_the_trailer_docks(yard):
    yard.reset()
    sent = yard.send("dock_robot", use_dock_id=False, dock_pose=pose(-2, 0, math.pi))
    assert sent.outcome() == ended(SUCCEEDED) and sent.result.success, sent.result
    assert math.dist(yard.at[:2], (-2 + 0.75 + 0.12, 0)) < 0.1 and sent.feedback[0].state == 3


@pytest.mark.slow
def test_a_killed_pilot_comes_back_stopping_and_an_ended_one_answers(yard):
    yard.reset()
    yard.send("navigate_to_pose", pose=pose(8, 0))
    yard.under_way()
    yard.pilot.kill()
    yard.pilot.wait()
    yard.wait(0.2)
    yard.commands.clear()
    yard.start_pilot()
    yard.graph.until(lambda: len(yard.commands) > 5)
    assert not any(command.speed for command in yard.commands)
    yard.reset()
    sent = yard.send("navigate_to_pose", pose=pose(8, 0))
    yard.under_way()
    yard.pilot.send_signal(signal.SIGINT)
    assert sent.outcome() == ended(ABORTED, 100)
    yard.pilot.finish()
    yard.graph.until(lambda: not yard.commands[-1].speed)


@pytest.mark.slow
def test_a_dead_motor_and_a_search_that_gives_up_have_their_codes(graph, request):
    yard = Yard(graph, {"standin.speed_gain": 0.0, "car.speed_tolerance": 10})
    request.addfinalizer(yard.close)
    yard.reset()
    for name, fields in driving_goals():
        sent = yard.send(name, **fields)
        assert sent.outcome() == ended(ABORTED, 905 if name == "dock_robot" else 106), sent.result
    yard.map.publish(room((3, 9, -3, -0.4), (3, 5, 0.4, 3), (5.8, 9, -0.4, 3)))  # a tight bend
    yard.wait(0.5)
    sent = yard.send("compute_path_to_pose", goal=pose(5.4, 2, math.pi / 2))
    assert sent.outcome() == ended(ABORTED, 207), sent.result
