"""An action whose goals are ended from elsewhere, in the messages of any Nav2 release."""

from collections.abc import Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.node import Node
from rclpy.task import Future

from bayes_mpc.ros.pilot.endings import Ending, error_code

_RESULT_KEPT = 60  # s; rclpy's 15 minutes would pile up the paths of a tree that replans


def filled(message: Any, **fields: object) -> Any:
    """With those of the fields that it has: Humble's results have no error code or text."""
    for name, value in fields.items():
        if hasattr(message, name):
            setattr(message, name, value)
    return message


class Goal:
    def __init__(self, name: str, action_type: Any, handle: Any) -> None:
        self.request, self.result = handle.request, Future()
        self.on_cancel: Callable[[], None] = lambda: self.end(Ending("cancelled"))
        self._name, self._type, self._handle = name, action_type, handle

    def report(self, **fields: object) -> None:
        self._handle.publish_feedback(filled(self._type.Feedback(), **fields))

    def end(self, ending: Ending, **fields: object) -> None:
        if not self.result.done():
            arrived = ending.status == "arrived"
            fields |= {
                "error_code": error_code(self._name, ending),
                "error_msg": "" if arrived else ending.reason,
            }
            self.result.set_result(
                (arrived, filled(self._type.Result(), success=arrived, **fields))
            )


class Action:
    """As in Nav2, every goal is accepted at once. A bad one is aborted, which can say why."""

    def __init__(
        self, node: Node, action_type: Any, name: str, begin: Callable[[Goal], None]
    ) -> None:
        self._name, self._type, self._begin = name, action_type, begin
        self.goals: dict[bytes, Goal] = {}  # those that have no answer yet
        self._server = ActionServer(
            node,
            action_type,
            name,
            self._answer,
            handle_accepted_callback=self._accept,
            cancel_callback=self._cancel,
            result_timeout=_RESULT_KEPT,
        )

    def _accept(self, handle: Any) -> None:
        goal = self.goals[bytes(handle.goal_id.uuid)] = Goal(self._name, self._type, handle)
        handle.execute()
        self._begin(goal)

    def _cancel(self, handle: Any) -> CancelResponse:
        goal = self.goals.get(bytes(handle.goal_id.uuid))
        if goal is None or goal.result.done():
            return CancelResponse.REJECT
        goal.on_cancel()
        return CancelResponse.ACCEPT

    async def _answer(self, handle: Any) -> Any:
        arrived, result = await self.goals[bytes(handle.goal_id.uuid)].result
        del self.goals[bytes(handle.goal_id.uuid)]
        if handle.is_cancel_requested:
            handle.canceled()
        elif arrived:
            handle.succeed()
        else:
            handle.abort()
        return result
