"""A car's pose from TF, with a localiser's corrections told apart from the odometry."""

import math
from collections import deque
from typing import NamedTuple

from bayes_mpc.vehicle.sensing.frames import FrameTree, Link, Missing, Transform

_LEADS_KEPT = 50
_PROMPT = 0.8  # the quantile of the leads; the very largest come from gaps in the odometry
_SAME = 1e-6  # m and rad


class Located(NamedTuple):
    stamp: float
    pose: Transform
    odometry: Transform | None = None  # in its own frame; set if `pose` is only reckoned
    correction: tuple[float, Transform] | None = None  # a new finding, and the stamp it held at


class TfPose:
    """Follows `base` in `frame`.

    AMCL and slam_toolbox send map to odom with every scan, dated ahead, and change it only now and
    then. So the newest always holds, and a change is a measurement of the pose at that scan.
    """

    def __init__(
        self,
        tree: FrameTree,
        frame: str,
        base: str,
        timeout: float = math.inf,
        reach: float = math.inf,
    ) -> None:
        """A localiser may be silent for `timeout`, and correct nothing over a way of `reach`."""
        self._tree, self._frame, self._base = tree, frame, base
        self._timeout, self._reach = timeout, reach
        self._sent: Link | None = None  # the localiser's last
        self._heard = 0.0  # the odometry's stamp when that came
        self._leads: deque[float] = deque(maxlen=_LEADS_KEPT)
        self._changed: float | None = None  # the stamp of a change that is yet to be told
        self._corrected_at: Transform | None = None

    def hear(self, link: Link) -> Located | None:
        """Adds `link` to the tree, and gives a pose if it moves the car."""
        self._tree.add(link)
        localiser, moving = split(self._tree.path(self._frame, self._base))
        if not moving:
            raise Missing(f"TF has only static links from '{self._frame}' to '{self._base}'")
        stamp = min(entry.stamp for entry in moving)
        if localiser:
            self._note(localiser, stamp)
        if link.static or link.child not in (entry.child for entry in moving):
            return None
        if localiser:
            return self._reckoned(localiser, stamp)
        return Located(stamp, self._tree.lookup(self._frame, self._base, stamp))

    def _note(self, link: Link, stamp: float) -> None:
        if self._sent and link.stamp == self._sent.stamp and _same(link, self._sent):
            return
        # A link that is merely sent again comes at once, so its lead is how far ahead it is dated.
        self._leads.append(link.stamp - stamp)
        if self._sent and not _same(link, self._sent):
            lead = sorted(self._leads)[int(_PROMPT * len(self._leads))]
            self._changed = link.stamp - max(lead, 0.0)
        self._sent, self._heard = link, min(stamp, link.stamp)

    def _reckoned(self, localiser: Link, stamp: float) -> Located:
        tree, odom, correction = self._tree, localiser.child, None
        shift, odometry = tree.lookup(self._frame, odom), tree.lookup(odom, self._base, stamp)
        if self._changed is not None:
            held, self._changed = min(self._changed, stamp), None
            self._corrected_at = tree.lookup(odom, self._base, held)
            correction = held, shift.then(self._corrected_at)
        self._corrected_at = self._corrected_at or odometry
        name = f"'{localiser.parent}' to '{odom}'"
        if stamp - self._heard > self._timeout:
            raise Missing(f"the localiser is silent: no new {name} for {self._timeout:g} s")
        if math.dist(odometry.position, self._corrected_at.position) > self._reach:
            raise Missing(f"the localiser has not corrected {name} over {self._reach:g} m")
        return Located(stamp, shift.then(odometry), odometry, correction)


def split(path: list[Link]) -> tuple[Link | None, list[Link]]:
    """The localiser's link, if there is one, and the timed links that carry the car below it."""
    timed = [link for link in path if not link.static]
    if len(timed) < 2:
        return None, timed
    index = next((i for i, link in enumerate(timed[:-1]) if "odom" in link.child), 0)
    return timed[index], timed[index + 1 :]


def poses_on_offer(tree: FrameTree) -> list[tuple[str, str]]:
    """Pairs of a fixed frame and one that moves in it, the likeliest to be the car's first."""
    links = [link for link in tree.links if not link.child.startswith("bayes_mpc/")]
    children = {link.child for link in links}
    frames = children | {link.parent for link in links}
    bases = {frame for frame in frames if frame.endswith("base_link")}
    bases = bases or {link.child for link in links if not link.static and "odom" not in link.child}
    offers = []
    for root, base in ((root, base) for root in frames - children for base in bases):
        try:
            if split(tree.path(root, base))[1]:
                offers.append((root, base))
        except Missing:
            continue
    return sorted(offers, key=lambda offer: ("odom" in offer[0], len(offer[1]), offer))


def _same(one: Link, other: Link) -> bool:
    return math.dist(sum(one.transform, ()), sum(other.transform, ())) < _SAME
