"""The robot's nodes as processes, while they are killed and scored."""

import numpy as np
import pytest

pytest.importorskip("bayes_mpc_msgs.msg", reason="ROS 2 is not sourced; use ./run test")

from bench import KEYS
from car_on_dds import CarOnDds, write_config
from geometry_msgs.msg import PoseStamped

from bayes_mpc.ros import topics
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes

NODES = ("posterior_estimator", "mpc_controller", "car_bridge", "episode_manager")
RUN = {"episodes": 4, "record": False, "horizon": 15, "car.goal_topic": "goal"}


class Robot:
    def __init__(self, graph):
        self.graph, self.car = graph, CarOnDds(graph)
        self._parameters = {"config": write_config(graph, {**KEYS, **RUN}), "resume": True}
        self.nodes = {name: graph.node(name, self._parameters) for name in NODES}
        self.states = graph.collect(topics.STATE)
        self.results = graph.collect(topics.EPISODE_RESULT)
        self.transitions = graph.collect(topics.TRANSITION)

    def drive_into(self, episode):
        """As the operator, who carries the car back and arms it."""
        self.car.place()
        while not any(state.episode == episode and state.step for state in self.states):
            self.car.call("arm")
            self.car.wait(0.05)

    def interrupt(self, episode, name):
        """Kills a node in the episode, and starts it again once the episode has ended."""
        self.drive_into(episode)
        self.nodes[name].kill()
        self.graph.until(lambda: len(self.results) > episode and not self.car.command.speed)
        self.nodes[name] = self.graph.node(name, self._parameters)
        self.graph.until(lambda: self.graph.finished_episodes() > episode)

    def run_command(self, *arguments):
        process = self.graph.command(*arguments, "--timeout", "60")
        self.graph.until(lambda: process.poll() is not None)
        return process.finish()

    def stored(self):
        return list(read_episodes(Journal(self.graph.out)))


@pytest.mark.slow
def test_killed_nodes_lose_nothing_and_feedback_comes_by_every_route(graph):
    robot = Robot(graph)
    goal = graph.probe.create_publisher(PoseStamped, "goal", 1)

    robot.interrupt(0, "posterior_estimator")
    whole = not robot.results[0].stop_reason  # on a busy machine it may not be
    scored = robot.run_command("score", "0.5", *[] if whole else ["--episode", "0"])
    assert "Episode 0 is stored with the cost 0.5" in scored

    robot.interrupt(1, "episode_manager")
    robot.interrupt(2, "mpc_controller")
    scores = [
        graph.command("score", "0.1", "--timeout", "60"),
        graph.command("score", "0.1", "--episode", "0", "--timeout", "60"),
    ]
    graph.until(lambda: all(score.poll() is not None for score in scores))
    assert "episode 2 stopped early" in scores[0].finish(1)
    assert "episode 0 already has its feedback" in scores[1].finish(1)
    assert "Episode 1 is stored" in robot.run_command("score", "0.25", "--episode", "1")

    seen = PoseStamped()
    seen.header.frame_id, seen.pose.position.x = "map", 2.1
    goal.publish(seen)
    graph.until(lambda: robot.stored()[2].feedback is not None)
    robot.drive_into(3)
    graph.until(lambda: all(node.poll() is not None for node in robot.nodes.values()))
    for node in robot.nodes.values():
        node.finish()

    episodes = robot.stored()
    y, phi, _, kappa, x, v = np.transpose([e.trajectory.states[-1] for e in episodes[2:]])
    by_goal = phi**2 + kappa**2 + v**2 + (x - 2.1) ** 2 + y**2
    assert [e.feedback[0] for e in episodes] == pytest.approx([0.5, 0.25, *by_goal])
    assert episodes[1].outcome.stop_reason and episodes[2].outcome.stop_reason
    for episode, result in zip(episodes, robot.results, strict=True):
        sent = [t.next_state for t in robot.transitions if t.episode == episode.index]
        assert len(sent) == result.steps
        np.testing.assert_array_equal(episode.trajectory.states[1:], sent)
