"""What lies on the ground: the wall, the start region, the goals and the trails."""

import math
from collections.abc import Mapping, Sequence

from bayes_mpc.car.geometry.outline import Pose
from bayes_mpc.car.geometry.vehicle import Vehicle
from bayes_mpc.scene import shapes
from bayes_mpc.scene.bodies import LINE_WIDTH
from bayes_mpc.scene.goal_region import Ellipse
from bayes_mpc.scene.layout import Layout
from bayes_mpc.scene.shapes import Shape, Triple, label, line, pin, rectangle

TRAILS_KEPT = 10
_RIM_SEGMENTS = 32


def wall_and_start(vehicle: Vehicle, layout: Layout) -> list[Shape]:
    """The wall is low and clear because it limits only the rear axle: the trailer crosses it."""
    a, color = vehicle.wheelbase, shapes.WALL
    thickness, height, small = 0.04 * a, 0.1 * a, 0.7 * layout.text_height
    wall = vehicle.wall_x - thickness / 2, layout.y, height / 2
    (left, right), (near, far) = vehicle.start_x, vehicle.start_y
    start = rectangle((left + right) / 2, (near + far) / 2, 0.0, right - left, far - near)
    label_y = layout.y - layout.width / 2 - small
    return [
        Shape("wall", "box", color._replace(a=0.7), (thickness, layout.width, height), wall),
        label("wall", color, small, (wall[0], label_y, 0.0), "wall (rear axle)"),
        line("start", color, LINE_WIDTH * a / 2, start),
        label("start", color, small, ((left + right) / 2, label_y, 0.0), "start"),
    ]


def true_goal(truth: Mapping[str, float], a: float) -> list[Shape]:
    return pin("true goal", shapes.TRUTH, truth["goal_x"], truth["goal_y"], 0.75 * a, 0.13 * a)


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
