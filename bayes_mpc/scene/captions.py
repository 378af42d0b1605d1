"""The scene's words: what is happening, above the yard, and what the colours mean, below it."""

import math
from collections.abc import Mapping

from bayes_mpc.scene import shapes
from bayes_mpc.scene.layout import Layout
from bayes_mpc.scene.limits import WALL_LIMIT, Alerts
from bayes_mpc.scene.shapes import Shape, label

_LONGEST_NOTE = 90  # characters; more would leave the window


def headline(layout: Layout, episode: int, scored: int, scores: Mapping[str, float]) -> Shape:
    """`scores` are those of the episode `scored`; unknown ones are NaN."""
    known = [f"{name} {value:.3g}" for name, value in scores.items() if math.isfinite(value)]
    text = f"episode {episode}"
    if known:
        text += ": " if scored == episode else f"   |   episode {scored}: "
    place = _above(layout, 2.6)
    return label("episode", shapes.TEXT, layout.text_height, place, text + ", ".join(known))


def notice(layout: Layout, note: str, alerts: Alerts) -> list[Shape]:
    """Why the run waits, or else the gravest of the alerts."""
    color = shapes.TEXT
    if alerts and not note:
        past = shapes.PAST_LIMIT in alerts.values()
        color = shapes.PAST_LIMIT if past else shapes.NEAR_LIMIT
        names = ["wall" if n == WALL_LIMIT else n for n, c in alerts.items() if c == color]
        note = f"{'past' if past else 'near'} the limit: {', '.join(names)}"
    if len(note) > _LONGEST_NOTE:
        note = note[: _LONGEST_NOTE - 3] + "..."
    size = 0.75 * layout.text_height
    return [label("notice", color, size, _above(layout, 1.0), note)] if note.strip() else []


def legend(layout: Layout, has_trailer: bool, has_truth: bool) -> list[Shape]:
    entries = [
        (shapes.DRAWN, f"this episode's guess: goal{' and trailer' * has_trailer}"),
        (shapes.PLAN, "planned path and final pose"),
        (shapes.BELIEF, "where the goal may be (90 %)"),
        (shapes.TRAIL, "earlier episodes"),
        *[(shapes.TRUTH, "true goal, hidden from the learner")] * has_truth,
    ]
    size = 0.7 * layout.text_height
    task = "From a noisy score after each episode, it learns where to park its rear axle."
    found = [label("legend", shapes.TEXT, size, (layout.x, _below(layout, 0), 0.0), task)]
    for i, (color, text) in enumerate(entries):
        row, column = divmod(i, 2)
        x = layout.x + (column - 0.5) * 0.4 * layout.span
        found.append(label("legend", color, size, (x, _below(layout, row + 1.2), 0.0), text))
    return found


def _below(layout: Layout, lines: float) -> float:
    return layout.y - layout.width / 2 - (2.2 + lines) * layout.text_height


def _above(layout: Layout, lines: float) -> shapes.Triple:
    """Off the ground, or a trailer that swings wide would hide it."""
    return layout.x, layout.y + layout.width / 2 + lines * layout.text_height, layout.wheelbase / 2
