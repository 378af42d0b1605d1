"""The pilot's node with no Nav2, as `calibrate` and as the launch file start it."""

import math
import os
import signal

import pytest
import yaml
from graph import needs_launch

pytest.importorskip("mujoco", reason="the stand-in needs MuJoCo")
pytest.importorskip("rclpy", reason="ROS 2 is not sourced; use ./run test")

from pilot_on_dds import Yard, pose, room

from bayes_mpc.ros.pilot import displays
from bayes_mpc.share import config_folder


def test_a_click_is_obeyed_once_armed_with_no_nav2_msgs_and_every_display_is_fed(graph):
    paths = [path for path in os.environ["PYTHONPATH"].split(":") if "nav2_msgs" not in path]
    keys = {f"car.invert_{name}": True for name in ("speed", "steering", "heading", "hitch")}
    yard = Yard(graph, {**keys, "car.arm_on_goal": False, "car.origin": [10, 5, 1.0]}, pilot=False)
    yard.start_pilot(env={"PYTHONPATH": ":".join(paths)})
    rviz = yaml.safe_load((config_folder() / "pilot.rviz").read_text())["Visualization Manager"]
    ours = {t.name: t for t in vars(displays).values() if isinstance(t, displays.Topic)}
    shown = [graph.collect(ours[d["Topic"]["Value"]]) for d in rviz["Displays"] if "Topic" in d]
    graph.until(lambda: "call the service `arm`" in yard.status)
    goal = pose(1.2, 0, frame=rviz["Global Options"]["Fixed Frame"])
    yard.clicks.publish(goal)
    graph.until(lambda: yard.status.startswith("failed: goal rejected: the car is disarmed"))
    assert not any(command.speed for command in yard.commands)

    grid = room()
    grid.header.frame_id = goal.header.frame_id
    yard.map.publish(grid)
    assert yard.call("arm").success
    goal.pose.position.x += 0.01  # the very same message so soon would count as its second copy
    yard.clicks.publish(goal)
    yard.under_way()
    yard.clicks.publish(pose(10 + 1.5 * math.cos(1), 5 + 1.5 * math.sin(1), 1.0))
    graph.until(lambda: yard.status == "arrived" and all(shown))
    assert math.dist(yard.at[:2], (1.5, 0)) < 0.1
    published = graph.probe.get_publisher_names_and_types_by_node("pilot", "/")
    assert not {"/plan", "/map", "/local_plan"} & {name for name, _ in published}


@pytest.mark.slow
def test_calibrate_learns_the_stand_in_and_export_takes_its_folder(graph):
    truth = {"truth.steering_gain": 0.85, "truth.steering_offset": 0.03}
    yard = Yard(graph, {"model.tail": 0, "car.hitch_joint": "", **truth}, pilot=False)
    run = graph.command("calibrate", "--config", yard.config, "--out", graph.out)
    graph.until(lambda: "The car is ready" in run.output)
    assert not any(command.speed for command in yard.commands)
    yard.call("arm")
    assert "steering_gain" in run.finish()
    names = "steering_angle_to_servo_gain", "steering_angle_to_servo_offset", "speed_to_erpm_gain"
    own, copy = graph.folder / "vesc.yaml", graph.folder / "corrected.yaml"
    own.write_text(yaml.safe_dump(dict(zip(names, (1.0, 0.0, 1.0), strict=True))))
    graph.command("export", graph.out, "--to", "vesc", own, "--out", copy).finish()
    gain, offset, _ = map(yaml.safe_load(copy.read_text()).get, names)
    assert 0.85 * gain == pytest.approx(1, abs=0.03) and abs(0.85 * offset + 0.03) < 0.005


@needs_launch
def test_the_launch_file_simulates_a_car_that_no_real_one_can_hear(graph):
    from geometry_msgs.msg import PoseStamped

    process = graph.launch("drive.launch.py", "car.state_timeout:=2", "car.scan_timeout:=2")
    statuses = graph.collect(displays.STATUS)
    clicks = graph.probe.create_publisher(PoseStamped, "goal_pose", 1)
    graph.until(lambda: statuses and statuses[-1].data == "idle")
    clicks.publish(pose(1.5, 0))
    graph.until(lambda: statuses[-1].data == "arrived")
    assert not graph.probe.count_publishers("drive")
    os.killpg(process.pid, signal.SIGINT)
    graph.until(lambda: process.poll() is not None)
    assert process.group_is_gone() and (graph.out / "errands.json").exists()
    refused = graph.launch("drive.launch.py", "hardware:=true", "resume:=true").finish(1)
    assert "is a run of a simulation" in refused
