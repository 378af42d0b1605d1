"""Nav2's actions and services, served by the pilot. Importing this needs nav2_msgs."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs import action
from nav2_msgs.srv import ClearEntireCostmap
from rclpy.duration import Duration

from bayes_mpc.errors import BayesMpcError
from bayes_mpc.ros.pilot.action_server import Action, Goal
from bayes_mpc.ros.pilot.endings import Ending, Refusal
from bayes_mpc.ros.pilot.poses import turned_round
from bayes_mpc.ros.pilot.task import Errand

if TYPE_CHECKING:
    from bayes_mpc.ros.nodes.pilot import PilotNode

_ANSWERING = 0.2  # s
_CONTROLLING = 3  # among the states in DockRobot's feedback


class Nav2Servers:
    def __init__(self, node: "PilotNode") -> None:
        self._node, self._poses, self._pilot = node, node.poses, node.pilot
        self._searcher = ThreadPoolExecutor(1)
        self._searches: dict[Goal, Future[dict[str, object]]] = {}
        self._owed_at = -np.inf
        served = [(action.FollowPath, "follow_path", self._follow)]
        costmaps = ["local_costmap"]
        if not node.settings["car.under_nav2"]:
            served.append((action.NavigateToPose, "navigate_to_pose", self._navigate))
            served.append((action.ComputePathToPose, "compute_path_to_pose", self._search))
            costmaps.append("global_costmap")
            node.create_service(GetState, "bt_navigator/get_state", self._state)
        if hasattr(action, "DockRobot"):
            served.append((action.DockRobot, "dock_robot", self._dock))
        self._actions = [Action(node, *entry) for entry in served]
        for name in costmaps:
            node.create_service(ClearEntireCostmap, f"{name}/clear_entirely_{name}", self._clear)

    @property
    def unanswered(self) -> bool:
        """An answer leaves a few turns of the executor after its goal has ended."""
        if any(served.goals for served in self._actions):
            self._owed_at = time.monotonic()
        return time.monotonic() - self._owed_at < _ANSWERING

    def answer_searches(self) -> None:
        for goal in [goal for goal, search in self._searches.items() if search.done()]:
            search = self._searches.pop(goal)
            try:
                goal.end(Ending("arrived"), **search.result())
            except BayesMpcError as error:
                self._node.get_logger().warning(f"compute_path_to_pose: {error}")
                goal.end(Ending("failed", getattr(error, "cause", ""), str(error)))

    def close(self, ending: Ending) -> None:
        self._searcher.shutdown(wait=False, cancel_futures=True)
        for goal in self._searches:
            goal.end(ending)
        self._searches.clear()

    def _navigate(self, goal: Goal) -> None:
        began = self._node.get_clock().now()

        def report() -> None:
            now, left = self._node.get_clock().now(), float(self._pilot.remaining)
            speed = float(self._pilot.speed_limit)
            goal.report(
                current_pose=self._poses.stamped(self._node.pose(), now.to_msg()),
                navigation_time=(now - began).to_msg(),
                estimated_time_remaining=Duration(seconds=left / speed if speed else 0).to_msg(),
                distance_remaining=left,
            )

        self._start(goal, "go_to", lambda: self._poses.goal(goal.request.pose), report)

    def _follow(self, goal: Goal) -> None:
        def report() -> None:
            speed = abs(float(self._node.car.commands.last.speed))
            goal.report(distance_to_goal=float(self._pilot.remaining), speed=speed)

        self._start(goal, "follow", lambda: (self._poses.path(goal.request.path),), report)

    def _dock(self, goal: Goal) -> None:
        request, began = goal.request, self._node.get_clock().now()

        def bay() -> tuple[float, ...]:
            if request.use_dock_id:
                text = f"the pilot has no dock '{request.dock_id}'; give dock_pose, not use_dock_id"
                raise Refusal("unknown_dock", text)
            return turned_round(self._poses.place(request.dock_pose))  # Nav2's points into it

        def report() -> None:
            elapsed = self._node.get_clock().now() - began
            goal.report(state=_CONTROLLING, docking_time=elapsed.to_msg())

        self._start(goal, "dock", bay, report)

    def _start(
        self, goal: Goal, kind: str, read: Callable[[], tuple[Any, ...]], report: Callable[[], None]
    ) -> None:
        goal.on_cancel = self._node.cancel
        self._node.begin(Errand(kind, on_step=report, on_end=goal.end), read)

    def _search(self, goal: Goal) -> None:
        request, stamp = goal.request, self._node.get_clock().now().to_msg()
        try:
            end = self._poses.goal(request.goal)
            start = self._poses.goal(request.start) if request.use_start else self._here()
        except Refusal as refusal:
            self._node.get_logger().warning(f"compute_path_to_pose: {refusal}")
            goal.end(Ending("failed", refusal.cause, str(refusal)))
            return

        def search() -> dict[str, object]:
            began = time.monotonic()
            path = self._poses.path_message(np.asarray(self._pilot.find_route(end, start)), stamp)
            taken = Duration(seconds=time.monotonic() - began)
            return {"path": path, "planning_time": taken.to_msg()}

        def cancel() -> None:
            self._searches.pop(goal).cancel()
            goal.end(Ending("cancelled", reason="cancelled"))

        self._searches[goal], goal.on_cancel = self._searcher.submit(search), cancel

    def _here(self) -> tuple[float, ...] | None:
        """While it drives, the pilot knows better, and knows how the trailer stands."""
        pose = self._node.state()[:3]
        return None if self._node.task.errand and self._pilot.state is not None else pose

    def _state(self, _: object, response: Any) -> Any:
        """Nav2's clients wait for its navigator to be active."""
        if self._node.is_located:
            response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
        else:
            response.current_state = State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")
        return response

    def _clear(self, _: object, response: Any) -> Any:
        self._node.sightings.forget()
        return response
