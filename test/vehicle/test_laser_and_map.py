"""The stand-in's laser on a map, and what the pilot remembers of scans."""

import math

import numpy as np
import pytest

from bayes_mpc import load_scenario
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.sensing.samples import ScanSample
from bayes_mpc.vehicle.sensing.scan_memory import LIFETIME, ScanMemory
from bayes_mpc.vehicle.standin.laser import Walls, ranges_to, rectangle_sides

BOX, ROOM = rectangle_sides(Pose(2, 1, 0), 0.5, 0.5), rectangle_sides(Pose(0, 0, 0), 20, 20)


def test_ranges_on_a_turned_map_agree_with_marching_through_its_cells(tmp_path):
    rng = np.random.default_rng(0)
    blocked = rng.random((20, 30)) < 0.1
    blocked[10, 15] = False
    pixels = np.where(blocked[::-1], 0, 254).astype(np.uint8)
    (tmp_path / "m.pgm").write_bytes(b"P5 30 20 255\n" + pixels.tobytes())
    (tmp_path / "m.yaml").write_text(
        "{image: m.pgm, resolution: 0.1, origin: [1, 2, 0.4], free_thresh: 0.2}"
    )
    scenario = load_scenario("car", {"car.map": tmp_path / "m.yaml", "car.origin": [1, 2, 0.4]})
    at, angles, steps = 1.55 + 1.05j, rng.uniform(0, math.tau, 30), np.arange(0, 3, 1e-4)
    cells = (at + np.exp(1j * angles)[:, None] * steps) / 0.1 + 1 + 1j
    solid = np.pad(blocked, 1, constant_values=True)
    hit = solid[cells.imag.astype(int).clip(0, 21), cells.real.astype(int).clip(0, 31)]
    found = ranges_to(Walls(scenario).near(at) - at, angles)
    assert found == pytest.approx(steps[hit.argmax(axis=1)], abs=2e-4)


def look(memory, time, pose, *things, view=math.tau, blind=False):
    angles, at = view * ((np.arange(720) + 0.5) / 720 - 0.5), complex(*pose[:2])
    ranges = ranges_to(np.concatenate([ROOM, *things]) - at, angles + pose.heading)
    ends = (at + ranges * np.exp(1j * (angles + pose.heading)))[ranges < 5]
    scan = ScanSample(time, 0j, np.exp(1j * angles), ranges * (math.nan if blind else 1))
    return memory.update(scan, pose, ends[: 0 if blind else None])


def test_a_box_is_remembered_until_it_is_seen_to_be_gone():
    memory, here = ScanMemory(0.05), Pose(0, 0, 0.3)
    assert look(memory, 0, here, BOX) and not look(memory, 1, here, BOX)
    assert abs(memory.points - (2, 1)).max() == pytest.approx(0.25)
    assert not look(memory, 2, Pose(0, 0, 3.5), view=4.7)  # it is behind the laser
    assert not look(memory, 3, here, blind=True)
    assert look(memory, 4, Pose(4, 1, 0)) and not len(memory.points)


def test_what_stays_out_of_sight_is_forgotten_in_the_end():
    memory = ScanMemory(0.05)
    look(memory, 0, Pose(0, 0, 0), BOX)
    assert look(memory, LIFETIME + 1, Pose(0, 0, 3.5), view=4.7) and not len(memory.points)
