"""Noisy, unevenly sampled signals, read at any time."""

import bisect
from typing import NamedTuple

from bayes_mpc.car.sensing.samples import wrapped


class Fit(NamedTuple):
    value: float
    rate: float


class Series:
    """Keeps `memory` seconds of samples. An angle is unwrapped as it comes."""

    def __init__(self, memory: float, is_angle: bool = False) -> None:
        self._memory, self._is_angle = memory, is_angle
        self._times: list[float] = []
        self._values: list[float] = []

    def add(self, time: float, value: float) -> None:
        if self._times and self._is_angle:
            value = self._values[-1] + wrapped(value - self._values[-1])
        self._times.append(time)
        self._values.append(value)
        if time - self._times[0] > 2 * self._memory:
            forgotten = bisect.bisect(self._times, time - self._memory)
            del self._times[:forgotten], self._values[:forgotten]

    def latest(self, now: float, width: float) -> Fit:
        """From the last `width` seconds of samples, carried on to `now`, but not by more."""
        last = self._times[-1]
        first = min(bisect.bisect_left(self._times, last - width), max(len(self._times) - 2, 0))
        return self._line(first, len(self._times), min(now, last + width), width)

    def around(self, time: float, width: float) -> float:
        """From the samples within `width` / 2 of `time`, and at least the nearest on each side."""
        times = self._times
        after = min(max(bisect.bisect(times, time), 1), len(times) - 1)
        first = min(bisect.bisect(times, time - width / 2), max(after - 1, 0))
        end = max(bisect.bisect(times, time + width / 2), after + 1)
        reached = min(max(time, times[0] - width), times[-1] + width)
        return self._line(first, end, reached, width).value

    def covers(self, time: float, longest_gap: float) -> bool:
        """Whether `time` lies between two samples that are no further apart than this."""
        after = bisect.bisect_left(self._times, time)
        if not 0 < after < len(self._times):
            return False
        return self._times[after] - self._times[after - 1] <= longest_gap

    def _line(self, first: int, end: int, time: float, width: float) -> Fit:
        """The least-squares line through these samples; level if they came in one burst."""
        offsets, values = [t - time for t in self._times[first:end]], self._values[first:end]
        mean_offset, mean_value = sum(offsets) / len(offsets), sum(values) / len(values)
        if offsets[-1] - offsets[0] < width / 10:
            return Fit(mean_value, 0.0)
        centred = [offset - mean_offset for offset in offsets]
        covariance = sum(t * (v - mean_value) for t, v in zip(centred, values, strict=True))
        rate = covariance / sum(t * t for t in centred)
        return Fit(mean_value - rate * mean_offset, rate)


def pose_states(read: dict[str, float]) -> dict[str, float]:
    """x, y, phi and kappa, from each sensor's series at one time. phi wraps, and kappa with it."""
    phi = wrapped(read["phi"])
    hitch = read["trailer"] - phi if "trailer" in read else read.get("hitch", 0.0)
    return {"x": read["x"], "y": read["y"], "phi": phi, "kappa": phi + wrapped(hitch)}
