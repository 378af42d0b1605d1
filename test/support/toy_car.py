"""A kinematic car with a trailer, whose faults a test can switch on."""

import math

from bayes_mpc.vehicle.sensing.samples import Command

WHEELBASE, HITCH_OFFSET, TRAILER_LENGTH = 0.33, 0.1, 0.5
START_X = 4.0
CAR = {
    "scenario": "car",
    "horizon": 40,
    "model.wheelbase": WHEELBASE,
    "model.max_steering": 0.3,
    "model.max_speed": 0.8,
    "model.wall_x": 0.0,
    "model.start_x": [3.9, 4.1],
    "model.start_y": [-0.1, 0.1],
    "prior.goal_x.mean": 2.0,
    "prior.goal_x.std": 0.1,
    "prior.goal_y.std": 0.05,
}
TRAILER = {
    **CAR,
    "scenario": "car_trailer",
    "model.steering_sensor": False,
    "model.hitch_offset": HITCH_OFFSET,
    "model.max_hitch_angle": 0.4,
    "prior.trailer_length.mean": TRAILER_LENGTH,
    "prior.trailer_length.std": 0.05,
    "car.hitch_joint": "hitch",
}


class ToyCar:
    def __init__(self):
        self.command = Command(0.0, 0.0)
        self.place()

    def place(self, x=START_X, y=0.0, heading=0.0, hitch=0.0):
        """Also mends every fault."""
        self.x, self.y, self.heading, self.hitch = x, y, heading, hitch
        self.obey = lambda command: command
        self.drift = self.folding = 0.0  # m/s sideways, and rad/s at the hitch

    def advance(self, seconds):
        speed, steering = self.obey(self.command)
        yaw_rate = speed * math.tan(steering) / WHEELBASE
        swing = speed * math.sin(self.hitch) + HITCH_OFFSET * yaw_rate * math.cos(self.hitch)
        self.x += seconds * speed * math.cos(self.heading)
        self.y += seconds * (speed * math.sin(self.heading) + self.drift)
        self.heading += seconds * yaw_rate
        self.hitch += seconds * (self.folding - swing / TRAILER_LENGTH - yaw_rate)


def reverse(v, dt):
    """The input that takes a speed of v to -0.5 m/s in one step."""
    return [0.0, (-0.5 - v) / dt]
