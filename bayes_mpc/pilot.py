"""The public face of the pilot: give it a task, and call `step` with each pose."""

import functools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array, as_vector
from bayes_mpc.errors import ConfigError, DataError
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learner import PrintableBelief
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.report.tables import parameter_rows
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_observations
from bayes_mpc.vehicle.geometry.occupancy import Occupancy, read_map
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.pilot import calibration, errands, folder, following, routing
from bayes_mpc.vehicle.pilot.arrival import Goal
from bayes_mpc.vehicle.pilot.failure import Failure
from bayes_mpc.vehicle.pilot.navigator import Navigator, Task
from bayes_mpc.vehicle.pilot.paths import checked_poses
from bayes_mpc.vehicle.pilot.view import View
from bayes_mpc.vehicle.sensing.samples import AngleSample, Command, Correction, PoseSample


class Pilot(View):
    """Drives a car, with or without a trailer, to any pose, and calibrates itself on the way.

    It reads no clock. Searches and fits are done within `step`, so that a run repeats exactly,
    unless they are given a `background` to run in. A task that cannot be done raises nothing: the
    vehicle stops, and `status`, `cause` and `reason` say why.
    """

    def __init__(self, scenario: Scenario, background: Executor | None = None) -> None:
        self._prepare(scenario, background)
        if earlier := scenario.settings["start_from"]:
            self._learn_from(Path(earlier))
        if path := scenario.settings["car.map"]:
            self.set_map(path)

    def set_obstacles(self, polygons: Iterable[ArrayLike]) -> None:
        """Each is rows of x and y. They replace the earlier ones."""
        self._change_world(lambda world: world.with_obstacles(polygons))

    def set_map(self, map: str | Path | Occupancy | None) -> None:
        """A Nav2 map's YAML file. All that is outside it, or unknown in it, is solid."""
        cells = map if map is None or isinstance(map, Occupancy) else read_map(Path(map))
        self._change_world(lambda world: world.with_map(cells))

    def set_points(self, points: ArrayLike) -> None:
        """Rows of x and y that a laser has seen. Where they bar its way, it waits."""
        self._change_world(lambda world: world.with_points(points))

    def calibrate(self) -> None:
        """A short drive in the free space, which ends about where it began."""
        self._navigator.begin(calibration.calibrate)

    def go_to(self, x: float, y: float, heading: float) -> None:
        """Brings the rear axle there, with any trailer straight behind it."""
        self._begin(lambda: self._errand((x, y, heading), is_for_tail=False))

    def dock(self, x: float, y: float, heading: float) -> None:
        """Brings the tail there. The heading is out of the bay."""
        self._begin(lambda: self._errand((x, y, heading), is_for_tail=True))

    def follow(self, poses: ArrayLike) -> None:
        """Rows of the rear axle's x, y and heading. It reverses where they face back."""

        def task() -> Task:
            rows, has_headings = checked_poses(poses, self._ride.handling.wheelbase)
            return functools.partial(following.follow, rows=rows, has_headings=has_headings)

        self._begin(task)

    def cancel(self) -> None:
        """The steps that follow brake."""
        self._navigator.end("idle")

    def step(
        self,
        time: float,
        pose: ArrayLike | None,
        hitch: float | None = None,
        applied: ArrayLike | None = None,
    ) -> tuple[float, float]:
        """The speed and steering to command, from x, y and heading, and the hitch's kappa - phi.

        `pose` is None if the samples come through `sense`. `applied` is the speed and steering that
        were sent since the last step, if something overrode them.
        """
        navigator, signs = self._navigator, self._command_signs
        try:
            (now,) = as_vector("the time", time, ["time"]).tolist()
            if pose is not None:
                self._hear(now, pose, hitch)
            sent = (
                None if applied is None else as_vector("applied", applied, Command._fields) * signs
            )
        except DataError as error:
            navigator.distrust(str(error))
            command = self._ride.command
        else:
            command = navigator.step(now, None if sent is None else Command(*sent.tolist()))
        return signs[0] * command.speed + 0.0, signs[1] * command.steering + 0.0

    def sense(self, sample: PoseSample | AngleSample | Correction) -> None:
        """A sample with a time of its own, which `car.pose_offset` and the like have corrected."""
        numbers = sample[::2] if isinstance(sample, AngleSample) else sample[:4]
        if all(map(math.isfinite, numbers)):  # type: ignore[arg-type]
            self._navigator.hear(sample)
        else:
            self._navigator.distrust(f"a sample is not finite: {sample}")

    def find_route(self, goal: ArrayLike, start: ArrayLike | None = None) -> Array:
        """The poses by which `go_to` would drive. Changes nothing; raises if there are none."""
        ride, end, here = self._ride, self._goal(goal, is_for_tail=False).state, self.state
        if start is not None:
            here = as_vector("the start", start, _POSE)[[0, 1, 2, 2]]
        if here is None:
            raise Failure("bad_pose", "no pose has come yet, so a start must be given")
        return routing.find(ride.world, ride.body, ride.needs(), here, end).states[:, :3]

    def learn(self) -> None:
        """Fits all that has been driven, and returns when done. The vehicle should stand."""
        self._ride.end_fit()
        self._ride.begin_fit()
        self._ride.end_fit()

    def belief(self) -> Belief:
        """The posterior now. Its `calibration` has the delay, lags and sensors' errors."""
        belief = self._ride.knowledge.belief()
        return PrintableBelief(**vars(belief), rows=parameter_rows(self._header, belief))

    def save(self, path: str | Path) -> None:
        """Writes the keys, the drives that it learned from, the map and the obstacles."""
        folder.write(Path(path), self._header, self._ride.knowledge, self._ride.world)

    @classmethod
    def load(
        cls, path: str | Path, scenario: Scenario | None = None, background: Executor | None = None
    ) -> "Pilot":
        """An idle pilot that knows what the saved one did, by default with the same keys."""
        pilot = cls.__new__(cls)
        pilot._prepare(scenario or scenario_from(Journal(Path(path)).config()), background)
        pilot._learn_from(Path(path))
        pilot._ride.world = folder.read_world(Path(path)).with_area(pilot._keys["car.area"])
        return pilot

    def _prepare(self, scenario: Scenario, background: Executor | None) -> None:
        if not isinstance(scenario, Scenario) or "model.clearance" not in scenario.settings:
            raise ConfigError('a Pilot needs the scenario vehicle: Pilot(load_scenario("vehicle"))')
        super().__init__(Navigator(scenario, background))
        self._scenario, self._keys = scenario, scenario.settings
        self._header = folder.header(scenario, self._ride.knowledge.belief())
        self._command_signs = self._sign("speed"), self._sign("steering")

    def _learn_from(self, path: Path) -> None:
        seen = read_observations(Journal(path), self._scenario)
        self._ride.knowledge.unfitted = [
            each.trajectory for each in seen if each.trajectory.samples
        ]
        self.learn()

    def _sign(self, name: str) -> float:
        return -1.0 if self._keys[f"car.invert_{name}"] else 1.0

    def _hear(self, now: float, pose: ArrayLike, hitch: float | None) -> None:
        x, y, heading = as_vector("the pose", pose, _POSE).tolist()
        ahead, left, turn = self._keys["car.pose_offset"]
        axle = Pose(x, y, self._sign("heading") * heading - turn).then(Pose(-ahead, -left, 0.0))
        if self._ride.body.tail:
            if hitch is None:
                raise DataError("a trailer needs its hitch angle. With none, set model.tail: 0")
            (angle,) = as_vector("the hitch angle", hitch, ["hitch"]).tolist()
        self._navigator.hear(PoseSample(now, *axle))
        if self._ride.body.tail:
            self._navigator.hear(AngleSample(now, "hitch", self._sign("hitch") * angle))

    def _begin(self, make_task: Callable[[], Task]) -> None:
        try:
            self._navigator.begin(make_task())
        except Failure as failure:
            self._navigator.end("failed", failure.cause, failure.reason)

    def _errand(self, pose: ArrayLike, is_for_tail: bool) -> Task:
        return functools.partial(errands.go_to, goal=self._goal(pose, is_for_tail))

    def _goal(self, pose: ArrayLike, is_for_tail: bool) -> Goal:
        ride, body = self._ride, self._ride.body
        try:
            given = Pose(*as_vector("the goal", pose, _POSE).tolist())
        except DataError as error:
            raise Failure("invalid_goal", str(error)) from None
        ahead = is_for_tail * (body.hitch_offset + (body.tail or body.rear))
        state = np.array([*given.then(Pose(ahead, 0.0, 0.0)), given.heading])
        routing.check_goal(ride.world.with_points([]), body, state, ride.clearance)
        return Goal(state, is_for_tail)


_POSE = ("x", "y", "heading")
