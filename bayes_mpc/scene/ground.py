"""What lies on the ground: the limit or the obstacles, the start region, goals and trails."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from bayes_mpc.arrays import Array
from bayes_mpc.scene import shapes
from bayes_mpc.scene.bodies import LINE_WIDTH
from bayes_mpc.scene.goal_region import Ellipse
from bayes_mpc.scene.layout import Layout
from bayes_mpc.scene.shapes import Shape, Triple, label, line, pin, rectangle
from bayes_mpc.vehicle.geometry.outline import Pose, frame_poses, parts
from bayes_mpc.vehicle.geometry.vehicle import Vehicle
from bayes_mpc.vehicle.geometry.yard import Yard

TRAILS_KEPT = 10
_RIM_SEGMENTS = 32


def floor_plan(vehicle: Vehicle, layout: Layout) -> list[Shape]:
    """A limit on the rear axle is only a line on the floor: the trailer may cross it."""
    a, color, small = layout.unit, shapes.WALL, 0.7 * layout.text_height
    (left, right), (near, far) = vehicle.start_x, vehicle.start_y
    start = rectangle((left + right) / 2, (near + far) / 2, 0.0, right - left, far - near)
    edge = layout.y - layout.width / 2
    label_y = (near - small if vehicle.yard else edge) - small
    found = [
        line("start", color, LINE_WIDTH * a / 2, start),
        label("start", color, small, ((left + right) / 2, label_y, 0.0), "start"),
    ]
    if vehicle.yard:
        return found + _bay_and_obstacles(vehicle.yard, layout)
    x = vehicle.wall_x
    return found + [
        line("wall", color, LINE_WIDTH * a, [(x, edge, 0.0), (x, edge + layout.width, 0.0)]),
        label("wall", color, small, (x, label_y, 0.0), "limit of the rear axle"),
    ]


def true_goal(x: float, y: float, a: float) -> list[Shape]:
    return pin("true goal", shapes.TRUTH, x, y, 0.75 * a, 0.13 * a)


def drawn_goal(draw: Mapping[str, float], a: float) -> list[Shape]:
    """Lower than the true goal's pin, so that both show when they agree."""
    return pin("drawn goal", shapes.DRAWN, draw["goal_x"], draw["goal_y"], 0.58 * a, 0.13 * a)


def likely_goals(region: Ellipse, a: float) -> list[Shape]:
    x, y, first, second, angle = region
    width, centre = LINE_WIDTH * a, Pose(x, y, angle)
    turns = (math.tau * i / _RIM_SEGMENTS for i in range(_RIM_SEGMENTS + 1))
    rim = (centre.then(Pose(first * math.cos(t), second * math.sin(t), 0.0)) for t in turns)
    size = max(2 * first, width), max(2 * second, width), width / 4
    fill = shapes.BELIEF._replace(a=0.35)
    return [
        Shape("goal region", "cylinder", fill, size, (x, y, 0.0), angle),
        line("goal region", shapes.BELIEF, width, ((p.x, p.y, width) for p in rim)),
    ]


def trails(paths: Sequence[tuple[Triple, ...]], a: float) -> list[Shape]:
    """`paths` run from the newest, which is the brightest."""
    return [
        line("trails", shapes.TRAIL._replace(a=0.7 * 0.75**age), LINE_WIDTH * a / 2, path)
        for age, path in enumerate(paths)
    ]


def last_stop(
    vehicle: Vehicle, state: Mapping[str, float], trailer_length: float, layout: Layout
) -> list[Shape]:
    """The outline in which the episode before this one ended."""
    frames, width = frame_poses(vehicle, state, trailer_length), LINE_WIDTH * layout.unit
    found = []
    for part in (part for part in parts(vehicle, trailer_length) if part.kind == "body"):
        corners = rectangle(part.x, part.y, 0.0, part.length, part.width)
        outline = [(*frames[part.frame].then(Pose(*corner))[:2], width) for corner in corners]
        found.append(line("last stop", shapes.TRAIL, width, outline))
    above = state["x"], state["y"], 0.8 * layout.unit
    return [*found, label("last stop", shapes.TRAIL, 0.7 * layout.text_height, above, "last stop")]


def _bay_and_obstacles(yard: Yard, layout: Layout) -> list[Shape]:
    """The obstacles are low, so that they hide nothing. A map has thousands, so they are one."""
    width, height = LINE_WIDTH * layout.unit, 0.2 * layout.wheelbase
    x_min, x_max, y_min, y_max = yard.area
    area = rectangle((x_min + x_max) / 2, (y_min + y_max) / 2, 0.0, x_max - x_min, y_max - y_min)
    bay = [(x, y, 0.0) for x, y in yard.bay_outline[[0, 1, 2, 3, 0]].tolist()]
    tops = [quad for polygon in yard.obstacles for quad in _trapezoids(polygon, height)]
    sides = [
        [(x0, y0, 0.0), (x1, y1, 0.0), (x1, y1, height), (x0, y0, height)]
        for (x0, y0), (x1, y1) in yard.edges.tolist()
    ]
    found = [line("bay", shapes.TEXT, width, bay), line("area", shapes.SIDE, width, area)]
    for quads, color in (tops, shapes.OBSTACLE), (sides, shapes.SIDE):
        if corners := tuple(quad[i] for quad in quads for i in (0, 1, 2, 0, 2, 3)):
            found.append(Shape("obstacles", "triangles", color, (1.0, 1.0, 1.0), points=corners))
    return found


def _trapezoids(polygon: Array, z: float) -> Iterator[list[Triple]]:
    """They fill any simple polygon: between two corners' x, its sides pair up from below."""
    corners = polygon.tolist()
    sides = [sorted(side) for side in itertools.pairwise([*corners, corners[0]])]
    for left, right in itertools.pairwise(sorted({x for x, _ in corners})):
        crossings = [
            [y0 + (y1 - y0) * (x - x0) / (x1 - x0) for x in (left, right)]
            for (x0, y0), (x1, y1) in sides
            if x0 <= left and right <= x1
        ]
        crossings.sort(key=sum)
        for low, high in zip(crossings[::2], crossings[1::2], strict=True):
            yield [(left, low[0], z), (right, low[1], z), (right, high[1], z), (left, high[0], z)]
