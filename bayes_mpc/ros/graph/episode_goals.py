"""The `run_episodes` action, and the `pause` and `resume` services."""

from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from bayes_mpc.ros import topics
from bayes_mpc.ros.graph.run_node import RunNode
from bayes_mpc_msgs.action import RunEpisodes
from bayes_mpc_msgs.msg import EpisodeStatus


class EpisodeGoals:
    """What people have asked the manager for. All of it takes effect between episodes."""

    def __init__(self, node: RunNode) -> None:
        self._node = node
        self.paused = False
        self._busy: bool = node.settings["autostart"]
        self._goal: Any = None
        self._first: int | None = None  # the episode at which the goal was taken up
        self._ended = Future()
        self.server = ActionServer(
            node,
            RunEpisodes,
            topics.RUN_EPISODES,
            self._execute,
            goal_callback=self._on_goal,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )
        node.create_service(Trigger, topics.PAUSE, lambda _, reply: self._pause(True, reply))
        node.create_service(Trigger, topics.RESUME, lambda _, reply: self._pause(False, reply))

    def target(self, episode: int) -> int:
        """How many episodes the run should hold, now that it holds `episode`."""
        if self._goal is None:
            return int(self._node.settings["episodes"]) if self._busy else episode
        if self._first is None:
            self._first = episode
        if self._goal.is_cancel_requested:
            return episode
        more = self._goal.request.episodes
        return int(self._first + more if more else self._node.settings["episodes"])

    def report(self, status: EpisodeStatus) -> None:
        if self._goal and self._first is not None:
            done = status.episode - self._first
            self._goal.publish_feedback(
                RunEpisodes.Feedback(episode=status.episode, completed=done, phase=status.phase)
            )

    def conclude(self, episode: int) -> None:
        """Ends the goal, if one has been taken up."""
        if self._goal and self._first is not None:
            self._ended.set_result(episode - self._first)
            self._goal, self._first, self._busy = None, None, False

    def _on_goal(self, _: object) -> GoalResponse:
        if self._busy:
            self._node.get_logger().warning("goal refused: another is running, or autostart is on")
            return GoalResponse.REJECT
        self._busy = True
        return GoalResponse.ACCEPT

    async def _execute(self, goal: Any) -> RunEpisodes.Result:
        self._goal, self._ended = goal, Future(executor=self._node.executor)
        completed = await self._ended
        cancelled = goal.is_cancel_requested
        goal.canceled() if cancelled else goal.succeed()
        return RunEpisodes.Result(completed=completed, message="cancelled" if cancelled else "done")

    def _pause(self, paused: bool, reply: Any) -> Any:
        self.paused = paused
        reply.success = True
        reply.message = "no further episode will begin" if paused else "carrying on"
        return reply
