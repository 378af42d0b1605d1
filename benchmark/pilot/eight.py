"""The 1:10 car reverses its trailer along a figure of eight in MuJoCo, beside pure pursuit.

    python -m benchmark.pilot.eight [--seeds 10] [--flaws none]

The error is the rear axle's distance from the path that it was given. Pure pursuit steers the
trailer's axle along the track that this has when the rear axle is on that path.
"""

import argparse
import math

import numpy as np
from scipy.spatial import cKDTree

from bayes_mpc import Pilot
from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.standin.truth import true_parameters
from benchmark.pilot.docking import MujocoCar, scenario_for
from benchmark.pilot.rig import ONE_TENTH, drive

_SIZE, _POINTS = 10.0, 4000  # m from the middle to each end
_SPEED, _LOOK_AHEAD, _HITCH_GAIN = 0.4, 1.2, 3.0  # pure pursuit's: m/s, m and 1/m
_WHEELBASE, _OFFSET = ONE_TENTH["model.wheelbase"], ONE_TENTH["model.hitch_offset"]


def eight(start: Array) -> Array:
    """Bernoulli's lemniscate, from its crossing, as poses that face against it."""
    t = np.linspace(math.pi / 2, 2.5 * math.pi, _POINTS)
    z = _SIZE * np.cos(t) * (1 + 1j * np.sin(t)) / (1 + np.sin(t) ** 2)
    z = complex(*start[:2]) - z * np.exp(1j * (start[2] - np.angle(z[1] - z[0])))
    return np.column_stack([z.real, z.imag, np.angle(-np.gradient(z))])


def rms(states: Array, poses: Array) -> float:
    moving = states[1:][np.hypot(*np.diff(states[:, :2], axis=0).T) > 1e-3]
    apart, nearest = cKDTree(poses[:, :2]).query(moving[:, :2])
    off = (moving[:, :2] - poses[nearest, :2]) @ [1, 1j] * np.exp(-1j * poses[nearest, 2])
    return float(np.sqrt(np.mean(np.where(apart < 0.05, off.imag, apart) ** 2)))


def pursue(car: MujocoCar, poses: Array, model: dict[str, float]) -> float:
    """Pure pursuit gives the trailer's curvature, and a proportional loop holds its hitch angle."""
    length = model["trailer_length"]
    hitches = poses[:, :2] @ [1, 1j] - _OFFSET * np.exp(1j * poses[:, 2])
    track = [hitches[-1] - length * np.exp(1j * poses[-1, 2])]
    for hitch_place in hitches[-2::-1]:  # a tractrix
        track.append(hitch_place + length * np.exp(1j * np.angle(track[-1] - hitch_place)))
    axles, row, states = np.array(track[::-1]), 0, [car.truth]
    ahead = round(_LOOK_AHEAD / np.abs(np.diff(axles)).mean())
    while row < len(axles) - ahead // 2:
        if abs(states[-1][3] - states[-1][2]) > 1.0 or len(states) > 3000:
            return math.nan
        (x, y, phi), hitch = car.sensed()
        facing = np.exp(1j * (phi + hitch))
        axle = complex(x, y) - _OFFSET * np.exp(1j * phi) - length * facing
        row += int(np.abs(axles[row : row + ahead] - axle).argmin())
        target = (axles[min(row + ahead, len(axles) - 1)] - axle) / facing
        wanted = np.clip(
            -math.atan(2 * target.imag / abs(target) ** 2 * (length + _OFFSET)), -0.3, 0.3
        )
        turning = (_HITCH_GAIN * (wanted - hitch) * length - math.sin(hitch)) / (
            length + _OFFSET * math.cos(hitch)
        )
        steering = (math.atan(_WHEELBASE * turning) - model["steering_offset"]) / model[
            "steering_gain"
        ]
        lock = ONE_TENTH["model.max_steering"]
        car.advance(-_SPEED, float(np.clip(steering, -lock, lock)), 0.1)
        states.append(car.truth)
    return rms(np.array(states), poses)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--flaws", default="none")
    options = parser.parse_args()
    print("rms in m; nan: it jackknifed or failed\nseed   pilot  pursuit: uncalibrated  true model")
    for seed in range(options.first, options.first + options.seeds):
        scenario = scenario_for(seed, options.flaws)
        pilot, car = Pilot(scenario), MujocoCar(scenario)
        pilot.follow(poses := eight(car.truth))
        trip = drive(pilot, car)
        ours = rms(trip.states, poses) if pilot.status == "arrived" else math.nan
        priors = {name: prior.mean for name, prior in scenario.priors.items()}
        blind, told = (
            pursue(MujocoCar(scenario), poses, model)
            for model in (priors, true_parameters(scenario))
        )
        print(f"{seed:4} {ours:7.3f} {blind:22.3f} {told:11.3f}  {pilot.reason}", flush=True)


if __name__ == "__main__":
    main()
