"""The car's sensor model, with its parameters as further states and its signs as parameters.

The filter of this model is the joint extended Kalman filter (Ljung, 1979). Run once for each set of
signs, it is a multiple-model estimator (Magill, 1965).
"""

import dataclasses
from collections.abc import Sequence

import casadi as ca
import numpy as np

from bayes_mpc.model.sensor_model import SensorModel

SIGNS = ("speed", "steering", "heading", "hitch")
MOUNTING = ("pose_ahead", "pose_left", "pose_turn", "hitch_zero")
POSITIVE = ("steering_gain", "trailer_length", "speed_gain")
# The lags are left to the fit. In the filter they run away, and the delays stand in for them.
FOLLOWED = (*POSITIVE, "steering_offset", "steering_play", "delay", "motor_delay", *MOUNTING)


def joint_model(model: SensorModel, names: Sequence[str], followed: Sequence[str]) -> SensorModel:
    """`names` are those of the model's q. The new q is that, and then each of SIGNS as 1 or -1.

    The `followed` entries of q are not read, since their values, or for a POSITIVE one the
    logarithm, come after the model's states.
    """
    z, w, q = model.step.sx_in()
    values, signs = ca.SX.sym("followed", len(followed)), ca.SX.sym("signs", len(SIGNS))
    sign, parameters = dict(zip(SIGNS, ca.vertsplit(signs), strict=True)), ca.SX(q)
    for name, value in zip(followed, ca.vertsplit(values), strict=True):
        bounded = ca.exp(ca.fmin(ca.fmax(value, -6), 6))
        parameters[names.index(name)] = bounded if name in POSITIVE else value
    commands = [name.rstrip("0123456789").removesuffix("_") for name in model.known_names]
    given = z, w * ca.vertcat(*(sign.get(name, 1) for name in commands)), parameters
    output_signs = ca.vertcat(*(sign.get(name, 1) for name in model.output_names))
    results = {
        "step": ca.vertcat(model.step(*given), values),
        "measure": output_signs * model.measure(*given),
        "process_noise": ca.vertcat(model.process_noise(*given), ca.DM.zeros(len(followed))),
        "measurement_noise": model.measurement_noise(*given),
        "problem_state": model.problem_state(*given),
    }
    arguments = [ca.vertcat(z, values), w, ca.vertcat(q, signs)]
    size = len(model.state_names) + len(followed)
    return dataclasses.replace(
        model,
        state_names=(*model.state_names, *followed),
        start_mean=np.zeros(size),
        start_covariance=np.eye(size),
        **{name: ca.Function(name, arguments, [ca.densify(v)]) for name, v in results.items()},
    )
