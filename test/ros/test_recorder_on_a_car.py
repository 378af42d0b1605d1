"""The recorder alone, with the test speaking for the other nodes and for a car."""

import signal
import time

import pytest
from rosbags.highlevel import AnyReader

msg = pytest.importorskip("bayes_mpc_msgs.msg", reason="ROS 2 is not sourced; use ./run test")


def test_it_waits_for_whole_episodes_but_not_for_ever_and_records_the_cars_topics(graph):
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data

    from bayes_mpc.ros import topics
    from bayes_mpc_msgs.srv import SyncRecorder

    def sync(episode):
        return graph.call(SyncRecorder, topics.SYNC_RECORDER, episode=episode)

    def end(episode, steps):
        results.publish(msg.EpisodeResult(episode=episode, steps=steps, stop_reason="stopped"))
        posteriors.publish(msg.Posterior(episodes=episode + 1, run_folder=str(graph.out)))

    began, recorder = time.time_ns(), graph.node("recorder")
    beats, posteriors, transitions, results = map(
        graph.publisher,
        (topics.HEARTBEAT, topics.POSTERIOR, topics.TRANSITION, topics.EPISODE_RESULT),
    )
    odometry = graph.probe.create_publisher(Odometry, "odom", qos_profile_sensor_data)
    unlatched = graph.probe.create_publisher(msg.CostFeedback, "cost_feedback", 10)
    assert not sync(0).success
    posteriors.publish(msg.Posterior(run_folder=str(graph.out)))
    graph.until(lambda: beats.publish(msg.Heartbeat(node="car_bridge")) or sync(0).success)

    assert not sync(1).success
    transitions.publish(msg.Transition(episode=0, step=0))
    end(0, steps=1)
    graph.until(lambda: sync(1).success)
    assert "lacks" not in recorder.output

    end(1, steps=2)  # whose transitions never come
    graph.until(lambda: odometry.publish(Odometry()) or time.sleep(0.1) or sync(2).success)
    graph.until(unlatched.get_subscription_count)
    unlatched.publish(msg.CostFeedback(episode=1, value=0.5))
    unlatched.wait_for_all_acked()
    recorder.send_signal(signal.SIGTERM)
    assert "episode 1 lacks messages on transition" in recorder.finish()
    with AnyReader([graph.out / "bag"]) as reader:
        counts = {connection.topic: connection.msgcount for connection in reader.connections}
        assert began < reader.start_time < reader.end_time < time.time_ns()
    assert counts["/odom"] and counts["/cost_feedback"] == 1 and counts["/episode_result"] == 2
