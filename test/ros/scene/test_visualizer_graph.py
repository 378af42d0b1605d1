"""The visualizer as a process, over real DDS."""

import math

import numpy as np
import pytest
from scene_viewer import Tree, shown

from bayes_mpc import load_scenario
from bayes_mpc.learning.plants.simulated import draw_truth
from bayes_mpc.scene.rviz_config import rviz_config

msg = pytest.importorskip("bayes_mpc_msgs.msg", reason="ROS 2 is not sourced; use ./run test")

from geometry_msgs.msg import Point, PointStamped, PoseStamped  # noqa: E402
from rclpy.action import ActionClient  # noqa: E402
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy  # noqa: E402
from std_msgs.msg import Header  # noqa: E402
from std_srvs.srv import Empty  # noqa: E402

from bayes_mpc.ros import topics  # noqa: E402
from bayes_mpc.ros.car.messages import CAR_GOAL, CAR_STATE  # noqa: E402
from bayes_mpc.ros.conversions import header_at  # noqa: E402
from bayes_mpc.ros.graph.heartbeat import config_digest  # noqa: E402
from bayes_mpc.ros.scene import topics as scene_topics  # noqa: E402
from bayes_mpc_msgs.action import RunEpisodes  # noqa: E402

DISPLAY_TYPES = {
    "rviz_default_plugins/MarkerArray": "visualization_msgs/msg/MarkerArray",
    "rviz_default_plugins/Path": "nav_msgs/msg/Path",
}


class Viewer:
    def __init__(self, graph):
        self.heard = {topic.name: graph.collect(topic) for topic in scene_topics.SCENE_TOPICS}

    @property
    def tree(self):
        return Tree(self.heard["tf_static"] + self.heard["tf"])

    def markers(self, layer, group=None):
        return [m for m in shown(self.heard[f"scene/{layer}"][-2:]) if group in (None, m.ns)]

    def says(self, words):
        return any(words in marker.text for marker in self.markers("text"))


def test_the_rviz_config_fits_the_graph_and_a_late_viewer_gets_the_whole_scene(graph):
    sim = graph.command(
        "sim", "--out", graph.out, "--set", "autostart=false", "--set", "record=false"
    )
    client = ActionClient(graph.probe, RunEpisodes, topics.RUN_EPISODES)
    posteriors, paths = graph.collect(topics.POSTERIOR), graph.collect(scene_topics.PLANNED_PATH)
    graph.until(lambda: paths and client.server_is_ready())
    client.send_goal_async(RunEpisodes.Goal(episodes=2))
    graph.until(lambda: posteriors and posteriors[-1].episodes == 2)
    graph.until(lambda: not paths[-1].poses and paths[-1].header.stamp.sec >= 8)
    assert len({len(path.poses) for path in paths}) > 20  # it shrinks with the horizon
    client.destroy()

    viewer = Viewer(graph)  # no step is taken from here on
    graph.until(lambda: viewer.says("episode 1 of 2: cost") and viewer.says("regret"))
    graph.until(lambda: all(v for k, v in viewer.heard.items() if not k.startswith("signals/")))
    assert not viewer.markers("ghost") and len(viewer.markers("trails", "trails")) == 1
    assert viewer.markers("trails", "last stop")
    assert {m.ns for m in viewer.markers("belief")} == {
        "goal region",
        "drawn goal",
        "drawn trailer",
    }
    assert {m.ns for m in viewer.markers("vehicle")} == {"car", "trailer"}
    tree, (_, length, *goal) = viewer.tree, draw_truth(load_scenario())
    assert tree.place(viewer.markers("yard", "true goal")[0]) == pytest.approx(goal)
    drawbar = tree.in_map("bayes_mpc/hitch") - tree.in_map("bayes_mpc/trailer")
    assert np.linalg.norm(drawbar) == pytest.approx(length)
    assert (tree.parents["base_link"], tree.parents["odom"]) == ("odom", "map")

    manager = rviz_config(None)["Visualization Manager"]
    assert tree.in_map(manager["Global Options"]["Fixed Frame"]) == pytest.approx(np.eye(4))
    displays = {d["Topic"]["Value"]: d for d in manager["Displays"] if "Topic" in d}
    assert not displays.pop("scan")["Enabled"]
    assert displays.keys() == {n for n in viewer.heard if not n.startswith(("tf", "signals/"))}
    for name, display in displays.items():
        (offer,) = graph.probe.get_publishers_info_by_topic(name)
        wanted = {k: str(v).upper().replace(" ", "_") for k, v in display["Topic"].items()}
        assert offer.topic_type == DISPLAY_TYPES[display["Class"]] and display["Enabled"]
        assert offer.qos_profile.durability == DurabilityPolicy[wanted["Durability Policy"]]
        assert offer.qos_profile.reliability == ReliabilityPolicy[wanted["Reliability Policy"]]
        last = viewer.heard[name][-1]
        for part in getattr(last, "markers", [last]):
            tree.in_map(part.header.frame_id)  # or a KeyError
    for name, durability in {"tf": "VOLATILE", "tf_static": "TRANSIENT_LOCAL"}.items():  # as tf2's
        (offer,) = graph.probe.get_publishers_info_by_topic(name)
        assert offer.qos_profile.durability == DurabilityPolicy[durability]

    resets = []  # RViz's own service, by which it forgets an earlier run's later times
    graph.probe.create_service(Empty, "~/reset_time", lambda _, done: resets.append(1) or done)
    graph.until(lambda: resets)
    repeats = len(viewer.heard["scene/yard"])  # for RViz's Reset button
    graph.until(lambda: len(viewer.heard["scene/yard"]) > repeats + 1)
    (tool,) = (tool for tool in manager["Tools"] if tool["Class"].endswith("SetGoal"))
    clicks = graph.probe.create_publisher(PoseStamped, tool["Topic"]["Value"], 1)
    click = PoseStamped(header=Header(frame_id="bayes_mpc/yard"))
    click.pose.position.x = 2.25
    graph.until(clicks.get_subscription_count)
    clicks.publish(click)
    graph.until(lambda: viewer.says("truth.goal_x=2.25"))
    assert len(resets) == 1 and viewer.says("episodes 0 to 1")
    assert "rejected" not in sim.output and "cannot draw" not in sim.output


