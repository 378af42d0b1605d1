"""Looks in a laser scan for anything that the car or its trailer would touch before it stands."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.runtime.parts import Guard
from bayes_mpc.vehicle.geometry.vehicle import Body
from bayes_mpc.vehicle.geometry.yard import Points
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.sensing.coasting import Coasting
from bayes_mpc.vehicle.sensing.samples import Command, CommandLog, ScanSample

_SWEEP_TIME = 0.1  # s, of a scan that claims less: drivers often leave `scan_time` at 0
_HITCH_DOUBT = 0.1  # rad; an encoder's zero is seldom exact, and the trailer swings meanwhile
_STRIDE = 0.15  # wheelbases between the poses that are tried
_PROBES = np.linspace(-1, 1, 21)  # across the way, in half-widths


class _Place(NamedTuple):
    """As complex numbers, seen from where the rear axle was at the scan."""

    axle: complex
    heading: float
    hitch: float


class Obstacles(Guard):
    """The car and the trailer are a rectangle each, which meet at the hitch."""

    def __init__(
        self, scenario: Scenario, commands: CommandLog, believed: Mapping[str, float]
    ) -> None:
        self._commands, self._believed = commands, believed
        settings, car = scenario.settings, required_vehicle(scenario)
        self._car, self._margin = car, settings["car.scan_margin"]
        self._delay, self._response_time = settings["car.delay"], settings["car.response_time"]
        self.body, self._coasting = outline_of(scenario), Coasting(scenario)
        self._rear = car.hitch_offset if car.has_trailer else 0.35 * car.wheelbase
        self._radius = max(self.body.nose, self._rear + self.body.tail) + max(self.body[1::2])
        self._scan: tuple[ScanSample, float] | None = None
        self._seen: Points | None = None
        self.is_mapped: Callable[[Points, float], Mask] = lambda at, time: np.zeros(len(at), bool)

    def add(self, scan: ScanSample, hitch: float) -> None:
        self._scan, self._seen = (scan, hitch), None

    def fault(self, now: float) -> str:
        """If told to stop now, the car still goes as far as it lags behind its commands."""
        if self._scan is None:
            return ""
        begin = self._scan[0].time - self._lag(self._scan[0])
        times, speeds, angles = np.transpose(self._commands.since(begin))
        owed = speeds * np.diff([*times.clip(min=begin), now])
        ways = {owed[owed < 0].sum(), owed[owed > 0].sum()}
        return self._in_the_way(ways, {min(angles), max(angles)})

    def against(self, command: Command, share: float) -> str:
        """What is in this command's way, within that share of the way that `fault` looks along."""
        if self._scan is None:
            return ""
        way = share * command.speed * self._lag(self._scan[0])
        return self._in_the_way({way}, {command.steering})

    def blind_spots(self) -> str:
        """Which direction of travel the last scan does not cover, if any."""
        texts = []
        for direction, name in (-1, "in reverse"), (1, "going forwards"):
            if self._scan and (share := self._coverage(*self._scan, direction)) < 0.95:
                part = f"{1 - share:.0%} of " if share else ""
                texts.append(f"{name}, the scan does not cover {part}the way")
        return "; ".join(texts) + ", so what lies wholly there cannot stop the car" * bool(texts)

    def _lag(self, scan: ScanSample) -> float:
        delay = max(self._delay, self._believed["delay"])  # learning may only add to the caution
        return float(max(scan.sweep, _SWEEP_TIME) + delay + self._response_time)

    def _in_the_way(self, ways: set[float], angles: set[float]) -> str:
        assert self._scan
        (scan, hitch), model = self._scan, self._believed
        for way in (max(model["speed_gain"], 1.0) * commanded for commanded in ways - {0.0}):
            if self._seen is None:
                self._seen = self._foreign_points(scan, hitch)
            near = self._seen[abs(self._seen) < self._radius + abs(way) + self._margin]
            if not near.size:
                continue
            # What the car is not nearing does not count, or it could never leave a wall.
            gaps = self._gaps(near, [_Place(0j, 0.0, hitch)])
            places = [place for angle in angles for place in self._path(way, angle, hitch)]
            if not np.isfinite(places).all():
                return "the model cannot say where the car is going, and an obstacle is near"
            hit = self._gaps(near, places) < np.minimum(self._margin, gaps - 1e-3)
            if hit.any():
                side = "ahead of" if way > 0 else "behind"
                return f"an obstacle is in the way, {gaps[hit].min():.2f} m {side} the vehicle"
        return ""

    def _coverage(self, scan: ScanSample, hitch: float, direction: int) -> float:
        """The share of the way's width that the laser can see, a wheelbase from the vehicle."""
        end = self.body.nose if direction > 0 else -self._rear - self.body.tail
        half = max(self.body[1::2]) / 2 + self._margin
        probes = end + direction * self._car.wheelbase + 1j * half * _PROBES - scan.origin
        turns = abs(np.angle(probes[:, None] / scan.beams))
        spacing = np.median(abs(np.angle(scan.beams[1:] / scan.beams[:-1])))
        free = ~self.own(scan.origin + scan.beams * scan.ranges.clip(max=1e3), hitch)
        # A driver may blank a sector. One failed beam among good ones is not such a sector.
        free &= np.convolve(~np.isnan(scan.ranges), np.ones(5))[2:-2] > 0
        return float(np.mean((turns.min(axis=1) <= spacing) & free[turns.argmin(axis=1)]))

    def _foreign_points(self, scan: ScanSample, hitch: float) -> Points:
        """What is seen at the edge of the vehicle's own shadow is taken to go on within it."""
        ranges = scan.ranges.clip(max=1e3)
        points = scan.origin + scan.beams * ranges
        own = self.own(points, hitch)
        hidden, free = np.flatnonzero(own), np.flatnonzero(~own & ~np.isnan(ranges))
        found = [points[free]]
        for side in (-1, 0) if hidden.size and free.size else ():
            edge = free[(np.searchsorted(free, hidden) + side) % free.size]
            guess = scan.origin + scan.beams[hidden] * ranges[edge]
            close = abs(guess - points[edge]) < max(self.body[1::2]) + self._margin
            close &= ~self.is_mapped(points[edge], scan.time)  # the map says how that goes on
            found.append(guess[close & ~self.own(guess, hitch)])
        return np.concatenate(found)

    def own(self, points: Points, hitch: float) -> Mask:
        """Which of these points, seen from the rear axle, are on the vehicle itself."""
        places = [_Place(0j, 0.0, hitch + doubt) for doubt in (-_HITCH_DOUBT, 0, _HITCH_DOUBT)]
        return self._gaps(points, places) < self._margin / 2

    def _path(self, way: float, steering: float, hitch: float) -> list[_Place]:
        count = math.ceil(abs(way) / (_STRIDE * self._car.wheelbase))
        poses = self._coasting.poses(way, steering, hitch, count, self._believed).tolist()
        return [_Place(complex(x, y), phi, kappa - phi) for x, y, phi, kappa in poses]

    def _gaps(self, points: Points, places: list[_Place]) -> Array:
        """From each point to the vehicle, at the nearest of these places."""
        axle, heading, hitch = np.array(places).T[:, :, None]
        local = (points - axle) * np.exp(-1j * heading)
        gaps = _from_box(local, -self._rear, self.body.nose, self.body.width)
        if self._car.has_trailer:
            local = (local + self._rear) * np.exp(-1j * hitch)
            gaps = np.minimum(gaps, _from_box(local, -self.body.tail, 0, self.body.trailer_width))
        return np.asarray(gaps.min(axis=0))


def outline_of(scenario: Scenario) -> Body:
    """As measured; or else an F1TENTH's proportions, with as long a trailer as the prior allows."""
    car, given = required_vehicle(scenario), scenario.settings["car.outline"]
    nose, width, tail = 1.3 * car.wheelbase, 0.9 * car.wheelbase, 0.0
    if prior := scenario.priors.get("trailer_length"):
        tail = prior.mean + 2 * prior.std + 0.25 * car.wheelbase
    body = Body(*given) if given else car.body or Body(nose, width, tail, width)
    return body if car.has_trailer else body._replace(tail=0.0, trailer_width=0.0)


def _from_box(points: Points, back: float, front: float, width: float) -> Array:
    along = points.real - points.real.clip(back, front)
    return np.hypot(along, (abs(points.imag) - width / 2).clip(min=0))
