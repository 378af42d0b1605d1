"""The small curve of each episode's cost."""

import csv
import math
from collections.abc import Mapping
from pathlib import Path

from bayes_mpc.scene import shapes
from bayes_mpc.scene.layout import Layout
from bayes_mpc.scene.shapes import Shape, label, line


def cost_curve(layout: Layout, name: str, costs: Mapping[int, float]) -> list[Shape]:
    """`costs` by episode. The scale is logarithmic unless noise has made one negative."""
    if len(costs) < 2:
        return []
    first, last, low, high = min(costs), max(costs), min(costs.values()), max(costs.values())
    scale = math.log if low > 0 else float
    h, size = layout.text_height, 0.6 * layout.text_height
    middle, bottom, z = layout.in_key(1, 2.9)
    left, length, height = middle - 4 * h, 8 * h, 3 * h
    rise = height / (scale(high) - scale(low) or 1.0)
    points = [
        (left + length * (e - first) / (last - first), bottom + rise * (scale(c) - scale(low)), z)
        for e, c in sorted(costs.items())
    ]
    axes = (left, bottom + height, z), (left, bottom, z), (left + length, bottom, z)
    title = f"{name}{' (log)' * (low > 0)}, episodes {first} to {last}"
    words = [
        (middle, bottom - size, title),
        (left - 1.3 * h, bottom + height, f"{high:.2g}"),
        (left - 1.3 * h, bottom, f"{low:.2g}"),
    ]
    return [
        line("costs", shapes.TRAIL, h / 20, axes),
        line("costs", shapes.TEXT, h / 10, points),
        *(label("costs", shapes.TRAIL, size, (x, y, z), text) for x, y, text in words),
    ]


def stored_costs(run_folder: Path) -> tuple[str, dict[int, float]]:
    """A simulation knows each episode's cost, and a car only its feedback."""
    try:
        with (run_folder / "episodes.csv").open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        name = "cost" if any(row["cost"] for row in rows) else "feedback"
        return name, {int(row["episode"]): float(row[name]) for row in rows if row[name]}
    except (OSError, KeyError, ValueError):
        return "cost", {}  # the folder may be on another computer
