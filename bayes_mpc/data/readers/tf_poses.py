"""A car's poses, its hitch angle and its sensors' mounts, from the TF topics of a bag."""

import contextlib
import functools
from collections.abc import Iterator

from bayes_mpc.data.account import Account
from bayes_mpc.data.log import Log
from bayes_mpc.data.readers.bag import BagContents
from bayes_mpc.errors import ConfigError, DataError
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.keys.drivable import base_frame
from bayes_mpc.vehicle.sensing.frames import FrameTree, Link, Transform
from bayes_mpc.vehicle.sensing.readings import links_from
from bayes_mpc.vehicle.sensing.tf_pose import TfPose, poses_on_offer

_MEMORY = 10.0  # s


class TfPoses:
    """TF is decoded only once it is asked for, since it is often most of a bag."""

    def __init__(
        self, bag: BagContents, topics: list[str], settings: Settings, account: Account
    ) -> None:
        self._bag, self._topics, self._settings, self._account = bag, topics, settings, account

    def base_in(self, tracked: str) -> Transform:
        return self._tree(whole=True).lookup(tracked.lstrip("/"), base_frame(self._settings))

    def poses(self) -> Iterator[Log]:
        """Under a localiser only its corrections count; between them, TF holds mere odometry."""
        if not (frames := self._frames()):
            return
        follower, rows = TfPose(self._tree(whole=False), *frames), []
        for arrival, link in self._links[1]:
            with contextlib.suppress(DataError):  # until every link on the way has been heard
                if (at := follower.hear(link)) and (found := at.correction if at.odometry else at):
                    rows.append((arrival, found[0], *found[1].flat))
        log = self._bag.log(self._topics[0], ("x", "y", "phi"), rows)
        log.frames = {frames[0]}
        self._account.notes.append(f"{log} gives '{frames[1]}' in '{frames[0]}'")
        yield log

    def hitch(self) -> Log:
        trailer, base = self._settings["car.trailer_frame"].lstrip("/"), base_frame(self._settings)
        way = {link.child for link in self._tree(whole=True).path(base, trailer)}
        tree, turn = FrameTree(), self._settings["car.pose_offset"][2]
        for link in [*self._links[0], *(link for _, link in self._links[1])]:
            tree.add(link)
        last = max(way & {link.child for _, link in self._links[1]}, key=trailer.__eq__, default="")
        heard = [(t, link.stamp) for t, link in self._links[1] if link.child == last]
        rows = [(*times, tree.lookup(base, trailer, times[1]).flat[2] + turn) for times in heard]
        return self._bag.log(self._topics[0], ["hitch"], rows)

    @functools.cached_property
    def _links(self) -> tuple[list[Link], list[tuple[float, Link]]]:
        """Those that never change, and the rest with their arrivals. ROS 1 repeats its mounts."""
        timed = [
            (raw.time / 1e9, link)
            for topic in self._topics
            for raw, message in self._bag.on(topic)
            for link in links_from(message, static=topic.endswith("_static"))
        ]
        last = {(link.parent, link.child): link for _, link in timed}
        moving = {
            link[1:3]
            for _, link in timed
            if not link.static and link.transform != last[link[1:3]].transform
        }
        fixed = [link._replace(static=True) for ends, link in last.items() if ends not in moving]
        return fixed, [(arrival, link) for arrival, link in timed if link[1:3] in moving]

    def _tree(self, whole: bool) -> FrameTree:
        tree, (fixed, timed) = FrameTree(_MEMORY), self._links
        for link in [*fixed, *({link.child: link for _, link in timed}.values() if whole else ())]:
            tree.add(link)
        return tree

    def _frames(self) -> tuple[str, str] | None:
        """The fixed frame and the car's: as the keys name them, or else the only ones on offer."""
        frame, base = (self._settings[f"car.{key}_frame"].lstrip("/") for key in ("pose", "base"))
        tree = self._tree(whole=True)
        offers = [(frame or f, base or b) for f, b in poses_on_offer(tree)]
        trailer = self._settings["car.trailer_frame"].lstrip("/")
        offers = [offer for offer in offers if offer[1] != trailer] or [(frame, base)] * bool(
            frame and base
        )
        if len(bases := {base for _, base in offers}) > 1:
            raise ConfigError(
                f"on TF, the car could be any of {', '.join(sorted(bases))}. "
                f"Choose one, as in --set car.base_frame={offers[0][1]}"
            )
        if offers:
            tree.path(*offers[0])  # it raises, with the frames that there are
        return offers[0] if offers else None
