"""What a viewer makes of transforms and markers, worked out with SciPy's rotations."""

import numpy as np
from scipy.spatial.transform import Rotation


def matrix(shift, q):
    quaternion = [q.x, q.y, q.z, q.w]
    assert abs(np.linalg.norm(quaternion) - 1) < 1e-12
    result = np.eye(4)
    result[:3, :3] = Rotation.from_quat(quaternion).as_matrix()
    result[:3, 3] = shift.x, shift.y, shift.z
    return result


class Tree:
    """The latest transform of each frame in these TF messages. No frame may change its parent."""

    def __init__(self, messages):
        self.parents, self._transforms = {}, {}
        for stamped in (stamped for message in messages for stamped in message.transforms):
            child, parent = stamped.child_frame_id, stamped.header.frame_id
            assert self.parents.setdefault(child, parent) == parent
            self._transforms[child] = stamped.transform

    def in_map(self, frame):
        if frame == "map":
            return np.eye(4)
        transform = self._transforms[frame]
        return self.in_map(self.parents[frame]) @ matrix(transform.translation, transform.rotation)

    def pose(self, marker):
        own = matrix(marker.pose.position, marker.pose.orientation)
        return self.in_map(marker.header.frame_id) @ own

    def place(self, marker, along=0.0):
        """The x and y of the marker's centre, or of a point `along` its length from there."""
        return (self.pose(marker) @ [along * marker.scale.x, 0, 0, 1])[:2]


def shown(arrays):
    """The markers that are left after these messages of one topic."""
    markers = {}
    for array in arrays:
        names = [(marker.ns, marker.id) for marker in array.markers]
        assert len(set(names)) == len(names)  # RViz calls a repeat an error
        for name, marker in zip(names, array.markers, strict=True):
            if marker.action == marker.DELETEALL:
                markers.clear()
            else:
                markers[name] = marker
    return list(markers.values())
