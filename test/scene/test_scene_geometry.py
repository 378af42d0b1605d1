"""The messages' geometry, against the model's own kinematics."""

from functools import cache

import numpy as np
import pytest
from scene_viewer import Tree, matrix, shown

from bayes_mpc import load_scenario
from bayes_mpc.scene.frames import HITCH, TRAILER, Frames, planned_links
from bayes_mpc.scene.scene import Scene

pytest.importorskip("tf2_msgs.msg", reason="ROS 2 is not sourced; use ./run test")

from builtin_interfaces.msg import Time
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from bayes_mpc.ros.scene import messages as scene_messages

STAMP = Time(sec=1_800_000_000, nanosec=123)
TOWING = ["car_trailer", "f1tenth_trailer"]
scenario_of = cache(load_scenario)


class Picture:
    """A random state and draw, with a plan that ends in that same state."""

    def __init__(self, name, seed, x=None, car_frame=None, origin=(0, 0, 0)):
        rng, scenario = np.random.default_rng(seed), scenario_of(name)
        self.scenario, self.scene = scenario, Scene(scenario)
        self.theta = np.array([p.quantile(rng.random()) for p in scenario.priors.values()])
        state = {name: rng.uniform(-7, 7) for name in scenario.state_names}
        state["delta"] /= 10
        self.x = np.array(list(state.values())) if x is None else x
        scene, vehicle = self.scene, self.scene.vehicle
        scene.see_truth(self.theta)
        scene.see_draw(0, self.theta)
        scene.see_belief(self.theta, np.diag(rng.random(self.theta.size)))
        scene.see_state(0, 0, 0, self.x)
        scene.see_plan(0, np.array([self.x + 1, self.x]))
        frames = Frames(vehicle, car_frame, origin)
        moving = frames.moving(vehicle, scene.state, scene.trailer_length)
        self.tree = Tree(
            deserialize_message(scene_messages.transforms(STAMP, links), TFMessage)
            for links in (frames.static, moving, planned_links(vehicle, scene.planned_end))
        )

    def markers(self, layer, group=None, kind=None):
        data = scene_messages.marker_array(STAMP, getattr(self.scene.layers(), layer))
        markers = shown([deserialize_message(data, MarkerArray)])
        return [m for m in markers if group in (None, m.ns) and kind in (None, m.type)]


@pytest.mark.parametrize("name", TOWING)
def test_the_tow_bar_and_the_drawbar_meet_at_the_hitch(name):
    for seed in range(20):
        picture = Picture(name, seed)
        state, tree = picture.scene.state, picture.tree
        tow_bar, drawbar = (
            min(picture.markers("vehicle", group, Marker.CUBE), key=lambda m: m.scale.y)
            for group in ("car", "trailer")
        )
        backwards = -np.array([np.cos(state["phi"]), np.sin(state["phi"])])
        hitch = [state["x"], state["y"]] + picture.scene.vehicle.hitch_offset * backwards
        assert tree.place(tow_bar, -0.5) == pytest.approx(hitch, abs=1e-9)
        assert tree.place(drawbar, 0.5) == pytest.approx(hitch, abs=1e-9)
        assert tree.in_map(HITCH)[:2, 3] == pytest.approx(hitch, abs=1e-9)


def test_under_the_models_dynamics_the_wheels_roll_and_do_not_slide():
    for seed in range(10):
        now = Picture("car_trailer", seed)
        change = now.scenario.dynamics(now.x, [0, 0], now.theta).full().ravel() - now.x
        soon = Picture("car_trailer", seed, x=now.x + 1e-6 * change)
        wheels = now.markers("vehicle", kind=Marker.CYLINDER)
        assert len(wheels) == 6
        for left, right in zip(wheels[::2], wheels[1::2], strict=True):
            motion = sum(soon.tree.place(wheel) - now.tree.place(wheel) for wheel in (left, right))
            for pose in map(now.tree.pose, (left, right)):
                assert abs(motion @ pose[:2, 2]) < 1e-4 * np.linalg.norm(motion)
                assert pose[2, 2] == pytest.approx(0, abs=1e-12)  # the axle is level
                assert pose[2, 3] == pytest.approx(left.scale.x / 2)  # it stands on the ground


