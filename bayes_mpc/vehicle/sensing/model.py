"""For the filter: a real car's servo, motor and sensors, round the problem's dynamics."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.errors import ConfigError
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.vehicle.geometry.vehicle import Vehicle
from bayes_mpc.vehicle.sensing.motion import BodyMotion

STEP = 0.1  # s from row to row
TAPS = 10  # copies of each command, delayed by one STEP more each, between which `delay` picks

_POSE_MEMORY = 1.0  # s over which a localiser's error wanders
_STEERING_MEMORY = 0.5  # s; the same for what tyres and floor add to the steering
_UNKNOWN_STEERING = 0.1  # rad in a step, while no command is known
_UNKNOWN_MEMORY = 2.0  # s; with that, such steering spreads by 0.3 rad, and stays within the lock
_PARKING = 5.0  # m/s^2: the squared speed at which understeer begins, over the wheelbase
_LOCK = 1.3  # rad; a far-off guess must not take the wheels past the tangent's pole
_LEAST_GAIN = 1e-4  # at a gain of 0, no command gives the wheel angle that is asked for
_TYRES = ("understeer", "sideslip")  # what a kinematic model lacks
_PLAY_ROUNDING = 0.004  # rad; it keeps the likelihood smooth
_LEAST_SLIP = 0.003  # of the distance; with none, the check would name errors of 0.1 mm
_SURGE = 0.05  # of a commanded change of speed, since no motor is a pure lag
_FLOOR = 2e-4  # rad, or wheelbases: the noise of a perfect sensor, since no model is perfect


def car_sensors(scenario: Scenario, car: Vehicle, calibration: Mapping[str, Prior]) -> SensorModel:
    """A row's outputs are the means of the samples around it, and `known` has their count and time.

    `v` is the mean over the coming step. `linkage` is the command less its play, just before the
    oldest tap, and `servo` is what has come of it by now. Each `*_error` has a spread of 1, and is
    scaled by its level where it acts. Any further states of the problem's come last.
    """
    states = ["x", "y", "phi", "v", "servo", "linkage"]
    states += ["steering_error", "x_error", "y_error", "phi_error", *["kappa"] * car.has_trailer]
    body = BodyMotion(scenario, car, STEP)
    further = {name: name + "_" * (name in states) for name in body.further_states}
    states += further.values()
    if not body.is_kinematic:
        calibration = {name: prior for name, prior in calibration.items() if name not in _TYRES}
    joints = ["hitch"] * car.has_trailer + ["steering"] * car.steering_sensor
    known = [f"{command}_{tap}" for command in ("steering", "speed") for tap in range(TAPS)]
    known += ["first_tap", "steering_known", "speed_known"]
    known += [f"{sensor}_{what}" for sensor in ("pose", *joints) for what in ("count", "time")]
    known += ["hitch_is_heading"] * car.has_trailer
    groups = states, known, [*scenario.priors, *calibration]
    symbols = [{name: ca.SX.sym(name) for name in names} for names in groups]
    z, w, q = (SimpleNamespace(**group) for group in symbols)
    arguments = [ca.vertcat(*group.values()) for group in symbols]

    def function(name: str, values: Mapping[str, Any], order: Any) -> ca.Function:
        column = ca.vertcat(*(values.get(entry, 0.0) for entry in order))
        return ca.Function(name, arguments, [ca.densify(ca.cse(ca.SX(column)))])

    # A parameter that the dynamics apply themselves must not act twice.
    idle = {name: 0.0 for name in _TYRES if name not in symbols[2] or body.applies(name)}
    idle |= {"speed_gain": 1.0} if body.applies("speed_gain") else {}
    vars(q).update(idle)
    x = vars(z) | {name: getattr(z, own) for name, own in further.items()}

    steering, after = _actuated(z, w, q)
    wheels = q.steering_gain * steering + q.steering_offset + q.steering_wander * z.steering_error
    moved = _moved(body, x | {"delta": steering}, symbols[2], q, _gripping(car, z, q, wheels))
    after |= {further.get(name, name): value for name, value in moved.items()} | _faded(z, w)
    outputs, noise = _measured(car, z, w, q, wheels, after)
    delta = wheels if car.steering_sensor else steering
    stated_noise = scenario.process_noise * np.sqrt(STEP / scenario.dt)
    disturbances = {own: stated_noise[scenario.state_names.index(n)] for n, own in further.items()}
    disturbances |= _disturbances(car, z, w, q, after)
    start = scenario.draw_start(np.random.default_rng(0))
    means = {own: start[scenario.state_names.index(name)] for name, own in further.items()}
    spread = [_start_spread(car).get(name, 1.0) for name in states]
    return SensorModel(
        state_names=tuple(states),
        known_names=tuple(known),
        output_names=tuple(outputs),
        calibration=calibration,
        dt=STEP,
        step=function("step", after, states),
        measure=function("measure", outputs, outputs),
        process_noise=function("process_noise", disturbances, states),
        measurement_noise=function("measurement_noise", noise, outputs),
        problem_state=function("problem_state", x | {"delta": delta}, scenario.state_names),
        wrapping_outputs=np.array([name in ("heading", "hitch") for name in outputs]),
        start_mean=np.array([means.get(name, 0.0) for name in states]),
        start_covariance=np.diag(np.square(spread)),
    )


def check_sensors(scenario: Scenario) -> None:
    if not scenario.has_exact_states:
        raise ConfigError(
            "`measurement_noise` and `measure` describe a simulated car's sensors, so leave them "
            "out here. A real car learns its noise levels, from prior.position_noise.mean and the "
            "like."
        )


def _start_spread(car: Vehicle) -> dict[str, float]:
    """About a start that is read off the first samples: wide, so that they do not count twice."""
    pose = {"x": car.wheelbase, "y": car.wheelbase, "phi": 0.2, "kappa": 0.3}
    return {**pose, "v": 0.5, "servo": 0.05, "linkage": 0.0}


def _gripping(car: Vehicle, z: Any, q: Any, wheels: Any) -> Any:
    """The wheel angle with which the stated car would turn as the real one does."""
    # The tape measure's errors act just as the gain and the length do, to first order. Were they
    # exact, the model's own small errors would seem to reveal them.
    wheels = wheels * (1 - q.wheelbase_error / car.wheelbase)
    # Understeer sets in past parking speed, so that the gain is the one that a slow car shows.
    parking = _PARKING * car.wheelbase
    excess = (z.v**2 - parking + _norm(z.v**2 - parking, parking / 5)) / 2
    sliding = q.understeer * excess * ca.sign(z.v) / car.wheelbase  # in reverse, it oversteers
    # Every term is bounded, so that a filter which has lost the car can find it again.
    grip = 1 - sliding / (1 + ca.fabs(sliding))
    # The wander is spared, or understeer would be learned from how the noise goes with speed.
    wheels += (1 / grip - 1) * q.steering_wander * z.steering_error
    return ca.atan(grip * ca.tan(ca.fmin(ca.fmax(wheels, -_LOCK), _LOCK)))


def _moved(
    body: BodyMotion, x: Mapping[str, Any], theta: Mapping[str, Any], q: Any, wheels: Any
) -> dict[str, Any]:
    """One step of the problem's dynamics. `x` has the command for delta, and is given `wheels`."""
    gain = q.steering_gain if body.applies("steering_gain") else 1.0
    offset = q.steering_offset if body.applies("steering_offset") else 0.0
    delta = x["delta"] + (wheels - gain * x["delta"] - offset) * gain / (gain**2 + _LEAST_GAIN**2)
    if "trailer_length" in theta and "hitch_offset_error" in theta:
        theta = {**theta, "trailer_length": q.trailer_length + q.hitch_offset_error}
    after = body.after({**x, "delta": delta}, theta)
    # The rear gives way, outwards.
    slip = ca.atan(q.sideslip * ca.fabs(x["v"]) * (after["phi"] - x["phi"]) / STEP)
    dx, dy, cos, sin = after["x"] - x["x"], after["y"] - x["y"], ca.cos(slip), ca.sin(slip)
    return after | {"x": x["x"] + cos * dx + sin * dy, "y": x["y"] + cos * dy - sin * dx}


