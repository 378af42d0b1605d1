"""Between poses in messages, which are in any frame, and the pilot's own."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header

from bayes_mpc.arrays import MAX_MAGNITUDE, Array
from bayes_mpc.errors import DataError
from bayes_mpc.ros.car.standin_messages import pose_message
from bayes_mpc.ros.pilot.endings import Refusal
from bayes_mpc.scene.frames import YARD
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.sensing.frames import Transform
from bayes_mpc.vehicle.sensing.intake import Intake


class Poses:
    """The pilot's are the rear axle's, from `car.origin`. Nav2's are those of the base frame."""

    def __init__(self, settings: Settings, intake: Intake) -> None:
        self._intake, self._origin = intake, Transform.planar(*settings["car.origin"])
        of_base = settings["car.pose_type"] == "tf" or settings["car.tracked_frame"]
        self._base = Transform.planar(*settings["car.pose_offset"]) if of_base else Transform()

    def frame(self, name: str) -> Transform:
        """That frame, as the pilot sees it."""
        name, fixed = name.lstrip("/"), self._intake.frame
        if name == YARD:
            return Transform()
        if not name:
            raise Refusal("unknown_frame", f"its header names no frame; use '{fixed or 'map'}'")
        if not fixed:
            raise Refusal("bad_pose", "the car's pose has not come yet")
        try:
            return self._origin.inverse().then(self._intake.tree.lookup(fixed, name))
        except DataError as error:
            raise Refusal("unknown_frame", f"its frame '{name}' is unknown: {error}") from None

    def place(self, stamped: PoseStamped) -> Pose:
        """Of a thing, such as a dock."""
        return Pose(*self._read(stamped.header.frame_id, [stamped])[0].tolist())

    def goal(self, stamped: PoseStamped) -> Pose:
        return self.place(stamped).then(Pose(*self._base.inverse().flat))

    def path(self, path: Path) -> Array:
        if not path.poses:
            raise Refusal("invalid_path", "the path is empty")
        frames = {p.header.frame_id.lstrip("/") for p in (path, *path.poses)} - {""}
        if len(frames) > 1:
            raise Refusal("invalid_path", f"it mixes the frames {', '.join(sorted(frames))}")
        poses = self._read(frames.pop() if frames else "", path.poses)
        if len(set(poses[:-1, 2].tolist())) < 2:  # as from NavFn, these headings mean nothing
            return np.vstack([poses[:-1], _shifted(poses[-1:], self._base.inverse())])
        return _shifted(poses, self._base.inverse())

    def stamped(self, pose: Sequence[float], stamp: Any) -> PoseStamped:
        return self.path_message(np.array([pose]), stamp).poses[0]

    def path_message(self, poses: Array, stamp: Any) -> Path:
        header = Header(stamp=stamp, frame_id=self._intake.frame or YARD)
        origin = self._origin if self._intake.frame else Transform()
        rows = _carried(origin, _shifted(poses, self._base)).tolist()
        stamped = [PoseStamped(header=header, pose=pose_message(Pose(*row))) for row in rows]
        return Path(header=header, poses=stamped)

    def _read(self, frame: str, stamped: Sequence[PoseStamped]) -> Array:
        pairs = ((one.pose.position, one.pose.orientation) for one in stamped)
        rows = np.array([(at.x, at.y, q.x, q.y, q.z, q.w) for at, q in pairs])
        if not (abs(rows) < MAX_MAGNITUDE).all():
            raise Refusal("invalid_goal", "a position or an orientation is not finite")
        lengths = np.linalg.norm(rows[:, 2:], axis=1)
        if abs((worst := lengths[abs(lengths - 1).argmax()]) - 1) > 0.1:
            text = f"an orientation is not a unit quaternion: its length is {worst:.3g}"
            raise Refusal("invalid_goal", text)
        i, j, k, w = rows[:, 2:].T
        headings = np.arctan2(2 * (w * k + i * j), w * w + i * i - j * j - k * k)
        return _carried(self.frame(frame), np.column_stack([rows[:, :2], headings]))


def _carried(frame: Transform, poses: Array) -> Array:
    """From `frame` into its parent, which may be upside down in it."""
    origin, ahead, left = (np.array(frame.point(p)[:2]) for p in ((0, 0, 0), (1, 0, 0), (0, 1, 0)))
    axes = np.array([ahead - origin, left - origin])
    x, y = (np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])]) @ axes).T
    return np.column_stack([origin + poses[:, :2] @ axes, np.arctan2(y, x)])


def _shifted(poses: Array, local: Transform) -> Array:
    x, y, turn = local.flat
    shift = complex(x, y) * np.exp(1j * poses[:, 2])
    return poses[:, :3] + np.column_stack([shift.real, shift.imag, np.full(len(poses), turn)])


def turned_round(pose: Pose) -> Pose:
    return pose._replace(heading=pose.heading + math.pi)
