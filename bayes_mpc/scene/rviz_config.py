"""The shipped RViz config, fitted to a scenario's size."""

import math
from typing import Any

import yaml

from bayes_mpc.scene.bodies import LINE_WIDTH
from bayes_mpc.scene.layout import Layout
from bayes_mpc.share import config_folder


def rviz_config(layout: Layout | None, scan_topic: str | None = None) -> dict[str, Any]:
    """With no `layout` it is as shipped, which fits the default scenario."""
    config = yaml.safe_load((config_folder() / "bayes_mpc.rviz").read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    displays = {display["Name"]: display for display in manager["Displays"]}
    if scan_topic:
        displays["Scan"]["Enabled"], displays["Scan"]["Topic"]["Value"] = True, scan_topic
    if layout is not None:
        path, view = displays["Planned path"], manager["Views"]["Current"]
        path["Line Width"] = path["Offset"]["Z"] = round(1.2 * LINE_WIDTH * layout.unit, 4)
        displays["Grid"]["Cell Size"] = _round_length(layout.span / 10)
        view["Distance"] = round(0.97 * layout.span, 2)
        below = 0.0 if layout.key_beside else layout.span / 20
        view["Focal Point"].update(X=round(layout.x, 2), Y=round(layout.y - below, 2))
    return config


def _round_length(most: float) -> float:
    """The longest of ..., 0.2, 0.5, 1, 2, 5, ... that is at most `most`."""
    decade = 10.0 ** math.floor(math.log10(most))
    return next(step * decade for step in (5, 2, 1) if step * decade <= most or step == 1)
