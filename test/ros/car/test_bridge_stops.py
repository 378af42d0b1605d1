"""That a real car_bridge process stops its car over DDS. test/runtime holds it to its deadlines."""

import json
import math
import signal
import time

import pytest

pytest.importorskip("bayes_mpc_msgs.msg", reason="ROS 2 is not sourced; use ./run test")

from bench import KEYS, Bench
from geometry_msgs.msg import PoseArray, PoseStamped
from graph import Graph
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64

from bayes_mpc.ros import topics
from bayes_mpc.ros.car.messages import CAR_GOAL, CAR_STATE
from bayes_mpc_msgs.msg import EpisodeStatus

TWIST = {"car.command_type": "twist", "car.pose_type": "odometry"}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("bench")) as graph:
        graph.out.mkdir()
        yield Bench(graph)


def altering_poses(change):
    def alter(message):
        return message if isinstance(message, JointState) else change(message)

    return lambda bench: setattr(bench.car, "alter", alter)


def spoiled(pose):
    pose.pose.position.x = math.nan
    return pose


def answering(**fields):
    def answer(control):
        for name, value in fields.items():
            setattr(control, name, value)
        return fields and control

    return lambda bench: setattr(bench, "answer", answer)


# One for each way by which a fault reaches the supervisor.
CAUSES = {
    "the pose is stale": altering_poses(lambda pose: None),
    "position is not finite": altering_poses(spoiled),
    "its last plan is 5 steps old": answering(),
    "missed deadline: mpc_controller": answering(values=[math.nan, 0.0]),
    "the solve failed": answering(ok=False),
    "an obstacle is in the way": lambda bench: setattr(bench.car, "ring", 0.95),
    "episode_manager has been silent": lambda bench: bench.beating.remove("episode_manager"),
    "the operator disarmed": lambda bench: bench.car.call("disarm"),
}


@pytest.mark.parametrize("words", CAUSES)
def test_the_stop_comes(bench, words):
    assert words in bench.stop_by(CAUSES[words])
    assert all(map(math.isfinite, sum((command for _, command in bench.car.commands), ())))
    steps = bench.result().steps
    bench.graph.until(lambda: sum(t.episode == bench.episode for t in bench.transitions) == steps)


def test_an_episodes_end_and_its_score(bench):
    assert bench.stop_by(lambda bench: None) == ""
    assert bench.result().steps == KEYS["horizon"] - 1
    late = f"episode {bench.episode}: " in bench.bridge.output  # named only for late steps
    assert late or len(bench.result().solve_times) == bench.result().steps
    feedback = bench.graph.collect(topics.COST_FEEDBACK)
    score = bench.graph.probe.create_publisher(Float64, "score", 1)

    def repeat(value, condition):
        bench.graph.until(
            lambda: condition() or score.publish(Float64(data=value)) or bench.car.wait(0.05)
        )

    repeat(math.nan, lambda: "rejected score" in bench.bridge.output)
    repeat(0.75, lambda: feedback)
    assert [(cost.episode, cost.value) for cost in feedback] == [(bench.episode, 0.75)]


def test_between_episodes_the_car_is_shown_and_rviz_sets_the_goal(bench):
    graph, goal = bench.graph, PoseStamped()
    bench.car.call("disarm")
    bench.mend()
    states, goals = graph.collect(CAR_STATE), graph.collect(CAR_GOAL)
    graph.until(lambda: states and abs(states[-1].values[-2] - bench.car.x) < 0.01)
    assert states[-1].header.frame_id == "map"
    clicks = graph.probe.create_publisher(PoseStamped, "goal_pose", 1)
    goal.header.frame_id, goal.pose.position.x = "base_link", -0.5
    graph.until(lambda: clicks.get_subscription_count() == 2)
    clicks.publish(goal)
    assert graph.until(lambda: goals)[0].point.x == pytest.approx(bench.car.x - 0.5, abs=0.01)
    assert json.loads((graph.out / "goal.json").read_text())[0] == pytest.approx(3.5, abs=0.01)
    graph.until(lambda: "far from where the prior has it" in bench.bridge.output)


def test_a_box_stops_the_stand_in_under_amcl_without_contact(graph):
    pytest.importorskip("mujoco", reason="the extra `mujoco` is not installed")
    box, side, tail = 2.0, 1.5 * 0.33, 0.5 + 0.25 * 0.33
    keys = {"car.pose_type": "tf", "standin.box": [box, 0.0], "truth.trailer_length": 0.5}
    keys |= {"model.start_y": [0.0, 0.0], "model.start_heading": [0.0, 0.0], "horizon": 40}
    keys |= {"model.start_hitch_angle": [0.0, 0.0], "truth.steering_offset": 0.0}
    keys |= {"car.start_tolerance": 2.0, "car.response_time": 0.4, "car.delay": 0.1}
    bench, truth = Bench(graph, keys, standin=True), []
    graph.probe.create_subscription(PoseArray, "ground_truth", truth.append, 10)
    assert "obstacle is in the way" in bench.stop_by(lambda bench: None)
    bench.car.wait(1.0)
    gap = min(message.poses[1].position.x for message in truth) - tail - (box + side / 2)
    assert 0 < gap < 0.6


