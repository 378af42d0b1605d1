"""A palm-sized quadrotor of 12 states flies a figure of eight, given as three signals."""

import casadi as ca
import numpy as np
from casadi import cos, sin, tan

from bayes_mpc import Prior, Problem

PHASE = np.linspace(0, 2 * np.pi, 151)
# From the four rotors' thrusts to the torques about the body's axes.
LEVERS = np.array([[-1, -1, 1, 1], [-1, 1, 1, -1], [-0.2, 0.2, -0.2, 0.2]]) * 0.028


def quadrotor() -> Problem:
    def ode(x, u, p):
        (roll, pitch, yaw), spin = ca.vertsplit(x[6:9]), x[9:]
        ahead, left = cos(roll) * sin(pitch), -sin(roll)  # where the rotors point, before the yaw
        east, north = cos(yaw) * ahead - sin(yaw) * left, sin(yaw) * ahead + cos(yaw) * left
        lift = ca.sum1(u[:]) / p.mass * ca.vertcat(east, north, cos(roll) * cos(pitch))
        level = sin(roll) * x.q + cos(roll) * x.r
        turning = [x.p + tan(pitch) * level, cos(roll) * x.q - sin(roll) * x.r, level / cos(pitch)]
        torque = LEVERS @ u - ca.cross(spin, p.inertia * spin)
        return [x[3:6], lift - ca.vertcat(0, 0, 9.81), *turning, torque / p.inertia]

    def stage_cost(k, x, u, p):
        off_path = ca.sumsqr(x[:3] - ca.vertcat(p.path_x, p.path_y, p.path_z))
        restless = 0.1 * ca.sumsqr(x[6:9]) + 0.002 * ca.sumsqr(x[9:])
        return 5 * off_path + restless + 5 * ca.sumsqr(u - 9.81 * p.mass / 4)

    rotors, inertia = ["rotor_1", "rotor_2", "rotor_3", "rotor_4"], np.array([14, 14, 22]) * 1e-6
    return Problem(
        states=["x", "y", "z", "vx", "vy", "vz", "roll", "pitch", "yaw", "p", "q", "r"],
        inputs=rotors,
        parameters={
            "mass": Prior(0.027, 0.004, lower=0.015, unit="kg"),
            "inertia": Prior(inertia, 0.15 * inertia, family="lognormal", unit="kg m^2"),
        },
        signals={"path_x": np.sin(PHASE), "path_y": np.sin(2 * PHASE) / 2, "path_z": 1.0},
        ode=ode,
        stage_cost=stage_cost,
        input_limits=dict.fromkeys(rotors, (0.02, 0.15)),
        state_limits={"z": (0.6, None), "roll": (-0.6, 0.6), "pitch": (-0.6, 0.6)},
        dt=0.04,
        horizon=26,
        episode_length=151,
        start=[0, 0, 1] + [0] * 9,
        process_noise=np.repeat([1e-4, 2e-3, 1e-4, 1e-2], 3),
    )
