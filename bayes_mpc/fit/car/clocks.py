"""Puts a drive's tracks on the clock of its poses, which may be a simulator's."""

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.fit.account import Account
from bayes_mpc.fit.car.tracks import Track

_SAME_CLOCK = 0.5  # s. Stamps that are further from the poses' are taken for another clock's.


class Clock:
    def __init__(self, pose: Track, account: Account) -> None:
        self._pose, self._account = pose, account
        stamps = self._sound_stamps(pose)
        self._pose_times = pose.logged if stamps is None else stamps
        self._offsets = self._pose_times - pose.logged
        if np.abs(np.median(self._offsets)) < _SAME_CLOCK:
            self._offsets *= 0  # the same clock: what is left is the poses' latency

    def times(self, track: Track) -> Array:
        if track is self._pose:
            return self._pose_times
        arrivals = track.logged + np.interp(track.logged, self._pose.logged, self._offsets)
        if (stamps := self._sound_stamps(track)) is not None:
            if np.median(np.abs(stamps - arrivals)) < _SAME_CLOCK:
                return stamps
            self._note(track, "are from another clock than the poses'")
        return np.asarray(arrivals)

    def _sound_stamps(self, track: Track) -> Array | None:
        if (stamps := track.stamps) is None:
            return None
        intervals = np.diff(stamps)
        if (
            np.count_nonzero(intervals <= 0) <= 0.75 * len(intervals)
            and intervals.min(initial=0) >= -_SAME_CLOCK
            and np.ptp(stamps) <= 100 * np.ptp(track.logged) + 1e3
        ):
            return stamps
        self._note(track, "stand still or jump")
        return None

    def _note(self, track: Track, why: str) -> None:
        self._account.notes.append(f"the stamps on {track} {why}, so its times of arrival are used")