@pytest.mark.parametrize("qos", [1, qos_profile_sensor_data], ids=["reliable", "best effort"])
def test_the_emergency_stop_is_latched(bench, qos):
    button = bench.graph.probe.create_publisher(Bool, "emergency_stop", qos)
    bench.graph.until(button.get_subscription_count)

    def release():
        button.publish(Bool(data=False))
        return bench.car.call("release_emergency_stop").success

    assert "emergency stop" in bench.stop_by(lambda bench: button.publish(Bool(data=True)))
    assert not bench.car.call("release_emergency_stop").success
    button.publish(Bool(data=False))
    bench.car.wait(0.3)
    assert "emergency stop" in bench.car.call("arm").message
    bench.graph.until(release)
    assert bench.car.call("emergency_stop").success
    assert "emergency stop" in bench.car.call("arm").message
    bench.graph.until(release)


def test_an_episode_with_no_step_begins_again_under_a_new_attempt(bench):
    bench.car.call("disarm")
    bench.mend()
    bench.car.x -= 1.0
    bench.episode += 1
    bench.graph.until(lambda: "0.90 m from the start region" in bench.ask().message)
    assert not bench.car.call("arm").success
    bench.mend()
    answering(ok=False)(bench)
    for count in (1, 2):
        bench.graph.until(lambda n=count: len(bench.attempts()) >= n or bench.car.arm())
    assert bench.result() is None
    bench.mend()
    bench.graph.until(lambda: bench.at_step(1) or bench.car.arm())
    bench.car.call("disarm")
    assert bench.graph.until(bench.result).attempt == max(bench.attempts())


@pytest.mark.parametrize(
    ("number", "keys"),
    [(signal.SIGINT, {}), (signal.SIGTERM, TWIST), (None, {})],
    ids=["SIGINT", "SIGTERM, with twists and best effort", "an error"],
)
def test_the_bridge_ends(graph, number, keys):
    status = graph.probe.create_publisher(EpisodeStatus, "episode_status", topics.STATE.qos(1))

    def send(bench):
        if number:
            bench.bridge.send_signal(number)
        else:
            status.publish(EpisodeStatus(phase=EpisodeStatus.FAILED))

    bench = Bench(graph, keys)
    assert "shutting down" in bench.stop_by(send)
    bench.bridge.finish(0 if number else 1)


def test_the_ros_clock_jumps_or_stands_still(graph):
    bench = Bench(graph, {}, "-p", "use_sim_time:=true")
    publisher, clock = graph.probe.create_publisher(Clock, "/clock", 10), {"lag": 0.0, "runs": True}

    def publish():
        if clock["runs"]:
            publisher.publish(Clock(clock=Time(seconds=time.time() - clock["lag"]).to_msg()))

    def jump(bench):
        clock["lag"] += 100.0

    graph.probe.create_timer(0.01, publish)
    assert "the clock jumped by -" in bench.stop_by(jump)
    assert "stands still" in bench.stop_by(lambda bench: clock.update(runs=False))


def test_an_old_emergency_stop_a_second_bridge_and_a_simulator(graph):
    button = graph.probe.create_publisher(Bool, "emergency_stop", topics.STATE.qos(1))
    button.publish(Bool(data=True))  # latched, before the bridge starts
    bench = Bench(graph)
    graph.until(lambda: "emergency stop" in bench.ask().message)
    button.publish(Bool(data=False))
    bench.car.wait(0.3)
    graph.until(lambda: bench.car.call("release_emergency_stop").success)
    bench.begin()
    bench.beating.add("car_bridge")
    graph.until(lambda: bench.stopped_at() and "second car_bridge" in bench.car.call("arm").message)
    bench.beating ^= {"car_bridge", "simulator"}
    graph.until(lambda: "a simulator" in bench.car.call("arm").message)


def test_an_emergency_stop_outlives_the_bridge(graph):
    graph.out.mkdir()
    bench = Bench(graph)

    def after_restart():
        bench.bridge.kill()
        bench.bridge.wait()
        bench.start_bridge()
        told = ("emergency stop", "`arm`")
        return graph.until(lambda: (m := bench.ask().message) and any(t in m for t in told) and m)

    graph.until(lambda: bench.car.call("emergency_stop").success)
    assert "emergency stop" in after_restart()
    graph.until(lambda: bench.car.call("release_emergency_stop").success)
    assert "`arm`" in after_restart()
