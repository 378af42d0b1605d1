"""Places a sensor's samples in our time, whatever clock stamped them."""

import math
from collections import deque

from bayes_mpc.errors import DataError

_MEMORY = 5.0  # s; clocks drift, so old arrivals stop counting


class StampMap:
    """Takes the quickest recent arrival as instant, so that only the stamps' spacing matters."""

    def __init__(self, max_jump: float) -> None:
        self._max_jump = max_jump
        self._lags: deque[tuple[float, float]] = deque()  # (arrival, arrival - stamp), both rising
        self._stamp = self._time = -math.inf

    def time_of(self, arrival: float, stamp: float) -> float | None:
        """None for a sample that is no newer than the last. A stamp of 0 is no stamp."""
        time = self._by_stamp(arrival, stamp) if stamp else arrival
        if time <= self._time:
            return None
        self._time = time
        return time

    def _by_stamp(self, arrival: float, stamp: float) -> float:
        lag, lags = arrival - stamp, self._lags
        back, ahead = self._stamp - stamp, lags[0][1] - lag if lags else 0.0
        if max(back, ahead) > self._max_jump:
            lags.clear()
            self._stamp = -math.inf
            raise DataError(f"its clock jumped by {ahead if ahead > back else -back:+.2f} s")
        if back >= 0:
            return -math.inf
        self._stamp = stamp
        while lags and lags[-1][1] >= lag:
            lags.pop()
        lags.append((arrival, lag))
        while lags[0][0] < arrival - _MEMORY:
            lags.popleft()
        return stamp + lags[0][1]
