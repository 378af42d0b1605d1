"""The car and trailer: as they are, as the plan leaves them, and as this episode's draw has it."""

from bayes_mpc.scene import frames, shapes
from bayes_mpc.scene.limits import HITCH_LIMIT, STEERING_LIMIT, WALL_LIMIT, Alerts
from bayes_mpc.scene.shapes import Color, Shape, line, rectangle
from bayes_mpc.vehicle.geometry.outline import Part, parts
from bayes_mpc.vehicle.geometry.vehicle import Vehicle

LINE_WIDTH = 0.025  # wheelbases
_OPACITY = 0.75  # the path and the goals lie under the vehicle


def solid_vehicle(vehicle: Vehicle, trailer_length: float, alerts: Alerts) -> list[Shape]:
    """The part that a limit is about takes the warning colour."""
    others = [c for name, c in alerts.items() if name not in (HITCH_LIMIT, STEERING_LIMIT)]
    car_color = alerts.get(WALL_LIMIT) or next(iter(others), shapes.CAR_BODY)
    found = []
    for part in parts(vehicle, trailer_length):
        if part.kind == "wheel":
            color = alerts.get(STEERING_LIMIT, shapes.WHEEL) if part.steered else shapes.WHEEL
        elif part.frame == "trailer":
            color = alerts.get(HITCH_LIMIT, shapes.TRAILER_BODY)
        else:
            color = shapes.CABIN if part.kind == "cabin" else car_color
        found.append(_solid(part, color))
    return found


def ghost(vehicle: Vehicle, trailer_length: float) -> list[Shape]:
    """The footprint of the plan's last state."""
    width, color = LINE_WIDTH * vehicle.wheelbase, shapes.PLAN._replace(a=0.8)
    found = []
    for part in parts(vehicle, trailer_length):
        if part.kind == "body":
            towed = part.frame == "trailer"
            frame = frames.PLANNED_HITCH if towed else frames.PLANNED_CAR
            x = part.x - trailer_length * towed
            size, fill = (part.length, part.width, width / 4), color._replace(a=0.15)
            outline = rectangle(x, 0.0, width, part.length, part.width)
            found += [
                Shape("ghost", "box", fill, size, (x, 0.0, width / 2), frame=frame),
                line("ghost", color, width / 2, outline, frame),
            ]
            if towed:
                drawbar = (0.0, 0.0, width), (x + part.length / 2, 0.0, width)
                found.append(line("ghost", color, width / 2, drawbar, frame))
    return found


def drawn_trailer(vehicle: Vehicle, length: float) -> list[Shape]:
    """A frame on the trailer's roof, which fits it once the drawn length is right."""
    box = next(p for p in parts(vehicle, length) if (p.frame, p.kind) == ("trailer", "body"))
    width = LINE_WIDTH * vehicle.wheelbase
    roof = rectangle(box.x - length, 0.0, box.z + box.height / 2 + width, box.length, box.width)
    return [line("drawn trailer", shapes.DRAWN, width, roof, frames.HITCH)]


def _solid(part: Part, color: Color) -> Shape:
    if part.steered:
        frame, position = frames.wheel_frame(part), (0.0, 0.0, 0.0)
    else:
        frame = frames.TRAILER if part.frame == "trailer" else frames.CAR
        position = part.x, part.y, part.z
    if part.kind == "wheel":
        size = part.length, part.height, part.width
        return Shape(part.frame, "wheel", color, size, position, frame=frame)
    size = part.length, part.width, part.height
    return Shape(part.frame, "box", color._replace(a=_OPACITY), size, position, frame=frame)
