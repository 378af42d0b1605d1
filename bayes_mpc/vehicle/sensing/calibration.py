"""What a car learns about itself beyond the problem's parameters, and the priors of it."""

import dataclasses
from collections import ChainMap
from collections.abc import Iterator
from typing import cast

from bayes_mpc.model.compiling.compiler import configured_prior
from bayes_mpc.model.compiling.problem_keys import parameter_keys
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem
from bayes_mpc.settings.key import Key
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.geometry.vehicle import Vehicle

_MOUNTING = ("pose_ahead", "pose_left", "pose_turn")  # the entries of car.pose_offset


def calibration_keys(problem: Problem) -> Iterator[Key]:
    """`prior.<name>.*`. A mean that a `car.*` key gives stays unset, so that it follows the key."""
    unset = {f"prior.{name}.mean" for name in ("delay", *_MOUNTING)}
    for name, prior in _stated(problem).items():
        for key in parameter_keys(name, prior):
            if key.name.startswith("prior."):
                yield dataclasses.replace(key, default=None) if key.name in unset else key


def calibration_priors(problem: Problem, settings: Settings) -> dict[str, Prior]:
    priors = _stated(problem)
    means = dict(zip(_MOUNTING, settings["car.pose_offset"], strict=True))
    for name, mean in {**means, "delay": settings["car.delay"]}.items():
        if name in priors:
            priors[name] = dataclasses.replace(priors[name], mean=mean)
    no_truths = {f"truth.{name}": None for name in priors}  # the stand-in has `standin.*`
    keys = cast(Settings, ChainMap(no_truths, dict(settings)))
    return {name: configured_prior(name, prior, keys) for name, prior in priors.items()}


def _stated(problem: Problem) -> dict[str, Prior]:
    """Lengths scale with the car. What the problem has as a parameter of its own is left to it."""
    car = problem.vehicle
    if not isinstance(car, Vehicle):
        return {}
    size = car.wheelbase
    tape_measure = Prior(0.0, 0.006 * size, unit="m")  # it bounds what data can tell
    priors = {
        "delay": Prior(0.0, 0.1, unit="s"),  # the steering's, its lag included
        "steering_lag": Prior(0.06, 0.04, family="lognormal", unit="s"),
        "steering_play": Prior(0.0, 0.03, lower=0.0, unit="rad"),  # of the command, end to end
        "steering_gain": Prior(1.0, 0.2, lower=0.1),
        "steering_offset": Prior(0.0, 0.03, unit="rad"),
        "wheelbase_error": tape_measure,
        "understeer": Prior(0.0, 0.015, unit="rad s^2/m"),
        "sideslip": Prior(0.0, 0.02, lower=0.0, unit="rad s^2/m"),
        "speed_gain": Prior(1.0, 0.1),
        "motor_delay": Prior(0.0, 0.06, unit="s"),  # its dead time, less the steering's
        "motor_lag": Prior(0.12, 0.1, family="lognormal", unit="s"),
        "pose_ahead": Prior(0.0, 0.5 * size, unit="m"),
        "pose_left": Prior(0.0, 0.05 * size, unit="m"),
        "pose_turn": Prior(0.0, 0.04, unit="rad"),
        "position_noise": _level(0.03 * size, "m"),
        "heading_noise": _level(0.01, "rad"),
        "position_wander": _level(0.02 * size, "m"),
        "heading_wander": _level(0.005, "rad"),
        "steering_wander": _level(0.01, "rad"),
        "speed_noise": _level(0.08, ""),
        "slip": _level(0.02, "rad"),
    }
    if car.has_trailer:
        priors |= {"hitch_zero": Prior(0.0, 0.05, unit="rad"), "hitch_noise": _level(0.01, "rad")}
        priors |= {"trailer_slip": _level(0.02, "rad"), "hitch_offset_error": tape_measure}
    if car.steering_sensor:
        priors["steering_zero"] = Prior(0.0, 0.03, unit="rad")
        priors["steering_noise"] = _level(0.01, "rad")
    return {name: prior for name, prior in priors.items() if name not in problem.parameters}


def _level(mean: float, unit: str) -> Prior:
    """A noise level, which may well be five times larger or ten times smaller."""
    return Prior(mean, 1.5 * mean, family="lognormal", unit=unit)