def test_on_a_car_it_shows_no_truth_leaves_the_cars_frames_alone_and_outlives_bad_messages(graph):
    scenario = load_scenario("f1tenth_trailer")
    node, viewer = graph.node("visualizer", {"config": "f1tenth_trailer"}), Viewer(graph)
    beats = graph.collect(topics.HEARTBEAT)
    inputs = topics.STATE, topics.PLAN, topics.POSTERIOR, topics.MODEL_PARAMETERS
    others = topics.COST_FEEDBACK, topics.HEARTBEAT
    publishers = {topic.type: graph.publisher(topic) for topic in (*inputs, *others)}

    def send(message):
        publishers[type(message)].publish(message)

    def beat_until_drawn():
        send(msg.Heartbeat(node="car_bridge", config=config_digest(scenario.settings)))
        return viewer.heard["tf_static"]

    graph.until(beat_until_drawn)
    names, n = scenario.parameter_names, len(scenario.parameter_names)
    bad = [
        msg.State(values=[1.0]),
        msg.State(values=[math.nan] * 6),
        msg.State(step=10**6, values=[0.0] * 6),
        msg.Plan(states=[0.0] * 7),
        msg.Plan(states=[math.inf] * 6),
        msg.Plan(names=["a"], states=[0.0] * 6),
        msg.Posterior(),
        msg.Posterior(names=names, mean=[1.0] * n, covariance=[1.0] * n),
        msg.ModelParameters(names=["goal_z"], values=[1.0]),
        msg.CostFeedback(value=math.nan),
    ]
    for message in bad:
        send(message)
    graph.until(lambda: node.output.count("rejected") == len(bad))

    header, x = header_at(1_800_000_000 * 10**9), [0.1, 0.2, 0.0, 0.3, 3.0, 0.0]
    send(msg.State(header=header, episode=4, values=x))
    send(msg.Plan(header=header, episode=4, states=x + x))
    send(msg.CostFeedback(episode=3, value=0.25))
    graph.until(lambda: viewer.says("episode 4   |   episode 3: feedback 0.25"))
    graph.until(lambda: viewer.markers("ghost") and "bayes_mpc/planned_car" in viewer.tree.parents)
    graph.until(lambda: "bayes_mpc/car" in viewer.tree.parents and viewer.markers("yard"))
    assert all(frame.startswith("bayes_mpc/") for frame in viewer.tree.parents)
    assert viewer.tree.in_map("bayes_mpc/car")[:2, 3] == pytest.approx([3.0, 0.1])
    assert viewer.heard["tf"][-1].transforms[0].header.stamp == header.stamp
    assert not viewer.markers("yard", "true goal")
    angles = graph.until(lambda: viewer.heard["signals/hitch_angle"])
    assert angles[0].data == pytest.approx(0.1)

    graph.publisher(CAR_GOAL).publish(PointStamped(point=Point(x=0.5, y=-0.25)))
    pin = graph.until(lambda: viewer.markers("yard", "true goal"))[0]
    assert viewer.tree.place(pin) == pytest.approx([0.5, -0.25])
    graph.publisher(topics.MODEL_CHECK).publish(msg.ModelCheck(episode=4, findings=["It slips."]))
    graph.until(lambda: viewer.says("episode 4: It slips."))
    later = Header(stamp=header_at(1_800_000_005 * 10**9).stamp, frame_id="world")
    graph.publisher(CAR_STATE).publish(msg.State(header=later, values=x))
    graph.until(lambda: viewer.heard["tf_static"][-1].transforms[0].header.frame_id == "world")
    graph.until(lambda: viewer.heard["tf"][-1].transforms[0].header.stamp == later.stamp)
    graph.until(lambda: not viewer.markers("ghost"))
    assert {beat.node for beat in beats} == {"car_bridge"}  # so no manager can blame it
    node.terminate()
    assert "cannot draw" not in node.finish()
