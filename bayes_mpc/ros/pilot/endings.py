"""How an errand ends, and Nav2's error code for each cause."""

from typing import Literal, NamedTuple

from bayes_mpc.errors import BayesMpcError


class Ending(NamedTuple):
    status: Literal["arrived", "failed", "cancelled", "replaced"]
    cause: str = ""  # the pilot's, or one of the node's own in the table below
    reason: str = ""


class Refusal(BayesMpcError):
    """A goal cannot be used."""

    def __init__(self, cause: str, reason: str) -> None:
        super().__init__(reason)
        self.cause = cause


# From the action definitions in Jazzy's nav2_msgs. Its `navigate_to_pose` has none of its own, and
# passes on the planner's or the controller's.
_PLANNER = {
    "invalid_goal": 200,  # UNKNOWN
    "unknown_frame": 202,  # TF_ERROR
    "start_outside_map": 203,
    "goal_outside_map": 204,
    "start_occupied": 205,
    "goal_occupied": 206,
    "gave_up": 207,  # TIMEOUT
    "blocked": 208,  # NO_VALID_PATH
    "unsure": 208,
}
_CONTROLLER = {
    "unknown_frame": 102,  # TF_ERROR
    "bad_pose": 102,
    "invalid_goal": 103,  # INVALID_PATH
    "invalid_path": 103,
    "goal_outside_map": 103,
    "no_progress": 105,  # FAILED_TO_MAKE_PROGRESS
    **dict.fromkeys(("off_route", "no_control", "wrong_sign"), 106),  # NO_VALID_CONTROL
    **dict.fromkeys(("blocked", "unsure", "start_occupied", "goal_occupied"), 106),
}
_DOCKING = {
    **dict.fromkeys(_CONTROLLER, 905),  # FAILED_TO_CONTROL
    **dict.fromkeys(_PLANNER, 903),  # FAILED_TO_STAGE
    "unknown_dock": 901,  # DOCK_NOT_IN_DB
    # DOCK_NOT_VALID
    **dict.fromkeys(("invalid_goal", "unknown_frame", "goal_outside_map", "goal_occupied"), 902),
}
_CODES = {  # with the code for any other cause, such as a guard's stop
    "navigate_to_pose": ({**_CONTROLLER, **_PLANNER}, 100),
    "follow_path": (_CONTROLLER, 100),
    "compute_path_to_pose": ({**_PLANNER, "bad_pose": 202}, 200),
    "dock_robot": (_DOCKING, 999),
}


def error_code(action: str, ending: Ending) -> int:
    """0 unless it failed: Nav2 has no code for a goal that was cancelled or replaced either."""
    codes, unknown = _CODES[action]
    return codes.get(ending.cause, unknown) if ending.status == "failed" else 0
