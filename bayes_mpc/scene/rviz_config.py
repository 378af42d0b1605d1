"""The shipped RViz config, fitted to a scenario's size."""

import math
from pathlib import Path
from typing import Any

import yaml

from bayes_mpc.scene.bodies import LINE_WIDTH
from bayes_mpc.scene.layout import Layout
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.share import config_folder
from bayes_mpc.vehicle.geometry.occupancy import read_map
from bayes_mpc.vehicle.sensing.frames import Transform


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


def pilot_rviz_config(settings: Settings) -> dict[str, Any]:
    """It looks at the whole of `car.map`, or else at the origin."""
    config = yaml.safe_load((config_folder() / "pilot.rviz").read_text(encoding="utf-8"))
    manager, wheelbase = config["Visualization Manager"], settings["model.wheelbase"]
    (x, y), span = (0.0, 0.0), 40 * wheelbase
    if settings["car.map"]:
        found = read_map(Path(settings["car.map"]))
        height, width = (count * found.resolution for count in found.blocked.shape)
        corner = Transform.planar(*settings["car.origin"]).inverse()
        x, y, _ = corner.then(Transform.planar(*found.origin)).point((width / 2, height / 2, 0.0))
        span = max(0.9 * width, 1.4 * height)
    for display in manager["Displays"]:
        if "Line Width" in display:
            display["Line Width"] = round(0.1 * wheelbase, 4)
    manager["Views"]["Current"]["Distance"] = round(span, 2)
    manager["Views"]["Current"]["Focal Point"].update(X=round(x, 2), Y=round(y, 2))
    return config


def _round_length(most: float) -> float:
    """The longest of ..., 0.2, 0.5, 1, 2, 5, ... that is at most `most`."""
    decade = 10.0 ** math.floor(math.log10(most))
    return next(step * decade for step in (5, 2, 1) if step * decade <= most or step == 1)