@pytest.mark.parametrize("name", [*TOWING, "car", "f1tenth"])
def test_quaternions_are_normalised_and_every_marker_has_a_frame_and_a_size(name):
    picture = Picture(name, 0)
    for layer in ("yard", "vehicle", "ghost", "belief", "text"):
        assert picture.markers(layer)
        for marker in picture.markers(layer):
            assert np.isfinite(picture.tree.pose(marker)).all()  # which checks the quaternions
            assert marker.scale.x > 0 and marker.color.a > 0
    assert (TRAILER in picture.tree.parents) == (name in TOWING)


@pytest.mark.parametrize("name", TOWING)
def test_the_ghost_and_the_drawn_trailer_fit_the_vehicle_when_they_are_right(name):
    picture = Picture(name, 1)
    tree = picture.tree
    car, trailer = (
        max(picture.markers("vehicle", group, Marker.CUBE), key=lambda m: m.scale.y)
        for group in ("car", "trailer")
    )
    ghosts = picture.markers("ghost", kind=Marker.CUBE)
    for ghost, body in zip(ghosts, (trailer, car), strict=True):
        for end in -0.5, 0.5:
            assert tree.place(ghost, end) == pytest.approx(tree.place(body, end))
    (roof,) = picture.markers("belief", "drawn trailer")
    corners = [tree.pose(roof) @ [p.x, p.y, p.z, 1] for p in roof.points[:4]]
    assert np.mean(corners, axis=0)[:2] == pytest.approx(tree.place(trailer))


def test_the_goal_region_holds_nine_in_ten_draws():
    picture = Picture("car_trailer", 2)
    covariance = np.eye(4)
    covariance[2:, 2:] = [[0.3, -0.2], [-0.2, 0.18]]
    picture.scene.see_belief(picture.theta, covariance)
    goals = np.random.default_rng(0).multivariate_normal(picture.theta, covariance, 20_000)[:, 2:]
    disc, rim = picture.markers("belief", "goal region")
    pose, half_axes = picture.tree.pose(disc), np.array([disc.scale.x, disc.scale.y]) / 2

    def radii(points):
        return np.linalg.norm((points - pose[:2, 3]) @ pose[:2, :2] / half_axes, axis=1)

    assert np.mean(radii(goals) < 1) == pytest.approx(0.9, abs=0.01)
    assert radii([[p.x, p.y] for p in rim.points]) == pytest.approx(1)


def test_on_a_car_the_yard_lies_at_its_origin_and_no_frame_of_the_cars_is_published():
    picture = Picture("f1tenth", 3, car_frame="map", origin=(10.0, 20.0, np.pi / 2))
    state = picture.scene.state
    assert all(frame.startswith("bayes_mpc/") for frame in picture.tree.parents)
    car = picture.tree.in_map("bayes_mpc/car")
    assert car[:2, 3] == pytest.approx([10 - state["y"], 20 + state["x"]])


@pytest.mark.parametrize("length", [0, 1, 2, 39, 40, 400])
def test_a_path_of_any_length_keeps_its_ends_and_its_stamp(length):
    scene = Scene(scenario_of("car_trailer"))
    states = np.random.default_rng(length).normal(size=(length, 6))
    scene.see_plan(0, states)
    path = deserialize_message(scene_messages.path(STAMP, scene.planned_path()), Path)
    assert len(path.poses) == min(length, 40)
    assert all(part.header.stamp == STAMP for part in (path, *path.poses))
    for end in (0, -1) if length else ():
        y, phi, _, _, x, _ = states[end]
        pose = matrix(path.poses[end].pose.position, path.poses[end].pose.orientation)
        assert pose[:2, [0, 3]] == pytest.approx(np.array([[np.cos(phi), x], [np.sin(phi), y]]))
