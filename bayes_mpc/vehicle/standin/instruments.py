"""What the stand-in says, in the frames and signs that the `car.*` keys describe."""

import math
from collections import deque

import numpy as np

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.outline import Pose, frame_poses, parts
from bayes_mpc.vehicle.keys.drivable import base_frame, needs_tf, required_vehicle
from bayes_mpc.vehicle.sensing.frames import Link, Transform
from bayes_mpc.vehicle.sensing.intake import (
    JointReading,
    PoseReading,
    Reading,
    ScanReading,
    TfReading,
)
from bayes_mpc.vehicle.standin import car as electronics
from bayes_mpc.vehicle.standin.laser import Walls, ranges_to, rectangle_sides
from bayes_mpc.vehicle.standin.physics import Motion
from bayes_mpc.vehicle.standin.truth import true_parameters

Said = tuple[str, Reading]  # with the key that names its topic

BOX_SIDE = 1.5  # wheelbases
_LASER_AHEAD = 0.82  # wheelbases, as on an F1TENTH
_SCAN_PERIOD = 0.05  # s
_BEAMS, _RANGE_NOISE = 540, 0.01  # m
_DATED_AHEAD, _TURN_PER_CORRECTION = 1.0, 0.2  # s and rad, as AMCL has them by default
_HEADING_NOISE = 0.85  # rad for each m of a correction's noise
_CARRIED = 0.3  # m between two scans