def _actuated(z: Any, w: Any, q: Any) -> tuple[Any, dict[str, Any]]:
    """The steering's mean over the step, and what follows. Play, dead time and lag come in turn.

    Play is taken first, since interpolation would cut the peaks that it depends on.
    """
    dead_time = q.delay - q.steering_lag - w.first_tap
    played, half = [z.linkage], q.steering_play / 2
    for tap in reversed(range(TAPS)):
        gap = (command := getattr(w, f"steering_{tap}")) - played[-1]
        slack = (_norm(gap + half, _PLAY_ROUNDING) - _norm(gap - half, _PLAY_ROUNDING)) / 2
        played.append(command - slack)
    steering = _delayed(played[:0:-1], dead_time)
    speed = _delayed([getattr(w, f"speed_{tap}") for tap in range(TAPS)], dead_time + q.motor_delay)
    servo = steering + (z.servo - steering) * ca.exp(-STEP / q.steering_lag)
    v = z.v + w.speed_known * (q.speed_gain * speed - z.v) * STEP / (STEP + q.motor_lag)
    mean = steering + (z.servo - servo) * q.steering_lag / STEP
    return mean, {"linkage": played[1], "servo": servo, "v": v}


def _delayed(taps: list[Any], time: Any) -> Any:
    """Catmull-Rom interpolation, which is smooth in the time and does not blur the command."""
    position = ca.fmin(ca.fmax(time / STEP, 1), TAPS - 2)
    distances = [ca.fmin(ca.fabs(position - tap), 2) for tap in range(TAPS)]
    return sum(
        tap * ca.if_else(d < 1, 1 + d * d * (1.5 * d - 2.5), (1 - d) * (2 - d) ** 2 / 2)
        for tap, d in zip(taps, distances, strict=True)
    )


