import math

import numpy as np
import pytest
from matplotlib.path import Path as Outline
from PIL import Image

from bayes_mpc.errors import ConfigError
from bayes_mpc.vehicle.geometry.occupancy import Occupancy, read_map

FIELDS = "resolution: 5e-2\norigin: [-1, 2, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.25\n"
GREYS = np.array([[0, 254, 254], [205, 254, 100]], dtype=np.uint8)  # the top row comes first
BLOCKED = [[True, False, True], [True, False, False]]


def write_map(folder, pixels=GREYS, name="yard.pgm", text=FIELDS):
    Image.fromarray(pixels).save(folder / name)
    (folder / "yard.yaml").write_text(f"image: {name}\n{text}")
    return folder / "yard.yaml"


@pytest.mark.parametrize(
    "pixels, name, more",
    [
        (GREYS, "yard.pgm", "mode: trinary\nnegate: 0"),
        (255 - np.where(GREYS == 205, 128, GREYS).astype(np.uint8), "yard.png", "negate: true"),
        (255 - GREYS, "yard.pgm", "negate: 1"),
        (255 - GREYS, "yard.png", "negate: Yes\nmode: Trinary"),
        (GREYS, "yard.pgm", "negate: no\nzones:\n  - {name: bay, at: [[1, 2]]}\n  - name: door"),
        (257 * GREYS.astype(np.uint16), "yard.png", ""),
        (np.dstack([GREYS] * 3), "yard.bmp", ""),
        (
            np.dstack([GREYS, np.where(GREYS == 205, 0, 255).astype(np.uint8)]),
            "a.png",
            "mode: scale",
        ),
        (np.array([[100, 0, 10], [255, 0, 60]], dtype=np.uint8), "yard.pgm", "mode: raw"),
    ],
)
def test_every_form_of_a_map_gives_the_same_cells(tmp_path, pixels, name, more):
    cells = Occupancy.from_text(read_map(write_map(tmp_path, pixels, name, FIELDS + more)).text())
    assert (cells.resolution, cells.origin, cells.blocked.tolist()) == (0.05, (-1, 2, 0), BLOCKED)


@pytest.mark.parametrize(
    "image",
    [
        b"P2\n# from an editor\n3 2\n255\n0 254 254 # top\n205 254 100\n",
        b"P2 3 2 100\r\n0 100 100\r\n80 100 39",
        b"P5 3 2 100\n" + bytes([0, 100, 100, 80, 100, 10]),
        b"P5 3 2 1000\n" + np.array([0, 996, 996, 804, 996, 392], ">u2").tobytes(),
        b"P6 3 2 255\n" + GREYS.repeat(3).tobytes(),
    ],
)
def test_a_pgm_may_be_text_and_have_any_maximum_whatever_pillow_can_do(
    tmp_path, monkeypatch, image
):
    path = write_map(tmp_path)
    (tmp_path / "yard.pgm").write_bytes(image)
    monkeypatch.delattr(Image, "open")
    assert read_map(path).blocked.tolist() == BLOCKED


@pytest.mark.parametrize(
    "image, cause",
    [
        (b"P5 3 2 255\n1234", "ends after 4 of 6"),
        (b"P2 3 2 255\n1 2 3 4 five 6", "not a whole number"),
        (b"P2 3 2 100\n1 2 3 4 5 254", "maximum of 100"),
        (b"P5 0 2 255\n", "0 pixels"),
        (b"P5 90000 90000 255\n", "8,100,000,000 pixels"),
    ],
)
def test_a_broken_pgm_is_refused_with_the_cause(tmp_path, image, cause):
    path = write_map(tmp_path)
    (tmp_path / "yard.pgm").write_bytes(image)
    with pytest.raises(ConfigError, match=cause):
        read_map(path)


@pytest.mark.parametrize(
    "text, cause",
    [
        (FIELDS.replace("resolution", "scale"), "no 'resolution'"),
        (FIELDS.replace("5e-2", "0"), "resolution must be above 0"),
        (FIELDS.replace(", 0]", "]"), "origin needs 3"),
        (FIELDS + "image: gone.pgm", "gone.pgm: No such file"),
        (FIELDS + "image: yard.yaml", "cannot read the map's image"),
    ],
)
def test_a_broken_map_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(ConfigError, match=cause):
        read_map(write_map(tmp_path, text=text))


@pytest.mark.parametrize("heading", [0, 0.4, -2.5])
@pytest.mark.parametrize("area", [(-4, 5, -3, 6), (0.5, 1.5, 0.2, 2), (20, 21, -9, -8)])
def test_the_rectangles_cover_what_is_blocked_and_all_outside_the_map(heading, area):
    rng = np.random.default_rng(0)
    blocked = rng.random((9, 12)) < 0.4
    points = rng.uniform(area[::2], area[1::2], (2000, 2))
    rectangles = Occupancy("", 0.25, (0.3, 0.1, heading), blocked).rectangles(area)
    covers = sum(Outline(corners).contains_points(points).astype(int) for corners in rectangles)
    c, s = math.cos(heading), math.sin(heading)
    cells = np.floor((points - (0.3, 0.1)) @ [[c, -s], [s, c]] / 0.25).astype(int)
    expected = [not (0 <= i < 12 and 0 <= j < 9) or blocked[j, i] for i, j in cells]
    assert covers.tolist() == expected