class Instruments:
    """Stamps are in the stand-in's own time."""

    def __init__(self, scenario: Scenario, car: electronics.StandinCar) -> None:
        self._settings = settings = scenario.settings
        self._car, self._vehicle = car, required_vehicle(scenario)
        self._rng = np.random.default_rng([settings["seed"], settings["system"], 1])
        self._scenario = scenario
        self.begin_episode(0)
        self._origin = Transform.planar(*settings["car.origin"])
        self._offset = Transform.planar(*settings["car.pose_offset"])
        self._frame, self._base = settings["car.pose_frame"] or "map", base_frame(settings)
        self._on_tf, self._tracked = (
            settings["car.pose_type"] == "tf",
            settings["car.tracked_frame"],
        )
        self._laser = Transform.planar(_LASER_AHEAD * self._vehicle.wheelbase, 0.0, 0.0)
        self._walls = Walls(scenario)
        self.box: list[float] | None = settings["standin.box"]
        self.odometry, self._reckoned_at = Pose(0.0, 0.0, 0.0), 0.0
        self._next_scan, self._scanned_at = 0.0, (math.inf, math.inf)
        self._corrected_at, self._shift = self.odometry, Transform()
        self._on_the_way: deque[tuple[float, Link]] = deque()  # from the localiser

    def begin_episode(self, episode: int) -> None:
        """The car may be given another trailer for it."""
        self._car.begin_episode(episode)
        self._trailer_length = true_parameters(self._scenario, episode).get("trailer_length", 0.0)

    def move_box(self, x: float, y: float) -> None:
        """Puts the box down there, or takes it away if it is there already."""
        half = BOX_SIDE * self._vehicle.wheelbase / 2
        hit = self.box and max(abs(x - self.box[0]), abs(y - self.box[1])) <= half
        self.box = None if hit or not math.isfinite(x + y) else [x, y]

    def mountings(self) -> list[Said]:
        """To be said once, before all else."""
        laser = self._laser
        if self._on_tf or self._tracked:
            laser = self._offset.inverse().then(laser)
        link = Link(0.0, self._base, self._tracked or "laser", laser, static=True)
        return [("car.tf_topic", TfReading([link]))] * needs_tf(self._settings)

    def said(self, reading: electronics.Reading) -> list[Said]:
        time, motion = reading.time, reading.motion
        self._reckon(time, motion)
        if reading.sensor == "joints":
            return self._joints(time, motion)
        said = [] if self._on_tf else self._tracker(time, motion)
        if time >= self._next_scan:
            self._next_scan = max(self._next_scan + _SCAN_PERIOD, time)
            if self._on_tf:
                self._localise(time, motion)
            if self._settings["car.scan_topic"]:
                said.append(("car.scan_topic", self._scan(time, reading.truth)))
        if self._on_tf:
            links = [Link(time, "odom", self._base, self._base_in_odom())]
            while self._on_the_way and self._on_the_way[0][0] <= time:
                links.append(self._on_the_way.popleft()[1])
            said += [("car.tf_topic", TfReading([link])) for link in links]
        return said

    def hitch_pose(self, motion: Motion) -> Pose:
        return Pose(*motion[:3]).then(Pose(-self._vehicle.hitch_offset, 0.0, motion.hitch))

    def yaw_rate(self, motion: Motion) -> float:
        """As on F1TENTH, odometry turns by the commanded steering, and so drifts."""
        return motion.wheel_speed * math.tan(self._car.obeyed.steering) / self._vehicle.wheelbase

    def _reckon(self, time: float, motion: Motion) -> None:
        elapsed, self._reckoned_at = time - self._reckoned_at, time
        step = Pose(motion.wheel_speed * elapsed, 0.0, self.yaw_rate(motion) * elapsed)
        self.odometry = self.odometry.then(step)

    def _base_in_odom(self) -> Transform:
        return Transform.planar(*self.odometry).then(self._offset)

    def _joints(self, time: float, motion: Motion) -> list[Said]:
        settings = self._settings
        names = settings["car.steering_joints"] or ["left_steering", "right_steering"]
        wheels = [motion.left_steering, motion.right_steering]
        if len(names) != 2:
            wheels = [motion.steering] * len(names)
        sign = -1 if settings["car.invert_steering"] else 1
        angles = {name: sign * angle for name, angle in zip(names, wheels, strict=True)}
        if self._vehicle.has_trailer:
            sign = -1 if settings["car.invert_hitch"] else 1
            angles[settings["car.hitch_joint"] or "hitch"] = sign * motion.hitch
        said: list[Said] = [("car.joint_topic", JointReading(time, angles))]
        if trailer := settings["car.trailer_frame"]:
            hitch = Transform.planar(-self._vehicle.hitch_offset, 0.0, motion.hitch)
            link = Link(time, self._base, trailer, self._offset.inverse().then(hitch))
            said.append(("car.tf_topic", TfReading([link])))
        return said

    def _tracker(self, time: float, motion: Motion) -> list[Said]:
        speed = motion.wheel_speed
        reported = {"inverted": -speed, "unsigned": abs(speed)}
        speed = reported.get(self._settings["car.odometry_speed"], speed)
        tracked = Transform.planar(*motion[:3]).then(self._laser if self._tracked else self._offset)
        poses = {"car.pose_topic": tracked}
        if self._settings["car.trailer_pose_topic"]:
            poses["car.trailer_pose_topic"] = Transform.planar(*self.hitch_pose(motion))
        said: list[Said] = []
        for key, pose in poses.items():
            (x, y, _), turn = seen = self._origin.then(pose)
            if key == "car.pose_topic" and self._settings["car.invert_heading"]:
                turn = seen.inverse().rotation
            child = self._tracked or self._base
            said.append((key, PoseReading(time, self._frame, x, y, turn, speed, child)))
        return said

    def _localise(self, time: float, motion: Motion) -> None:
        """As AMCL: it corrects after some motion, which takes time, or when it is given a pose."""
        settings, now, then = self._settings, self.odometry, self._corrected_at
        carried = math.dist(motion[:2], self._scanned_at) > _CARRIED
        moved = math.dist(now[:2], then[:2]) > settings["standin.correction_distance"]
        due, self._scanned_at = time, motion[:2]
        if carried or moved or abs(now.heading - then.heading) > _TURN_PER_CORRECTION:
            noise = settings["standin.correction_noise"] * np.array([1, 1, _HEADING_NOISE])
            found = Transform.planar(*self._rng.normal(motion[:3], noise).tolist())
            self._shift = self._origin.then(found).then(Transform.planar(*now).inverse())
            self._corrected_at, due = now, time + settings["standin.correction_delay"]
        self._on_the_way.append((due, Link(time + _DATED_AHEAD, self._frame, "odom", self._shift)))

    def _scan(self, time: float, motion: Motion) -> ScanReading:
        """The laser stands above the car's body, but the trailer's is in its view."""
        car, sides = self._vehicle, [self._walls.near(complex(motion.x, motion.y))]
        state = {"x": motion.x, "y": motion.y, "phi": motion.heading}
        state["kappa"] = motion.heading + motion.hitch
        frames = frame_poses(car, state, self._trailer_length)
        for part in parts(car, self._trailer_length):
            if (part.kind, part.frame) == ("body", "trailer"):
                sides.append(rectangle_sides(part.pose(frames, 0.0), part.length, part.width))
        if self.box:
            sides.append(
                rectangle_sides(
                    Pose(self.box[0], self.box[1], 0.0), *[BOX_SIDE * car.wheelbase] * 2
                )
            )
        laser = frames["car"].then(Pose(*self._laser.flat))
        angles = self._settings["standin.scan_view"] * ((np.arange(_BEAMS) + 0.5) / _BEAMS - 0.5)
        ranges = ranges_to(np.concatenate(sides) - complex(*laser[:2]), angles + laser.heading)
        ranges += self._rng.normal(0, _RANGE_NOISE, _BEAMS)
        return ScanReading(time, self._tracked or "laser", angles, ranges)
