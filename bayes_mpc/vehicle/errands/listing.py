"""A file of errands: where the car starts, what stands about, and what it is to do."""

import math
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ConfigError, nearest
from bayes_mpc.settings.key import Key
from bayes_mpc.settings.text_file import read_text
from bayes_mpc.settings.yaml_text import compose
from bayes_mpc.vehicle.geometry.polygons import FURTHEST, checked_polygons

KINDS = "calibrate", "go_to", "dock", "follow"
_KEYS = "start", "map", "obstacles", "errands"
_POSE = "[x, y, heading]"
_MOST_NUMBERS = 1_000_000  # aliases let a small file stand for more


class Errand(NamedTuple):
    kind: str
    goal: Array  # rows of x, y and heading; a path's rows may lack the heading


class ErrandList(NamedTuple):
    errands: list[Errand]
    start: Array | None  # x, y and heading
    map: Path | None
    obstacles: list[Array]


def read_errands(path: Path) -> ErrandList:
    documents = compose(read_text(path, 2**22), str(path))
    documents = [node for node in documents if node.value]
    if len(documents) != 1 or not isinstance(documents[0], yaml.MappingNode):
        raise ConfigError(f"{path} must hold 'key: value' lines, with a list under 'errands'")
    return _Reader(path).listing(documents[0])


class _Reader:
    """YAML's own guesses at types are never used, and each refusal has its line."""

    def __init__(self, path: Path) -> None:
        self._path, self._numbers = path, 0

    def listing(self, document: yaml.Node) -> ErrandList:
        given: dict[str, yaml.Node] = {}
        for key, value in document.value:
            if (name := self._name(key, _KEYS, "key")) in given:
                raise self._refusal(key, f"'{name}' is given twice")
            given[name] = value
        given = {name: node for name, node in given.items() if node.value}
        if "errands" not in given:
            raise ConfigError(f"{self._path} has no errands")
        errands = [self._errand(node) for node in self._items(given["errands"], "errands")]
        start = self._row(given["start"], f"start is {_POSE}", 3) if "start" in given else None
        polygons = [
            [
                self._row(corner, "a corner is [x, y]", 2)
                for corner in self._items(node, "a polygon")
            ]
            for node in (
                self._items(given["obstacles"], "obstacles") if "obstacles" in given else ()
            )
        ]
        return ErrandList(
            errands,
            start,
            self._map(given["map"]) if "map" in given else None,
            checked_polygons(polygons, f"{self._path}: obstacles"),
        )

    def _errand(self, node: yaml.Node) -> Errand:
        if isinstance(node, yaml.MappingNode) and len(node.value) != 1:
            raise self._refusal(node, "each errand needs a '- ' of its own")
        key, value = node.value[0] if isinstance(node, yaml.MappingNode) else (node, None)
        kind = self._name(key, KINDS, "errand")
        if kind == "calibrate":
            if value is not None and value.value:
                raise self._refusal(node, "calibrate takes no value")
            return Errand(kind, np.empty((0, 3)))
        if value is None:
            raise self._refusal(node, f"{kind} needs a colon, and where to go")
        if kind != "follow":
            return Errand(kind, self._row(value, f"{kind} takes {_POSE}", 3)[None])
        form = f"follow takes two or more rows, all [x, y] or all {_POSE}"
        rows = [self._row(row, form, 2, 3) for row in self._items(value, "a path")]
        if len(rows) < 2 or len(set(map(len, rows))) > 1:
            raise self._refusal(value, form)
        return Errand(kind, np.array(rows))

    def _map(self, node: yaml.Node) -> Path:
        try:
            name = Key("map", "str", "", "").check(node.value)
        except ConfigError:
            raise self._refusal(node, "map names a Nav2 map's YAML file") from None
        return self._path.parent / os.path.expanduser(name)

    def _name(self, node: yaml.Node, known: tuple[str, ...], what: str) -> str:
        name = node.value.strip() if isinstance(node, yaml.ScalarNode) else "..."
        if name not in known:
            raise self._refusal(node, f"there is no {what} '{name[:60]}'. {nearest(name, known)}")
        return str(name)

    def _items(self, node: yaml.Node, what: str) -> list[yaml.Node]:
        if not isinstance(node, yaml.SequenceNode):
            raise self._refusal(node, f"{what} must be a list")
        return list(node.value)

    def _row(self, node: yaml.Node, form: str, *lengths: int) -> Array:
        if not isinstance(node, yaml.SequenceNode) or len(node.value) not in lengths:
            raise self._refusal(node, form)
        self._numbers += len(node.value)
        if self._numbers > _MOST_NUMBERS:
            raise ConfigError(f"{self._path} has more than the limit of {_MOST_NUMBERS:,} numbers")
        if not all(isinstance(item, yaml.ScalarNode) for item in node.value):
            raise self._refusal(node, form)
        number = Key("each entry", "float", None, "", lower=-FURTHEST, upper=FURTHEST)
        try:
            row = np.array([number.check(item.value) for item in node.value])
        except ConfigError as error:
            raise self._refusal(node, f"{form}, and {error}") from None
        if len(row) == 3 and abs(row[2]) > 4 * math.pi:
            raise self._refusal(node, f"a heading is in radians, but {row[2]:g} looks like degrees")
        return row

    def _refusal(self, node: yaml.Node, reason: str) -> ConfigError:
        return ConfigError(f"{self._path}, line {node.start_mark.line + 1}: {reason}")
