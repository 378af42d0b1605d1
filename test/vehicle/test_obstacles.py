"""The stop for what a laser sees, against a toy car whose gap to the obstacle is known."""

import cmath
import math
from collections import deque
from types import SimpleNamespace as Message

import numpy as np
import pytest
from rig import TICK, Rig
from toy_car import CAR, HITCH_OFFSET, TRAILER

from bayes_mpc.errors import DataError
from bayes_mpc.vehicle.sensing.frames import Link, Transform
from bayes_mpc.vehicle.sensing.intake import Intake, TfReading
from bayes_mpc.vehicle.sensing.readings import scan_from
from bayes_mpc.vehicle.sensing.samples import Command

NOSE, WIDTH, TAIL, LASER = 0.43, 0.3, 0.65, 0.27
KEYS = {"car.scan_topic": "scan", "car.outline": [NOSE, WIDTH, TAIL, WIDTH], "car.delay": 0.1}
UPSIDE_DOWN = Transform((LASER, 0, 0.1), (1, 0, 0, 0))


def scan(time, ranges, view=math.tau, scan_time=0.0, time_increment=0.0):
    header = Message(stamp=Message(sec=time, nanosec=0), frame_id="laser")
    angles = {"angle_min": -view / 2, "angle_increment": view / len(ranges)}
    angles |= {"scan_time": scan_time, "time_increment": time_increment}
    return scan_from(Message(header=header, ranges=ranges, range_min=0.05, range_max=10, **angles))


class ScanRig(Rig):
    """Obstacles are discs, and the trailer is a row of them. The laser hangs upside down."""

    def __init__(self, discs, base=CAR, steering=0.0, gain=1.0, view=math.tau):
        super().__init__({**KEYS, "car.area": [-9, 9, -9, 9]}, base)
        self.discs, self._view, self._towing, self.gap = discs, view, base is TRAILER, math.inf
        self.scanning, self.intake = True, Intake(self.scenario.settings)
        self.intake.samples("", 0, TfReading([Link(0, "base_link", "laser", UPSIDE_DOWN, True)]))
        self.plant.believe({"steering_gain": gain})
        self.answer = lambda x: ([(steering - x[2]) / 0.1, (-0.7 - x[-1]) / 0.1], True)
        sent = deque([Command(0.0, 0.0)] * 15, maxlen=15)  # it obeys 0.3 s late
        self.car.obey = lambda new: sent.append(new) or Command(sent[0][0], gain * sent[0][1])

    def _sense(self):
        super()._sense()
        car = self.car
        axle, ahead = complex(car.x, car.y), cmath.rect(1, car.heading)
        hitch, behind = axle - HITCH_OFFSET * ahead, -cmath.rect(1, car.heading + car.hitch)
        trailer = [hitch + behind * along for along in (0.3, 0.4, 0.5)] * self._towing
        for centre, radius in self.discs:
            for body in (axle + 0.04 * ahead, axle + 0.28 * ahead, *trailer):
                self.gap = min(self.gap, abs(centre - body) - radius - WIDTH / 2)
        if self.scanning and round(self.now / TICK) % 2:
            beams = ahead * np.exp(-1j * self._view * (np.arange(360) / 360 - 0.5))
            ranges = np.full(360, math.inf)
            for centre, radius in [*self.discs, *((body, WIDTH / 2) for body in trailer)]:
                seen = (centre - axle - LASER * ahead) / beams
                hit = (abs(seen.imag) < radius) & (seen.real > 0)
                depth = np.sqrt(np.abs(radius**2 - seen.imag**2))
                ranges = np.where(hit, np.minimum(ranges, seen.real - depth), ranges)
            for sample in self.intake.samples("", self.now, scan(self.now, ranges, self._view)):
                self.plant.hear(sample)


ON_THE_CURVE = 2.92 + 0.85j  # where 0.2 rad of steering leads, with a gain of 1.4


