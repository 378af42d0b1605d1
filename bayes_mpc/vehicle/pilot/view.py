"""What a pilot shows of itself. Reading it changes nothing."""

import threading
from collections.abc import Callable

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.pilot.navigator import Navigator
from bayes_mpc.vehicle.planning.world import World


class View:
    def __init__(self, navigator: Navigator) -> None:
        self._navigator, self._ride = navigator, navigator.ride
        self._world_lock = threading.Lock()

    @property
    def status(self) -> str:
        """ "idle", "driving", "waiting", "arrived" or "failed"."""
        return self._navigator.outcome[0]

    @property
    def cause(self) -> str:
        """A code for why it waits or has failed, else ""."""
        return self._navigator.outcome[1]

    @property
    def reason(self) -> str:
        """The same in words. After an arrival, it has any reservation."""
        return self._navigator.outcome[2]

    @property
    def findings(self) -> tuple[str, ...]:
        """What it has found wrong with the vehicle or its model."""
        return tuple(self._ride.knowledge.findings)

    @property
    def state(self) -> Array | None:
        """x, y, phi and kappa: the filter's during a task, and otherwise the last samples."""
        recording = self._ride.knowledge.recording
        if self._ride.knowledge.is_tracking:
            return self._ride.filter.state.copy()
        if not (pose := recording.pose):
            return None
        hitch, kappa = recording.hitch, pose.heading
        if hitch:
            kappa = hitch.angle + pose.heading * (hitch.kind == "hitch")
        return np.array([*pose[1:4], kappa])

    @property
    def covariance(self) -> Array:
        """Of `state`, when it was last filtered."""
        return self._ride.filter.covariance.copy()

    @property
    def route(self) -> Array:
        """Rows of x, y and heading."""
        follower = self._ride.follower
        return follower.course.states[:, :3].copy() if follower else np.empty((0, 3))

    @property
    def plan(self) -> Array:
        """The MPC's poses, up to the next change of direction."""
        follower = self._ride.follower
        return follower.plan[:, :3].copy() if follower else np.empty((0, 3))

    @property
    def margin(self) -> float:
        """The metres that it keeps beyond `model.clearance`, for what it does not know."""
        return self._ride.caution.margin

    @property
    def speed_limit(self) -> float:
        return self._ride.follower.speed_limit if self._ride.follower else 0.0

    @property
    def remaining(self) -> float:
        """The metres left of the route."""
        return self._ride.follower.remaining if self._ride.follower else 0.0

    def outline(self) -> list[Array]:
        """The corners of the car, and of any trailer."""
        return [] if (state := self.state) is None else self._ride.body.corners(state)

    def _change_world(self, change: Callable[[World], World]) -> None:
        with self._world_lock:  # or one thread's map could undo another's obstacles
            self._ride.world = change(self._ride.world)
