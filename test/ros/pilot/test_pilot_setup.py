"""From a car's config to the pilot's, and from poses in any frame to its own. No DDS is needed."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced; use ./run test")

from pilot_on_dds import pose, straight

from bayes_mpc import load_scenario
from bayes_mpc.loading.piloted import piloted_scenario
from bayes_mpc.ros.pilot.endings import Ending, error_code
from bayes_mpc.ros.pilot.poses import Poses
from bayes_mpc.settings.sources import gather
from bayes_mpc.vehicle.sensing.frames import Link, Transform
from bayes_mpc.vehicle.sensing.intake import Intake


@pytest.mark.parametrize(
    "config", ["f1tenth", "f1tenth_trailer", "f1tenth_dock", "f1tenth_amcl", "ros2_control"]
)
def test_a_config_for_episodes_gives_the_same_car(config):
    before = load_scenario(config)
    after = piloted_scenario(gather(config, ["model.rear=0.11"], {}, ""))
    same = ["model.wheelbase", "model.max_steering", "model.max_speed", "car.delay"]
    same += ["car.pose_type", "car.command_topic", "car.max_speed", "prior.steering_gain.lower"]
    assert [after.settings[key] for key in same] == [before.settings[key] for key in same]
    assert after.vehicle.has_trailer == before.vehicle.has_trailer
    assert after.vehicle.body.rear == 0.11 and 0.33 < after.vehicle.body.nose < 0.5
    assert after.settings["car.max_jump"] == 0.2  # as for its own size, and not a large car's
    if after.settings["car.scan_topic"]:
        assert after.settings["model.clearance"] >= after.settings["car.scan_margin"]


def test_a_goal_for_the_base_frame_in_another_frame_and_back():
    keys = {"car.pose_type": "tf", "car.origin": [1, 0, 0], "car.pose_offset": [0.2, 0, 0]}
    intake = Intake(settings := load_scenario("car", keys).settings)
    intake.tree.add(Link(0, "map", "shelf", Transform.planar(5, 5, math.pi / 2), static=True))
    poses = Poses(settings, intake)
    goal = poses.goal(pose(1, 0, frame="/shelf"))
    assert goal == pytest.approx((4, 5.8, math.pi / 2))
    back = poses.stamped(goal, pose(0, 0).header.stamp)
    assert (back.pose.position.x, back.pose.position.y) == pytest.approx((5, 6))
    assert back.header.frame_id == "map"
    assert poses.path(straight(0, 1, frame="shelf"))[-1] == pytest.approx(np.array(goal))


def test_only_a_failure_has_a_code():
    assert error_code("follow_path", Ending("failed", "a cause of tomorrow")) == 100
    assert error_code("follow_path", Ending("replaced")) == 0
