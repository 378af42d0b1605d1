"""Sends a pilot on an errand in a simulated car."""

from typing import Any

import numpy as np

from bayes_mpc.stopping import is_stopping
from bayes_mpc.vehicle.errands.listing import Errand
from bayes_mpc.vehicle.errands.record import ErrandRecord
from bayes_mpc.vehicle.errands.simulated_car import SimulatedCar
from bayes_mpc.vehicle.planning.world import Footprint, World

_LONGEST_WAIT = 30.0  # s; nothing moves out of the way here
_LONGEST_ERRAND = 3600.0  # s
_AT_REST = 1e-3  # m/s


def run_errand(
    pilot: Any, car: SimulatedCar, errand: Errand, world: World, body: Footprint
) -> ErrandRecord:
    """Until the car stands again. The record has its true states, and contact fails the errand."""
    arguments = [errand.goal] if errand.kind == "follow" else errand.goal.ravel().tolist()
    getattr(pilot, errand.kind)(*arguments)
    times, states, route = [car.time], [car.state], np.empty((0, 3))
    ending, driven_at, speed = None, car.time, 0.0
    while (is_busy := pilot.status in ("driving", "waiting")) or speed or abs(car.speed) > _AT_REST:
        speed, steering = pilot.step(car.time, *car.read())
        car.drive(speed, steering)
        times.append(car.time)
        states.append(car.state)
        route = pilot.route if len(pilot.route) else route
        driven_at = car.time if pilot.status == "driving" else driven_at
        if ending:
            continue
        if speed and not world.gaps(body, car.state, 1e-3)[0]:
            where = f"x {car.state[0]:.2f}, y {car.state[1]:.2f}"
            ending = "failed", "contact", f"the vehicle touched an obstacle, at {where}"
        elif is_busy and is_stopping():
            ending = "cancelled", "", "it was interrupted"
        elif is_busy and car.time - driven_at > _LONGEST_WAIT:
            ending = "failed", pilot.cause, pilot.reason
        elif is_busy and car.time - times[0] > _LONGEST_ERRAND:
            ending = "failed", "gave_up", f"it had not arrived after {_LONGEST_ERRAND:g} s"
        if ending:
            pilot.cancel()
    goal = np.pad(errand.goal, ((0, 0), (0, 3 - errand.goal.shape[1])), constant_values=np.nan)
    status, cause, reason = ending or (pilot.status, pilot.cause, pilot.reason)
    return ErrandRecord(
        errand.kind, goal, status, cause, reason, np.array(times), np.array(states), route
    )