def _faded(z: Any, w: Any) -> dict[str, Any]:
    kept = ca.if_else(w.steering_known, _kept(_STEERING_MEMORY), _kept(_UNKNOWN_MEMORY))
    errors = {f"{n}_error": getattr(z, f"{n}_error") for n in ("x", "y", "phi")}
    faded = {name: _kept(_POSE_MEMORY) * error for name, error in errors.items()}
    return {**faded, "steering_error": kept * z.steering_error}


def _disturbances(car: Vehicle, z: Any, w: Any, q: Any, after: Mapping[str, Any]) -> dict[str, Any]:
    distance = STEP * _norm(z.v, 0.02)
    cruising = q.speed_noise * _norm(z.v, 0.3) * (4 - 3 * w.speed_known)
    pose, steering = (np.sqrt(1 - _kept(time) ** 2) for time in (_POSE_MEMORY, _STEERING_MEMORY))
    return {
        **dict.fromkeys(("x", "y"), _norm(q.slip, _LEAST_SLIP) * distance),
        "phi": q.slip * distance / (2 * car.wheelbase),
        "kappa": q.trailer_slip * distance / (2 * car.wheelbase) if car.has_trailer else 0.0,
        **dict.fromkeys(("x_error", "y_error", "phi_error"), pose),
        "v": _norm(cruising, _SURGE * (after["v"] - z.v)),
        "steering_error": steering + (1 - w.steering_known) * _UNKNOWN_STEERING / q.steering_wander,
    }


def _measured(
    car: Vehicle, z: Any, w: Any, q: Any, wheels: Any, after: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The outputs, and their noise."""

    def when(sensor: str, state: str) -> Any:
        now = getattr(z, state)
        return now + getattr(w, f"{sensor}_time") / STEP * (after[state] - now)

    def averaged(sensor: str, level: Any, floor: float = _FLOOR) -> Any:
        return ca.sqrt(level**2 / ca.fmax(getattr(w, f"{sensor}_count"), 1) + floor**2)

    x, y, phi = (when("pose", state) for state in ("x", "y", "phi"))
    sin, cos = ca.sin(phi), ca.cos(phi)
    outputs = {
        "x": x + q.pose_ahead * cos - q.pose_left * sin + q.position_wander * z.x_error,
        "y": y + q.pose_ahead * sin + q.pose_left * cos + q.position_wander * z.y_error,
        "heading": phi + q.pose_turn + q.heading_wander * z.phi_error,
    }
    noise = dict.fromkeys("xy", averaged("pose", q.position_noise, _FLOOR * car.wheelbase))
    noise["heading"] = averaged("pose", q.heading_noise)
    if car.has_trailer:
        base = (1 - w.hitch_is_heading) * when("hitch", "phi")
        outputs["hitch"] = when("hitch", "kappa") - base + q.hitch_zero
        noise["hitch"] = averaged("hitch", q.hitch_noise)
    if car.steering_sensor:
        change = q.steering_gain * (after["servo"] - z.servo) * w.steering_time / STEP
        outputs["steering"] = wheels + change + q.steering_zero
        noise["steering"] = averaged("steering", q.steering_noise)
    return outputs, noise


def _kept(memory: float) -> float:
    return float(np.exp(-STEP / memory))


def _norm(a: Any, b: Any) -> Any:
    return ca.sqrt(a * a + b * b)
