"""`calibrate` and a docking in MuJoCo, with all of the stand-in's flaws and priors 30 to 45 % off.

    python -m benchmark.pilot.docking [--seeds 50] [--first 0] [--uncalibrated] [--wrong-sign hitch]

The yard and the car are those of config/f1tenth_dock.yaml.
"""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np
import yaml

from bayes_mpc import Pilot, load_scenario
from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.sensing.samples import Command
from bayes_mpc.vehicle.standin.car import StandinCar
from benchmark.pilot.rig import ONE_TENTH, box, drive

_STARTS = {
    "model.start_x": [4.2, 4.6],
    "model.start_y": [3.0, 4.6],
    "model.start_heading": [1.47, 1.67],
}


class MujocoCar:
    """The pilot gets the newest sample of each sensor, and no stamp."""

    def __init__(self, scenario: Scenario, wrong_sign: str = "") -> None:
        self._car, self.now = StandinCar(scenario), 0.0
        self._signs = {name: -1 if name == wrong_sign else 1 for name in SIGNS}
        self._newest: dict[str, Any] = {}
        self.advance(0.0, 0.0, 0.5)

    @property
    def truth(self) -> Array:
        self._car.physics.advance_to(self.now)
        motion = self._car.physics.motion()
        return np.array([*motion[:3], motion.heading + motion.hitch])

    def sensed(self) -> tuple[Sequence[float], float]:
        (x, y, heading), hitch = self._newest["pose"][:3], self._newest["joints"].hitch
        return (x, y, self._signs["heading"] * heading), self._signs["hitch"] * hitch

    def advance(self, speed: float, steering: float, dt: float) -> None:
        signs = self._signs
        self._car.command(self.now, Command(signs["speed"] * speed, signs["steering"] * steering))
        self.now += dt
        self._newest |= {each.sensor: each.motion for each in self._car.advance_to(self.now)}


SIGNS = ("hitch", "steering", "speed", "heading")


def scenario_for(seed: int, flaws: str = "all") -> Scenario:
    error = np.random.default_rng(seed).uniform(0.3, 0.45)
    keys = {"seed": seed, "standin.flaws": flaws, "standin.prior_error": error}
    return load_scenario("vehicle", {**ONE_TENTH, **_STARTS, **keys})


def yard() -> list[Any]:
    keys = load_scenario("f1tenth_dock").settings
    left, right, bottom, top = keys["model.area"]
    walls = [box(left - 1, left, bottom, top), box(right, right + 1, bottom, top)]
    walls += [box(left, right, bottom - 1, bottom), box(left, right, top, top + 1)]
    return [*yaml.safe_load(keys["model.obstacles"]), *walls]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--uncalibrated", action="store_true")
    parser.add_argument("--wrong-sign", choices=SIGNS, default="")
    options = parser.parse_args()
    obstacles, rows, named = yard(), [], 0
    print("seed  status   calibration, s  docking, s  off, m  degrees  least gap, m  hitch, rad")
    for seed in range(options.first, options.first + options.seeds):
        scenario = scenario_for(seed)
        pilot, car, trips = Pilot(scenario), MujocoCar(scenario, options.wrong_sign), []
        pilot.set_obstacles(obstacles)
        if not options.uncalibrated:
            pilot.calibrate()
            trips.append(drive(pilot, car))
        if pilot.status != "failed":
            pilot.dock(0.0, 0.0, 0.0)
            trips.append(drive(pilot, car))
        off, turn = trips[-1].miss((0, 0, 0), ONE_TENTH)
        gap = min(trip.least_gap(ONE_TENTH, obstacles) for trip in trips)
        hitch = max(trip.largest_hitch for trip in trips)
        rows.append([pilot.status == "arrived", off, gap, hitch])
        named += [n for n in SIGNS if f"car.invert_{n}" in pilot.reason] == [options.wrong_sign]
        print(
            f"{seed:4}  {pilot.status:8} {trips[0].seconds * (len(trips) > 1):14.0f} "
            f"{trips[-1].seconds:11.0f} {off:7.3f} {turn:8.1f} {gap:13.3f} {hitch:11.2f}  "
            f"{pilot.reason}",
            flush=True,
        )
    arrived, offs, gaps, hitches = np.transpose(rows)
    print(
        f"of {len(rows)}, {arrived.sum():.0f} arrived and {(gaps <= 0).sum()} touched; the median "
        f"ended {np.median(offs):.3f} m off; the largest hitch angle was {hitches.max():.2f} rad"
    )
    if options.wrong_sign:
        print(f"the wrong sign, and no other, was named in {named}")


if __name__ == "__main__":
    main()