@pytest.mark.parametrize(
    ("base", "disc", "steering", "stops"),
    [
        (CAR, (2.5 + 0.12j, 0.02), 0.0, True),
        (CAR, (2.5 + 0.4j, 0.1), 0.0, False),
        (CAR, (4.6, 0.1), 0.0, False),  # close to the nose, but the car leaves it
        (CAR, (ON_THE_CURVE, 0.02), 0.2, True),
        (CAR, (ON_THE_CURVE.conjugate(), 0.02), 0.2, False),
        (CAR, (2.5, 0.1), 0.2, False),
        (TRAILER, (-9, 0.1), 0.0, False),  # it sees nothing but its own trailer
        (TRAILER, (-8, 10.0), 0.0, True),  # a wall, most of it in the trailer's shadow
        (TRAILER, (2.0 + 0.35j, 0.3), 0.0, True),
    ],
)
def test_it_stops_short_of_what_is_in_its_way_and_of_nothing_else(base, disc, steering, stops):
    rig = ScanRig([disc], base, steering, gain=1.4).start()
    reason = rig.finish()[1].stop_reason
    rig.run(1)
    assert ("obstacle is in the way" in reason) if stops else not reason
    assert 0 < rig.gap < (0.5 if stops else math.inf)


@pytest.mark.parametrize(
    ("times", "stops"),
    [((0.0, 0.0), False), ((math.nan, 0.0), False), ((0.5, 0.0), True), ((0.0, -0.5 / 360), True)],
)
def test_a_slow_laser_may_have_seen_an_obstacle_when_it_was_further_off(times, stops):
    """At 0.7 m/s the car owes 0.42 m after a sweep of 0.1 s, and 0.7 m after one of 0.5 s."""
    rig = ScanRig([]).start()
    rig.run(1.5)
    rig.scanning, ranges = False, np.full(360, math.inf)
    ranges[0] = LASER + 0.12 + 0.68
    rig.plant.hear(*rig.intake.samples("", rig.now + TICK, scan(0, ranges, math.tau, *times)))
    rig.run(TICK)
    assert ("obstacle is in the way" in "".join(rig.warnings)) == stops


@pytest.mark.parametrize("phase", range(5))
def test_what_steps_into_the_way_stops_the_car_with_the_first_scan_that_shows_it(phase):
    rig = ScanRig([]).start()
    rig.run(1.5 + phase * TICK)
    rig.discs = [(rig.car.x - 0.4, 0.05)]
    rig.run(2 * TICK)  # the laser's period
    assert "obstacle is in the way" in rig.warnings[0] and rig.speeds()[-1] == 0


def test_a_swinging_trailer_is_no_obstacle_but_is_kept_clear_of_one():
    for discs in [], [(2.6 - 0.5j, 0.1)]:
        rig = ScanRig(discs, TRAILER)
        rig.car.hitch = 0.15
        assert ("obstacle" in rig.start().finish()[1].stop_reason) == bool(discs) and rig.gap > 0


@pytest.mark.parametrize("phase", range(5))
def test_a_stale_scan_stops_the_car_and_a_blind_one_is_refused(phase):
    rig = ScanRig([]).start()
    rig.run(phase * TICK)
    rig.scanning, ceased = False, rig.now
    assert "the scan is stale" in rig.finish()[1].stop_reason
    assert rig.now - ceased <= 0.3 + TICK
    with pytest.raises(DataError, match="no valid ranges"):
        rig.intake.samples("", 9.0, scan(9, [0.0, math.nan, 0.01]))
    assert scan(0, [-math.inf, 11.0, 3.0]).ranges.tolist() == [0.05, math.inf, 3.0]


@pytest.mark.parametrize(
    ("base", "view", "blind"), [(CAR, math.tau, False), (CAR, 4.7, True), (TRAILER, math.tau, True)]
)
def test_blind_spots(base, view, blind):
    rig = ScanRig([], base, view=view)
    rig.run(0.1)
    told = rig.plant.obstacles.blind_spots()
    assert told.startswith("in reverse, the scan does not") == blind and "forwards" not in told
