"""From the keys of `dock` to its yard, which is refused if no trailer could dock there."""

import itertools
import json
import logging
import math
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy import ndimage

from bayes_mpc.errors import ConfigError
from bayes_mpc.settings.key import Key
from bayes_mpc.vehicle.geometry.occupancy import Occupancy, read_map
from bayes_mpc.vehicle.geometry.polygons import checked_polygons
from bayes_mpc.vehicle.geometry.rig import Rig, parked
from bayes_mpc.vehicle.geometry.vehicle import Vehicle
from bayes_mpc.vehicle.geometry.yard import Yard, signed_distance

_ROOM = 0.4  # widths; the MPC and the search like to keep this far from obstacles
_CELLS_PER_WIDTH = 12
_MOST_CELLS = 2_000_000


def stored_keys(given: Mapping[str, object]) -> dict[str, object]:
    """The keys with the map itself in them, so that a run needs its file or topic only once."""
    # IPOPT can take a minute over this problem; braking for a step and trying again is far better.
    keys = {"solver": "riccati", "max_iterations": 1000, "adapt": True, **given}
    if "episode_length" in keys:
        raise ConfigError("dock plans the whole manoeuvre, so set horizon, not episode_length")
    if isinstance(listed := keys.get("model.obstacles"), (list, tuple, np.ndarray)):
        keys["model.obstacles"] = json.dumps(
            [p.tolist() for p in checked_polygons(listed, "model.obstacles")]
        )
    file = Key("model.map", "str", "", "", is_path=True).check(keys.get("model.map", ""))
    topic = Key("model.map_topic", "str", "", "").check(keys.get("model.map_topic", ""))
    if file and topic:
        raise ConfigError("model.map and model.map_topic both give the map; set only one")
    cells = str(keys.pop("model.map_cells", ""))
    if not (file or topic):
        return keys
    if any(Key("car.origin", "floats", None, "").check(keys.get("car.origin", []))):
        raise ConfigError(
            "with a map, car.origin must be 0: give model.bay and the start in the map's frame"
        )
    if not cells or Occupancy.from_text(cells).source != (file or topic):
        cells = read_map(Path(file)).text() if file else _map_on(topic)
    return {"model.obstacles": "[]", **keys, "model.map": file, "model.map_cells": cells}


def make_yard(
    vehicle: Vehicle,
    obstacles: str,
    map_cells: str,
    bay: Sequence[float],
    spread: float,
    area: Sequence[float],
) -> Yard:
    assert (body := vehicle.body)
    x, y, heading = bay
    if not any(area):
        room = 1.5 * (body.nose + vehicle.hitch_offset + body.tail)
        xs, ys = (x, *vehicle.start_x), (y, *vehicle.start_y)
        area = min(xs) - room, max(xs) + room, min(ys) - room, max(ys) + room
    x_min, x_max, y_min, y_max = area
    spacing = min(body.width, body.trailer_width) / _CELLS_PER_WIDTH
    if not (x_min < x_max and y_min < y_max):
        raise ConfigError(f"model.area is [x min, x max, y min, y max], but is {list(area)}")
    if (x_max - x_min) * (y_max - y_min) > _MOST_CELLS * spacing**2:
        side = math.sqrt(_MOST_CELLS) * spacing
        raise ConfigError(f"the yard is over {side:.0f} m square: set a smaller model.area")
    area = x_min, x_max, y_min, y_max
    polygons = checked_polygons(obstacles, "model.obstacles")
    if map_cells:
        polygons += Occupancy.from_text(map_cells).rectangles(area)
    back, half = -2 * spread, body.trailer_width / 2 + 2 * spread
    painted = np.array([back, body.tail, body.tail, back]) + 1j * half * np.array([-1, -1, 1, 1])
    outline = (complex(x, y) + np.exp(1j * heading) * painted).view(np.float64).reshape(4, 2)
    reach = (0.6 + _ROOM) * max(body.width, body.trailer_width) + 2 * spacing
    return Yard(tuple(polygons), (x, y, heading), outline, area, spacing, reach)


def starts(vehicle: Vehicle, count: int) -> Rig:
    """So many across each range of the start region."""
    ranges = vehicle.start_x, vehicle.start_y, vehicle.start_heading, vehicle.start_hitch_angle
    grid = itertools.product(*(np.unique(np.linspace(*ends, count)) for ends in ranges))
    x, y, phi, hitch = np.array(list(grid)).T
    return Rig.of(vehicle, {"x": x, "y": y, "phi": phi, "kappa": phi + hitch})


def checked_rooms(vehicle: Vehicle, spread: float) -> tuple[float, float]:
    """The clearances to wish for, moving and at rest: no more than the way in and the bay have.

    It refuses what needs no search. A yard too tight to manoeuvre in is refused by the first plan.
    """
    assert (yard := vehicle.yard) and vehicle.body
    docked, start = parked(vehicle), starts(vehicle, 7)
    if fault := _overlap(vehicle, yard, docked):
        raise ConfigError(f"the bay is blocked: parked at model.bay, {fault}")
    if fault := _overlap(vehicle, yard, start):
        raise ConfigError(f"the start region is blocked: at some starts, {fault}")
    width = max(vehicle.body.width, vehicle.body.trailer_width)
    in_bay, radius = float(docked.clearance(vehicle)), docked.disc_centres(vehicle)[1].max()
    for room in min(in_bay, _ROOM * width) * np.linspace(1, 0, 9):
        regions, _ = ndimage.label(yard.distances >= radius + room)
        reached = regions[yard.cells(start.hitch)]
        if set(reached[reached > 0].tolist()) == {int(regions[yard.cells(docked.hitch)])}:
            moving = max(float(room), width / 20)
            return moving, float(np.clip(in_bay - 2 * spread, moving / 2, moving))
    raise ConfigError(
        f"the bay is blocked: every way to it from the start is too narrow for the vehicle, which "
        f"needs {2 * radius:.2f} m"
    )


def _overlap(vehicle: Vehicle, yard: Yard, rig: Rig) -> str:
    centres, radii = rig.disc_centres(vehicle)
    gaps = yard.distance(centres) - radii
    if gaps.min() >= 0:
        return ""
    worst = centres.ravel()[[gaps.argmin()]]
    where = f"near x {worst[0].real:.2f}, y {worst[0].imag:.2f}"
    distances = [signed_distance(polygon, worst)[0] for polygon in yard.obstacles]
    if min(distances, default=math.inf) > radii.max() + yard.spacing:
        return f"the vehicle leaves model.area {where}"
    polygon = yard.obstacles[int(np.argmin(distances))]
    (left, bottom), (right, top) = polygon.min(axis=0), polygon.max(axis=0)
    return (
        f"the vehicle, {where}, is within a tenth of its width of the obstacle at "
        f"x {left:.2f} to {right:.2f}, y {bottom:.2f} to {top:.2f}"
    )


def _map_on(topic: str) -> str:
    command = [sys.executable, "-m", "bayes_mpc.ros.map_topic", topic]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if result.returncode:
        reason = result.stderr.strip().rpartition("\n")[2]
        raise ConfigError(f"cannot read the map on model.map_topic {topic}: {reason}")
    for line in result.stderr.splitlines():
        if "free_thresh" in line:  # the rest is the middleware's
            logging.getLogger("bayes_mpc").warning(line)
    return result.stdout.strip().rpartition("\n")[2]
