"""What the scene is made of. Shapes are hashable, so an unchanged one is never built twice."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from bayes_mpc.scene.frames import YARD

Triple = tuple[float, float, float]


class Color(NamedTuple):
    r: float
    g: float
    b: float
    a: float = 1.0


# Amber and red are kept for limits. The others differ in brightness too, for colour-blind eyes.
CAR_BODY = Color(0.9, 0.92, 0.95)
CABIN = Color(0.35, 0.42, 0.52)
TRAILER_BODY = Color(0.66, 0.7, 0.76)
WHEEL = Color(0.6, 0.6, 0.63)
WALL = Color(0.78, 0.68, 0.58)
OBSTACLE, SIDE = Color(0.5, 0.44, 0.38), Color(0.3, 0.27, 0.24)
TEXT = Color(1.0, 1.0, 1.0)
TRAIL = Color(0.75, 0.75, 0.78)
PLAN = Color(0.25, 0.8, 1.0)
DRAWN = Color(1.0, 0.45, 0.9)
BELIEF = Color(0.62, 0.56, 1.0)
TRUTH = Color(0.35, 1.0, 0.45)
NEAR_LIMIT = Color(1.0, 0.72, 0.1)
PAST_LIMIT = Color(1.0, 0.2, 0.15)


class Shape(NamedTuple):
    """A solid fills the box `size`. A wheel is a cylinder whose own z axis lies along y."""

    group: str
    kind: Literal["box", "cylinder", "wheel", "sphere", "line", "triangles", "text"]
    color: Color
    size: Triple
    position: Triple = (0.0, 0.0, 0.0)
    heading: float = 0.0
    frame: str = YARD
    points: tuple[Triple, ...] = ()
    text: str = ""


def line(
    group: str, color: Color, width: float, points: Iterable[Triple], frame: str = YARD
) -> Shape:
    return Shape(group, "line", color, (width, 0.0, 0.0), frame=frame, points=tuple(points))


def label(group: str, color: Color, height: float, position: Triple, text: str) -> Shape:
    # RViz 2 takes the first size as the width of a space, and its font has only ASCII.
    printable = "".join(c if " " <= c <= "~" else "?" for c in text)
    return Shape(group, "text", color, (0.6 * height, 0.0, height), position, text=printable)


def rectangle(x: float, y: float, z: float, length: float, width: float) -> list[Triple]:
    """The closed outline around a centre."""
    corners = (-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)
    return [(x + i * length / 2, y + j * width / 2, z) for i, j in corners]


def pin(group: str, color: Color, x: float, y: float, height: float, head: float) -> list[Shape]:
    """Marks a place on the ground, even when the car stands on it."""
    return [
        Shape(group, "cylinder", color, (head / 4, head / 4, height), (x, y, height / 2)),
        Shape(group, "sphere", color, (head, head, head), (x, y, height)),
    ]
