"""The last word of each sensor, unfiltered, and whether it can be believed."""

import math

from bayes_mpc.car.keys.drivable import required_vehicle, sensor_keys
from bayes_mpc.car.sensing.samples import AngleSample, PoseSample, Sample, wrapped
from bayes_mpc.model.scenario import Scenario

SENSOR_NAMES = {
    "pose": "pose",
    "steering": "steering angle",
    "hitch": "hitch angle",
    "trailer": "trailer pose",
}
_OVERSPEED = 1.5  # how far a real car may outrun car.max_speed


class SensorWatch:
    def __init__(self, scenario: Scenario) -> None:
        settings, car = scenario.settings, required_vehicle(scenario)
        self._settings = settings
        self._topics = {s: settings[key] for s, key in sensor_keys(settings).items()}
        self._top_speed = _OVERSPEED * settings["car.max_speed"]
        self._top_turn_rate = self._top_speed * math.tan(car.max_steering) / car.wheelbase
        self._heard = dict.fromkeys(self._topics, -math.inf)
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
        return min(self._heard.values())

    def add(self, sample: Sample) -> None:
        if isinstance(sample, AngleSample):
            self._heard[sample.kind], self._angles[sample.kind] = sample.time, sample.angle
            return
        if not self._same_place(sample):
            self._pose_changed = sample.time
        self._heard["pose"], self.pose = sample.time, sample

    def is_repeat(self, pose: PoseSample, should_move: bool) -> bool:
        """Simulators and trackers send old poses under new stamps, but so does a car at rest."""
        recent = pose.time - self._pose_changed < self._settings["car.state_timeout"] / 2
        return self._same_place(pose) and (recent or should_move)

    def follows_gap(self, pose: PoseSample) -> bool:
        return bool(pose.time - self.pose.time > self._settings["car.state_timeout"])

    def jump(self, sample: Sample) -> str:
        """How `sample` is further from the last one than the car can have moved, if it is."""
        if isinstance(sample, PoseSample):
            distance = math.hypot(sample.x - self.pose.x, sample.y - self.pose.y)
            reach = self._top_speed * (sample.time - self.pose.time)
            if distance > reach + self._settings["car.max_jump"]:
                return f"the pose jumped by {distance:.2f} m"
            return self._turn("pose", sample.time, sample.heading - self.pose.heading)
        if sample.kind == "steering" or sample.kind not in self._angles:
            return ""
        return self._turn(sample.kind, sample.time, sample.angle - self._angles[sample.kind])

    def silence(self, now: float) -> str:
        timeout = self._settings["car.state_timeout"]
        for sensor, topic in self._topics.items():
            name = SENSOR_NAMES[sensor]
            if self._heard[sensor] == -math.inf:
                return f"no {name} has come on '{topic}'; try `bayes-mpc check`"
            if now - self._heard[sensor] > timeout:
                return f"the {name} is stale: nothing new on '{topic}' for {timeout:g} s"
        return ""

    def _same_place(self, pose: PoseSample) -> bool:
        return self.pose.time > -math.inf and pose[1:4] == self.pose[1:4]

    def _turn(self, sensor: str, time: float, change: float) -> str:
        reach = self._top_turn_rate * (time - self._heard[sensor])
        if abs(wrapped(change)) > reach + self._settings["car.max_heading_jump"]:
            return f"the {SENSOR_NAMES[sensor]} jumped by {abs(wrapped(change)):.2f} rad"
        return ""
