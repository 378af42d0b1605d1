"""Notices a pose that jumps, and a vehicle that moves the wrong way, or not at all."""

import math

from bayes_mpc.vehicle.pilot.failure import Failure
from bayes_mpc.vehicle.pilot.joint_model import SIGNS
from bayes_mpc.vehicle.pilot.ride import Ride, Steps
from bayes_mpc.vehicle.sensing.samples import PoseSample, wrapped

_PATIENCE = 1.5  # s of commands, before a vehicle must have moved
_STANDING = 0.2  # of the distance that it was told to go
_FASTER = 1.6


def has_jumped(ride: Ride, before: PoseSample, pose: PoseSample) -> bool:
    keys, car = ride.settings, ride.handling
    reach = 2 * keys["model.max_speed"] * abs(pose.time - before.time)
    return bool(
        math.dist(before[1:3], pose[1:3]) > reach + keys["car.max_jump"]
        or abs(wrapped(pose.heading - before.heading))
        > reach * car.max_curvature + keys["car.max_heading_jump"]
    )


def check_signs(ride: Ride) -> Steps[None]:
    """Stops. Raises Failure, unless the signs turn out to be right after all.

    If more than one could be to blame, it drives an arc each way. It then trusts no heading, so it
    keeps within a circle that is free.
    """
    test, recording, ride.follower = ride.filter.sign_test, ride.knowledge.recording, None
    ride.filter.forget()
    car = ride.knowledge.handling()

    def bend() -> float:
        hitch, pose = recording.hitch, recording.pose
        if not (hitch and pose):
            return 0.0
        return abs(wrapped(hitch.angle - pose.heading * (hitch.kind == "trailer")))

    yield from ride.stop(0.5)
    assert (centre := recording.pose)
    reach = max(ride.body.nose, ride.body.length - ride.body.nose) + ride.body.width
    room = min(float(ride.world.distances(centre[1:3])[0]) - reach, 3 * car.wheelbase)
    speed = max(car.min_speed, min(car.max_speed / 3, car.wheelbase / 3))
    for direction, side in ((1, 1), (-1, 1), (1, -1), (-1, -1)):
        most = max(0.4 * car.max_hitch_angle, bend() + 0.05)
        for step in range(int(room / speed / ride.dt)):
            is_out = recording.pose and math.dist(recording.pose[1:3], centre[1:3]) > room
            if test.is_clear or not test.doubt or bend() > most or (is_out and step * ride.dt > 1):
                break
            yield direction * speed, side * 0.6 * car.max_wheel_angle
        yield from ride.stop(0.5)
    if test.doubt >= 0.5:
        keys = {name: ride.settings[f"car.invert_{name}"] for name in SIGNS}
        raise Failure("wrong_sign", test.verdict(keys))


class StallWatch:
    """A motor has a dead band, so a slow command that moves nothing is first made faster."""

    def __init__(self, ride: Ride) -> None:
        self._ride = ride
        self._from: tuple[PoseSample, float, float] | None = None  # with the command and the time
        self._slowest_seen = math.inf  # of the speeds that did move it
        self._unseen = 0.0  # m that it may have gone, if it is the pose that has stuck

    def has_stalled(self) -> bool:
        """Raises Failure unless a faster command may help."""
        ride, knowledge = self._ride, self._ride.knowledge
        pose, since, believed = knowledge.recording.pose, self._from, ride.filter.believed
        if not (pose and since and since[1] * ride.command.speed > 0):
            self._from = pose and (pose, ride.command.speed, ride.now)
            return False
        told = abs(knowledge.recording.distance_commanded(since[2], ride.now))
        noise = math.hypot(believed["position_noise"], believed["position_wander"])
        if ride.now < since[2] + _PATIENCE or told < max(
            10 * noise, 0.02 * ride.handling.wheelbase
        ):
            return False
        self._from, speed = (pose, ride.command.speed, ride.now), told / (ride.now - since[2])
        if math.dist(since[0][1:3], pose[1:3]) > _STANDING * told:
            self._slowest_seen, self._unseen = min(self._slowest_seen, 1.3 * speed), 0.0
            return False
        self._unseen += told
        state = [pose.x, pose.y, *ride.filter.state[2:]]
        is_roomy = ride.world.gaps(ride.body, state)[0] > self._unseen + _FASTER * told
        if speed >= min(self._slowest_seen, ride.handling.max_speed / 2) or not is_roomy:
            self._unseen = 0.0
            raise Failure(
                "no_control",
                f"the vehicle was told to go {told:.2f} m at {speed:.2f} m/s, and its pose hardly "
                "moved. Is it stuck, or the pose frozen? For a dead band, set car.min_speed",
            )
        knowledge.min_speed = _FASTER * speed
        knowledge.note(f"The motor did nothing at {speed:.2f} m/s. Set car.min_speed above that.")
        return True
