"""Every cause of a stop, over DDS, against a real car_bridge process."""

import json
import math
import signal
import time

import pytest

pytest.importorskip("bayes_mpc_msgs.msg", reason="ROS 2 is not sourced; use ./run test")

from bench import DT, KEYS, TIMEOUT, TRIES, Bench, tell_of_retries
from geometry_msgs.msg import PoseArray, PoseStamped
from graph import Graph
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64

from bayes_mpc.ros import topics
from bayes_mpc.ros.car.messages import CAR_GOAL, CAR_STATE
from bayes_mpc.vehicle.sensing.samples import Command
from bayes_mpc_msgs.msg import EpisodeStatus

TWIST = {"car.command_type": "twist", "car.pose_type": "odometry"}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("bench")) as graph:
        graph.out.mkdir()
        yield Bench(graph)


def from_now(delay=0.0):
    knowable = time.time() + delay
    return lambda: knowable


def altering_poses(change):
    def cause(bench):
        def alter(message):
            if not isinstance(message, JointState):
                change(message)
            return message

        bench.car.alter = alter
        return from_now()

    return cause


def when(bench, condition):
    times = []
    bench.car.on_advance = lambda: times.extend([time.time()] * condition())
    return lambda: times[0]


def silent_pose(bench):
    bench.car.alter = lambda message: isinstance(message, JointState) and message
    return from_now(TIMEOUT)


def silent_hitch(bench):
    bench.car.alter = lambda message: not isinstance(message, JointState) and message
    return from_now(TIMEOUT)


def pose_jump(bench):
    bench.car.y += 0.6
    return from_now()


def jackknife(bench):
    bench.car.folding = 2.0
    return when(bench, lambda: bench.car.hitch > 0.6)


def slide_out(bench):
    bench.car.drift = 3.0
    return when(bench, lambda: bench.car.y > 0.1 + 4 * 0.33)


def answering(**fields):
    def cause(bench):
        def answer(control):
            for name, value in fields.items():
                setattr(control, name, value)
            return fields and control

        bench.answer = answer
        return lambda: bench.last_state_time() + (0 if "ok" in fields else DT)

    return cause


def silent_scan(bench):
    bench.car.ring = None
    return from_now(TIMEOUT)


def obstacle(bench):
    bench.car.ring = 0.95
    return from_now()


def one_last_plan(bench):
    def answer(control):
        bench.answer = lambda control: None
        return control

    bench.plans, bench.answer = True, answer
    return lambda: bench.last_state_time() + DT


def dead_manager(bench):
    bench.beating.remove("episode_manager")
    return lambda: bench.last_beat["episode_manager"] + TIMEOUT


def dead_controller(bench):
    """It still answers, so only its heartbeat tells."""
    bench.beating.remove("mpc_controller")
    return lambda: bench.last_beat["mpc_controller"] + 3 * TIMEOUT


def disarm(bench):
    knowable = from_now()
    bench.car.call("disarm")
    return knowable


def shift_stamp(message):
    message.header.stamp.sec += 60


CAUSES = {
    "the pose is stale": silent_pose,
    "the hitch angle is stale": silent_hitch,
    "position is not finite": altering_poses(lambda m: setattr(m.pose.position, "x", math.nan)),
    "its frame changed": altering_poses(lambda m: setattr(m.header, "frame_id", "other")),
    "its clock jumped by +": altering_poses(shift_stamp),
    "the pose jumped": pose_jump,
    "jackknifes": jackknife,
    "outside the allowed area": slide_out,
    "mpc_controller has not answered": answering(),
    "missed deadline: mpc_controller": answering(values=[math.nan, 0.0]),
    "the solve failed": answering(ok=False),
    "its last plan is 2 steps old": one_last_plan,
    "the scan is stale": silent_scan,
    "an obstacle is in the way": obstacle,
    "episode_manager has been silent": dead_manager,
    "mpc_controller has been silent": dead_controller,
    "the operator disarmed": disarm,
}


@pytest.mark.parametrize("words", CAUSES)
def test_stop_within_two_periods(bench, words):
    bench.assert_stops(words, CAUSES[words])
    assert all(map(math.isfinite, sum((command for _, command in bench.car.commands), ())))
    steps = bench.result().steps
    bench.graph.until(lambda: sum(t.episode == bench.episode for t in bench.transitions) == steps)


