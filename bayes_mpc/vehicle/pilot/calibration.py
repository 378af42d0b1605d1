"""The task of calibrating: a few moves, each the safe one that is expected to teach most.

That is greedy Bayesian D-optimal design (Chaloner and Verdinelli, 1995). The vehicle retraces each
move, so it needs little room, and ends where it began.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.pilot.clearance import sure_gaps
from bayes_mpc.vehicle.pilot.driving import Lookout, drive, set_course
from bayes_mpc.vehicle.pilot.failure import Failure
from bayes_mpc.vehicle.pilot.follower import toward
from bayes_mpc.vehicle.pilot.paths import with_trailer
from bayes_mpc.vehicle.pilot.ride import Ride, Steps

_BUDGET = 50.0  # s
_WORTH_A_MOVE = 0.5  # nats
_LENGTHS = (3.5, 2.4, 1.6, 1.0, 0.6, 0.35, 0.2, 0.1)  # from the first axle to the last
# Shares of the amplitude. Each weave has large and small ones: at a single one, play and a lower
# gain turn the wheels alike, and the filter's linearised measure of worth does not see that.
_WEAVES = ((1, 0.3, -1, -0.3), (1, -1, 0.3, -0.3), (1, -1, 1, -0.3, 0.3), (0.3, -0.3, 1, -1))


def calibrate(ride: Ride) -> Steps[str]:
    yield from ride.find_itself()
    yield from ride.stop()
    lookout, began, longest = Lookout(ride), ride.now, 0.0
    while ride.now - began + longest < _BUDGET:
        move, worth = yield from _best_move(ride)
        if move is None and not longest:
            raise Failure(
                "blocked", "there is too little free space about the vehicle to calibrate"
            )
        if move is None or (longest and worth < _WORTH_A_MOVE):
            break
        set_off, hitch = ride.now, float(np.diff(ride.filter.state[2:])[0])
        sent = yield from perform(ride, lookout, move)
        yield from ride.stop()
        yield from ride.learn(growth=0.0)
        if len(sent) > 1:
            set_course(ride, _way_back(ride, np.array(sent), hitch))
            for motion in drive(ride, lookout):
                if ride.now - began > _BUDGET + 3:
                    break
                yield motion
            yield from ride.stop()
        longest = max(longest, ride.now - set_off, _BUDGET / 10)
    yield from ride.learn(growth=0.0)
    return ""


def perform(ride: Ride, lookout: Lookout, move: Array) -> Steps[list[tuple[float, float]]]:
    """Rows of speed and share of the lock, for as long as that is safe. Returns the commands."""
    ride.follower, sent = None, []
    for speed, share in move.tolist():
        car = ride.handling
        wheel = toward(ride.motion[1], share * car.max_wheel_angle, car.steering_rate * ride.dt)
        if speed:
            distances = math.copysign(1, speed) * np.diff(ride.stopping_distances(speed))
            way = car.driven(ride.filter.ahead, distances, np.full(len(distances), wheel))
            if lookout.objection(way, speed):
                break
        yield speed, wheel
        if ride.command.speed:
            sent.append((ride.command.speed, ride.aim))
    while ride.command.speed:
        sent.append((ride.command.speed, ride.aim))
        yield ride.braking()
    return sent


def _best_move(ride: Ride) -> Steps[tuple[Array | None, float]]:
    """Of each kind of move, the longest that is safe competes. One is tried in each step."""
    best, most = None, -math.inf
    for direction, side, weave in itertools.product((1, -1), (1, -1), _WEAVES):
        for move in _moves(ride, direction, side * np.array(weave)):
            if (worth := _worth(ride, move)) is not None:
                best, most = (move, worth) if worth > most else (best, most)
                break
        if ride.has_background:  # so that no command waits
            yield ride.braking()
    return best, most


def _moves(ride: Ride, direction: int, weave: Array) -> Iterator[Array]:
    """From long to short. The speed has two levels, so that the motor's lag shows."""
    car, dt = ride.handling, ride.dt
    amplitude = 0.65 if car.trailer_length else 0.8
    swing = 2 * amplitude * car.max_wheel_angle / car.steering_rate
    fastest = min(float(ride.caution.speeds(np.array(np.inf), car)), 0.7 * car.max_speed)
    fastest = max(fastest, 1.2 * car.min_speed)
    for length in _LENGTHS:
        time = min(max(len(weave) * (swing + 0.6), 4.0), 10.0)
        speed = min(max(length * car.span / time, 1.2 * car.min_speed), fastest)
        steps = max(round(min(length * car.span / speed, 10.0) / dt), 3)
        share = np.arange(steps) / steps
        speeds = speed * np.where((share > 0.35) & (share < 0.7), 1.25, 0.85)
        ramp = 0.7 * car.max_accel * dt * np.minimum(np.arange(steps) + 1, steps - np.arange(steps))
        speeds = direction * np.maximum(np.minimum(speeds, ramp), car.min_speed)
        shares = amplitude * weave[(share * len(weave)).astype(int)]
        yield np.column_stack([speeds, shares])


def _worth(ride: Ride, move: Array) -> float | None:
    """The expected information. None if it may not be safe, even with no sample on the way."""
    car, (gain, offset, _) = ride.handling, ride.knowledge.steering
    move = np.vstack([move, np.tile([0.0, move[-1, 1]], (math.ceil(0.8 / ride.dt), 1))])
    wheels = [ride.motion[1]]
    for share in move[:, 1].tolist():
        wheels.append(toward(wheels[-1], share * car.max_wheel_angle, car.steering_rate * ride.dt))
    rough = car.driven(ride.filter.state, move[:, 0] * ride.dt, np.array(wheels[1:]))
    hitch = np.abs(np.angle(np.exp(1j * (rough[:, 3] - rough[:, 2]))))
    if hitch.max() > max(0.7 * min(car.max_hitch_angle, car.critical_hitch_angle), hitch[0]):
        return None
    if ride.world.gaps(ride.body, rough, 2 * ride.clearance + 0.01).min() <= ride.clearance:
        return None
    times = ride.now + ride.dt * np.arange(len(move))
    commands = [
        times,
        move[:, 0] / ride.knowledge.speed_gain,
        (np.array(wheels[1:]) - offset) / gain,
    ]
    states, covariances, worth = ride.filter.imagine(np.column_stack(commands))
    _, sure = sure_gaps(ride.world, ride.body, states[::3], covariances[::3], ride.knowledge.sigmas)
    return worth if sure.min() >= min(ride.clearance, sure[0] - 1e-3) else None


def _way_back(ride: Ride, sent: Array, hitch: float) -> Array:
    """The commands in reverse, as it now believes that they acted. `hitch` is from before them."""
    car, (gain, offset, _) = ride.handling, ride.knowledge.steering
    distances = -ride.knowledge.speed_gain * ride.dt * sent[::-1, 0]
    states = car.driven(ride.filter.state, distances, gain * sent[::-1, 1] + offset)
    if distances[0] > 0:
        return states
    return with_trailer(states[::-1, :3], 1, car, np.array([0, 0, 0, hitch]))[::-1]
