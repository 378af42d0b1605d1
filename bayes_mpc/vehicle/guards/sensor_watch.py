"""The last word of each sensor, unfiltered, and whether it can be believed."""

import math

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.runtime.guards.freshness import Freshness
from bayes_mpc.runtime.parts import Guard
from bayes_mpc.vehicle.keys.drivable import required_vehicle, sensor_keys
from bayes_mpc.vehicle.sensing.samples import AngleSample, PoseSample, Sample, ScanSample, wrapped

SENSOR_NAMES = {
    "pose": "pose",
    "steering": "steering angle",
    "hitch": "hitch angle",
    "trailer": "trailer pose",
    "scan": "scan",
}
_OVERSPEED = 1.5  # how far a real car may outrun car.max_speed


def sensor_of(sample: Sample) -> str:
    if isinstance(sample, AngleSample):
        return sample.kind
    return "scan" if isinstance(sample, ScanSample) else "pose"


def timeout_key(sensor: str) -> str:
    return "car.scan_timeout" if sensor == "scan" else "car.state_timeout"


class SensorWatch(Guard):
    def __init__(self, scenario: Scenario) -> None:
        settings, car = scenario.settings, required_vehicle(scenario)
        self._settings = settings
        self._keys = sensor_keys(settings)
        self._top_speed = _OVERSPEED * settings["car.max_speed"]
        self._top_turn_rate = self._top_speed * math.tan(car.max_steering) / car.wheelbase
        self._sources = {
            sensor: Freshness(
                SENSOR_NAMES[sensor],
                f"on '{settings[key]}'",
                settings[timeout_key(sensor)],
                "; try `bayes-mpc check`",
            )
            for sensor, key in self._keys.items()
        }
        self._angles: dict[str, float] = {}
        self._pose_changed = -math.inf
        self.pose = PoseSample(-math.inf, 0.0, 0.0, 0.0)

    @property
    def hitch(self) -> float:
        """0 with no trailer."""
        trailer = self._angles.get("trailer", self.pose.heading)
        return self._angles.get("hitch", wrapped(trailer - self.pose.heading))

    @property
    def heard_until(self) -> float:
        return min(source.heard for sensor, source in self._sources.items() if sensor != "scan")

    def add(self, sample: PoseSample | AngleSample | ScanSample) -> None:
        self._sources[sensor_of(sample)].hear(sample.time)
        if isinstance(sample, AngleSample):
            self._angles[sample.kind] = sample.angle
        elif isinstance(sample, PoseSample):
            if not self._same_place(sample):
                self._pose_changed = sample.time
            self.pose = sample

    def distrust(self, key: str, reason: str) -> None:
        """The topic that `key` names has given something unusable."""
        for sensor, source in self._sources.items():
            if self._keys[sensor] == key:
                source.distrust(reason)

    def is_repeat(self, pose: PoseSample, should_move: bool) -> bool:
        """Simulators and trackers send old poses under new stamps, but so does a car at rest."""
        recent = pose.time - self._pose_changed < self._settings["car.state_timeout"] / 2
        return self._same_place(pose) and (recent or should_move)

    def rupture(self, sample: PoseSample | AngleSample | ScanSample) -> str:
        """A jump, or a gap in the poses: what came before then says nothing about what follows."""
        gap = sample.time - self.pose.time > self._settings["car.state_timeout"]
        stale = self.danger(sample.time) if gap and isinstance(sample, PoseSample) else ""
        return self.jump(sample) or stale

    def jump(self, sample: PoseSample | AngleSample | ScanSample) -> str:
        """How `sample` is further from the last one than the car can have moved, if it is."""
        if isinstance(sample, PoseSample):
            distance = math.hypot(sample.x - self.pose.x, sample.y - self.pose.y)
            reach = self._top_speed * (sample.time - self.pose.time)
            if distance > reach + self._settings["car.max_jump"]:
                return f"the pose jumped by {distance:.2f} m"
            return self._turn("pose", sample.time, sample.heading - self.pose.heading)
        if isinstance(sample, ScanSample) or sample.kind not in self._angles.keys() - {"steering"}:
            return ""
        return self._turn(sample.kind, sample.time, sample.angle - self._angles[sample.kind])

    def danger(self, now: float) -> str:
        return next(filter(None, (source.danger(now) for source in self._sources.values())), "")

    def _same_place(self, pose: PoseSample) -> bool:
        return self.pose.time > -math.inf and pose[1:4] == self.pose[1:4]

    def _turn(self, sensor: str, time: float, change: float) -> str:
        reach = self._top_turn_rate * (time - self._sources[sensor].heard)
        if abs(wrapped(change)) > reach + self._settings["car.max_heading_jump"]:
            return f"the {SENSOR_NAMES[sensor]} jumped by {abs(wrapped(change)):.2f} rad"
        return ""