def test_an_episodes_end_and_its_score(bench):
    bench.assert_stops(lambda reason: not reason, lambda bench: bench.last_state_time)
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


def test_a_localiser_dies(graph):
    def die(bench):
        bench.car.localised = False
        return from_now(TIMEOUT)

    Bench(graph, {"car.pose_type": "tf"}).assert_stops("the localiser is silent", die)


def test_a_box_stops_the_stand_in_under_amcl_without_contact(graph):
    pytest.importorskip("mujoco", reason="the extra `mujoco` is not installed")
    box, side, tail = 2.0, 1.5 * 0.33, 0.5 + 0.25 * 0.33
    keys = {"car.pose_type": "tf", "standin.box": [box, 0.0], "truth.trailer_length": 0.5}
    keys |= {"model.start_y": [0.0, 0.0], "model.start_heading": [0.0, 0.0], "horizon": 40}
    keys |= {"model.start_hitch_angle": [0.0, 0.0], "truth.steering_offset": 0.0}
    keys |= {"car.start_tolerance": 2.0, "car.response_time": 0.4, "car.delay": 0.1}
    bench, truth, others = Bench(graph, keys, standin=True), [], []
    graph.probe.create_subscription(PoseArray, "ground_truth", truth.append, 10)
    while "obstacle is in the way" not in "".join(others[-1:]):
        assert len(others) < TRIES, others
        bench.begin()
        others.append(graph.until(bench.result).stop_reason)
    tell_of_retries(others[:-1])
    bench.car.wait(1.0)
    gap = min(message.poses[1].position.x for message in truth) - tail - (box + side / 2)
    assert 0 < gap < 0.6


def test_a_stall_is_said_and_not_learned_from(bench):
    def stall(bench):
        bench.car.obey = lambda command: Command(0.0, 0.0)
        return from_now(0.3 + KEYS["car.response_time"])

    bench.assert_stops("not following its commands", stall)
    steps = bench.result().steps
    bench.graph.until(lambda: sum(t.episode == bench.episode for t in bench.transitions) == steps)
    assert not any(any(t.measured) for t in bench.transitions if t.episode == bench.episode)


@pytest.mark.parametrize("qos", [1, qos_profile_sensor_data], ids=["reliable", "best effort"])
def test_the_emergency_stop_is_latched(bench, qos):
    button = bench.graph.probe.create_publisher(Bool, "emergency_stop", qos)
    bench.graph.until(button.get_subscription_count)

    def release():
        button.publish(Bool(data=False))
        return bench.car.call("release_emergency_stop").success

    def press(bench):
        knowable = from_now()
        button.publish(Bool(data=True))
        return knowable

    bench.assert_stops("emergency stop", press, between_tries=lambda: bench.graph.until(release))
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
        return from_now()

    def restart():
        bench.bridge.kill()
        bench.bridge.wait()
        status.publish(EpisodeStatus())
        bench.start_bridge()

    bench = Bench(graph, keys)
    bench.assert_stops("shutting down", send, between_tries=restart)
    bench.bridge.finish(0 if number else 1)


def test_the_ros_clock_jumps_or_stands_still(graph):
    bench = Bench(graph, {}, "-p", "use_sim_time:=true")
    publisher, clock = graph.probe.create_publisher(Clock, "/clock", 10), {"lag": 0.0, "runs": True}

    def publish():
        if clock["runs"]:
            publisher.publish(Clock(clock=Time(seconds=time.time() - clock["lag"]).to_msg()))

    def jump(bench):
        clock["lag"] += 100.0
        return from_now(-clock["lag"])

    graph.probe.create_timer(0.01, publish)
    bench.assert_stops("the clock jumped by -", jump)
    others = []
    for _ in range(TRIES):  # the stamps stand still too, so here the number of moves is judged
        clock["runs"] = True
        bench.begin()
        clock["runs"], sent = False, len(bench.car.commands)
        if "stands still" in graph.until(bench.stop_reason):
            break
        others.append(bench.stop_reason())
    tell_of_retries(others)
    graph.until(bench.stopped_at)
    assert "stands still" in bench.stop_reason()
    assert sum(command.speed != 0 for _, command in bench.car.commands[sent:]) <= 2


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
