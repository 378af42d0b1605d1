"""The scene's words: what is happening, above the yard, and what the colours mean, below it."""

import math
import textwrap
from collections.abc import Mapping

from bayes_mpc.scene import shapes
from bayes_mpc.scene.layout import Layout
from bayes_mpc.scene.limits import WALL_LIMIT, Alerts
from bayes_mpc.scene.shapes import Shape, label
from bayes_mpc.vehicle.geometry.vehicle import Vehicle

_LONGEST_NOTE = 90  # characters; more would leave the window


def headline(layout: Layout, progress: str, scored: str, scores: Mapping[str, float]) -> Shape:
    """`scored` names the episode of the `scores`, if `progress` does not. Unknown ones are NaN."""
    known = [f"{name} {value:.3g}" for name, value in scores.items() if math.isfinite(value)]
    text = progress
    if known:
        text += f"   |   {scored}: " if scored else ": "
    place = _above(layout, 2.6)
    return label("episode", shapes.TEXT, layout.text_height, place, text + ", ".join(known))


def notice(layout: Layout, note: str, alerts: Alerts) -> list[Shape]:
    """Why the run waits, or else the gravest of the alerts."""
    color = shapes.TEXT
    if alerts and not note:
        past = shapes.PAST_LIMIT in alerts.values()
        color = shapes.PAST_LIMIT if past else shapes.NEAR_LIMIT
        names = [_plain(name) for name, shade in alerts.items() if shade == color]
        note = f"{'past' if past else 'near'} the limit: {', '.join(dict.fromkeys(names))}"
    if len(note) > _LONGEST_NOTE:
        note = note[: _LONGEST_NOTE - 3] + "..."
    size = 0.75 * layout.text_height
    return [label("notice", color, size, _above(layout, 1.0), note)] if note.strip() else []


def remark(layout: Layout, text: str) -> list[Shape]:
    """Shown for a moment, above the headline."""
    size = 0.75 * layout.text_height
    lines = textwrap.wrap(text, _LONGEST_NOTE, max_lines=3, placeholder=" ...")
    return [
        label(
            "remark", shapes.NEAR_LIMIT, size, _above(layout, 3.2 + 1.2 * (len(lines) - row)), words
        )
        for row, words in enumerate(lines)
    ]


def legend(layout: Layout, vehicle: Vehicle, goal: str) -> list[Shape]:
    """`goal` says what the green pin is, if there is one."""
    entries = [
        (shapes.DRAWN, f"this episode's guess: goal{' and trailer' * vehicle.has_trailer}"),
        (shapes.PLAN, "planned path and final pose"),
        (shapes.BELIEF, "where the goal may be (90 %)"),
        (shapes.TRAIL, "earlier episodes"),
        *[(shapes.TRUTH, f"{goal} goal, hidden from the learner")] * bool(goal),
    ]
    size = 0.7 * layout.text_height
    found = [
        label("legend", color, size, layout.in_key(0, 0.85 * row), text)
        for row, (color, text) in enumerate(entries)
    ]
    part = "trailer's tail" if vehicle.body else "rear axle"
    task = f"From a noisy score after each episode, it learns where to park its {part}."
    _, y, z = layout.in_key(0, -1.1)
    if layout.key_beside:
        return [*found, label("legend", shapes.TEXT, size, _above(layout, -0.2), task)]
    return [*found, label("legend", shapes.TEXT, size, (layout.x, y, z), task)]


def _plain(limit: str) -> str:
    return "rear axle" if limit == WALL_LIMIT else limit.partition(" of ")[0]


def _above(layout: Layout, lines: float) -> shapes.Triple:
    """Off the ground, or a trailer that swings wide would hide it."""
    return layout.x, layout.y + layout.width / 2 + lines * layout.text_height, layout.wheelbase / 2
