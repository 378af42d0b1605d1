"""A Nav2 map as free and blocked cells: from its files, as text for a run's keys, as polygons."""

import base64
import json
import math
import os
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.errors import ConfigError
from bayes_mpc.settings.key import Key
from bayes_mpc.settings.text_file import read_text
from bayes_mpc.settings.yaml_text import read_entries
from bayes_mpc.vehicle.geometry.map_image import MAX_CELLS, read_image
from bayes_mpc.vehicle.geometry.polygons import FURTHEST

MAX_TEXT = 200_000  # characters; a run's config file must hold them
_UNKNOWN = 50  # of 255: the grey that map savers write, though their free_thresh reads it as free
_YES, _NO = ("1", "true", "yes", "y", "on"), ("0", "false", "no", "n", "off")
_FIELDS = (
    Key("image", "str", None, ""),
    Key("resolution", "float", None, "", positive=True, upper=1e3),
    Key("origin", "floats", None, "", length=3, lower=-FURTHEST, upper=FURTHEST),
    Key("free_thresh", "float", None, "", lower=0, upper=1),
    Key("negate", "str", "0", "", choices=_NO + _YES),
    Key("mode", "str", "trinary", "", choices=("trinary", "scale", "raw")),
)


class Occupancy(NamedTuple):
    source: str
    resolution: float
    origin: tuple[float, ...]  # x, y and heading of the first cell's outer corner
    blocked: Mask  # by y, then x; unknown counts as blocked, as does all outside the map

    def text(self) -> str:
        cells = base64.b64encode(zlib.compress(np.packbits(self.blocked).tobytes(), 9)).decode()
        if len(cells) > MAX_TEXT:
            raise ConfigError(
                f"the map {self.source} has too much detail to keep with a run: crop it to the yard"
            )
        return json.dumps([self.source, self.resolution, self.origin, self.blocked.shape, cells])

    @classmethod
    def from_text(cls, text: str) -> "Occupancy":
        try:
            source, resolution, (x, y, heading), (rows, columns), cells = json.loads(text)
            packed = zlib.decompressobj().decompress(base64.b64decode(cells), MAX_CELLS // 8)
            bits = np.unpackbits(np.frombuffer(packed, np.uint8))[: rows * columns]
            origin = float(x), float(y), float(heading)
            return cls(source, float(resolution), origin, bits.reshape(rows, columns) > 0)
        except (ValueError, TypeError, zlib.error):
            raise ConfigError(
                "model.map_cells is damaged; remove it to read the map again"
            ) from None

    def covers(self, x: float, y: float) -> bool:
        at = complex(x - self.origin[0], y - self.origin[1]) * np.exp(-1j * self.origin[2])
        rows, columns = self.blocked.shape
        return bool(
            0 <= at.real / self.resolution <= columns and 0 <= at.imag / self.resolution <= rows
        )

    def sides(self) -> Array:
        """The border of what is free, as rows of two ends (n, 4), with the free on their left."""
        free, found = np.pad(~self.blocked, 1).view(np.int8), []
        for cells, along, across, sign in (free, 1, 1j, 1), (free.T, 1j, 1, -1):
            steps = np.diff(cells, axis=0)
            for step in 1, -1:
                line, at = np.nonzero(np.diff(steps == step, axis=1))
                found.append((across * line + along * at).reshape(-1, 2)[:, :: step * sign])
        cell = self.resolution * np.exp(1j * self.origin[2])
        sides: Array = (
            (complex(*self.origin[:2]) + cell * np.concatenate(found)).ravel().view(np.float64)
        )
        return sides.reshape(-1, 4)

    def rectangles(self, area: tuple[float, float, float, float]) -> list[Array]:
        """They cover exactly what is blocked in the area."""
        origin, cell = complex(*self.origin[:2]), self.resolution * np.exp(1j * self.origin[2])
        corners = (np.array([complex(x, y) for x in area[:2] for y in area[2:]]) - origin) / cell
        cuts = []  # along y and x: each of the map's cells, and one long cell past either end
        for values, count in zip((corners.imag, corners.real), self.blocked.shape, strict=True):
            low, high = math.floor(values.min()), math.ceil(values.max())
            cuts.append(np.unique(np.clip([low, *range(count + 1), high], low, high)))
        ys, xs = cuts
        window = np.pad(self.blocked, 1, constant_values=True)
        for axis, at in enumerate(cuts):
            window = window.take(at[:-1].clip(-1) + 1, axis, mode="clip")

        found, begun = [], dict[tuple[int, int], int]()
        for y, row in zip(ys, np.pad(window, ((0, 1), (1, 1))), strict=True):
            ends = xs[np.flatnonzero(row[1:] != row[:-1])].tolist()
            runs = {run: begun.pop(run, y) for run in zip(ends[::2], ends[1::2], strict=True)}
            for (left, right), bottom in begun.items():
                box = np.array([left, right, right, left]) + 1j * np.array([bottom, bottom, y, y])
                found.append((origin + cell * box).view(np.float64).reshape(4, 2))
            begun = runs
        return found


def read_map(path: Path) -> Occupancy:
    """From the YAML file that map_server takes."""
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise ConfigError(f"a map is named by its YAML file, not by its image {path.name}")
    entries = read_entries(read_text(path, 2**16), str(path), only=[key.name for key in _FIELDS])
    given = {".".join(entry.path): entry.value for entry in entries}
    field: dict[str, Any] = {}
    for key in _FIELDS:
        if (value := given.get(key.name, key.default)) is None:
            raise ConfigError(f"{path} is not a Nav2 map: it has no '{key.name}'")
        try:
            field[key.name] = key.check(str(value).lower() if key.choices else value)
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None
    image = read_image(path.parent / os.path.expanduser(field["image"]))
    if field["mode"] == "raw":
        free = image.grey.round() < 100 * field["free_thresh"]
    else:
        occupancy = image.grey if field["negate"] in _YES else 255 - image.grey
        free = occupancy < 255 * field["free_thresh"]
        if field["mode"] == "trinary":
            free &= abs(occupancy - _UNKNOWN) > np.clip(image.step / 2, 0.5, 8)
    blocked = ~(free & image.opaque)[::-1]
    return Occupancy(str(path), field["resolution"], tuple(field["origin"]), blocked)
