"""The TPCAP parking cases in closed loop, on an exact car or on a flawed one after `calibrate`.

    python -m benchmark.pilot.tpcap FOLDER [--flawed] [--seed 0] [--cases 1 2 3]

FOLDER has Case1.csv to Case20.csv, from libai1943/TPCAP_demo_Python on GitHub.
"""

import argparse
from pathlib import Path

import numpy as np

from bayes_mpc import Pilot, load_scenario
from bayes_mpc.arrays import Array
from benchmark.pilot.rig import FULL_SIZE, KinematicCar, drive


def read_case(path: Path) -> tuple[Array, Array, list[Array]]:
    numbers = np.array([float(each) for each in path.read_text().replace(",", " ").split()])
    count = int(numbers[6])
    ends = np.cumsum(numbers[7 : 7 + count]).astype(int)
    return numbers[:3], numbers[3:6], np.split(numbers[7 + count :].reshape(-1, 2), ends[:-1])


def flaws(rng: np.random.Generator) -> dict[str, float]:
    return {
        "gain": 1 + rng.choice([-1, 1]) * rng.uniform(0.1, 0.2),
        "offset": rng.uniform(-0.03, 0.03),
        "speed_gain": rng.uniform(0.9, 1.1),
        "delay": rng.uniform(0.1, 0.25),
        "steering_lag": rng.uniform(0.1, 0.3),
        "motor_lag": rng.uniform(0.1, 0.3),
        "position_noise": 0.01,
        "angle_noise": 0.005,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--flawed", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, nargs="+", default=range(1, 21))
    options = parser.parse_args()
    scenario, parked, times = load_scenario("vehicle", FULL_SIZE), 0, []
    print("case  status   seconds  off, m  degrees  least gap, m  slowest step, s")
    for case in options.cases:
        start, goal, obstacles = read_case(options.folder / f"Case{case}.csv")
        given = flaws(np.random.default_rng([options.seed, case])) if options.flawed else {}
        car = KinematicCar(FULL_SIZE, start[[0, 1, 2, 2]], seed=options.seed + case, **given)
        pilot, gap, remark = Pilot(scenario), np.inf, ""
        pilot.set_obstacles(obstacles)
        if options.flawed:
            pilot.calibrate()
            trip = drive(pilot, car)
            gap = trip.least_gap(FULL_SIZE, obstacles)
            remark = f"calibrated in {trip.seconds:.0f} s. {pilot.reason}"
        pilot.go_to(*goal)
        trip = drive(pilot, car)
        (off, turn), gap = trip.miss(goal), min(gap, trip.least_gap(FULL_SIZE, obstacles))
        parked += pilot.status == "arrived" and off < 0.1 and turn < 2 and gap > 0
        times.append(trip.step_times)
        print(
            f"{case:4}  {pilot.status:8} {trip.seconds:7.0f} {off:7.3f} {turn:8.2f} {gap:13.3f} "
            f"{trip.step_times.max():16.2f}  {remark} {pilot.reason}",
            flush=True,
        )
    median, high = 1e3 * np.percentile(np.concatenate(times), [50, 99])
    print(
        f"parked {parked} of {len(times)}; a step: {median:.1f} ms, 99th percentile {high:.1f} ms"
    )


if __name__ == "__main__":
    main()
