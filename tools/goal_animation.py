"""Draws docs/images/goal.gif: a goal on `goal_pose`, and what the pilot's topics then show.

    ./run exec python tools/goal_animation.py

The pilot and the stand-in run as under drive.launch.py, in real time. Matplotlib draws them.
"""

import math
import os
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bayes_mpc import Pilot
from bayes_mpc.ros.car.standin_messages import GROUND_TRUTH, planar_pose, pose_message
from bayes_mpc.ros.car.temporary_node import visiting
from bayes_mpc.ros.pilot import displays
from bayes_mpc.ros.pilot.setting_up import drive_scenario
from bayes_mpc.ros.startup.discovery import free_namespace, loopback_only
from bayes_mpc.ros.startup.processes import NodeProcesses
from bayes_mpc.settings.sources import gather
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.planning.world import Footprint

GOAL = Pose(5.0, 5.6, -math.pi / 2)
PERIOD, SPEED_UP = 0.3, 4  # s between pictures, and how much faster they are shown
BACKGROUND, ROUTE, PLAN = "#1e2026", "#5aff73", "#40ccff"


def watch(folder: Path, namespace: str) -> list[dict[str, Any]]:
    """The newest message of each topic, for each picture."""
    newest: dict[str, Any] = {}
    with (
        NodeProcesses(["pilot", "standin_car"], folder, namespace),
        visiting("gif", namespace) as v,
    ):
        for t in displays.MAP, displays.ROUTE, displays.PLAN, displays.STATUS:
            v.node.create_subscription(
                t.type, t.name, partial(newest.__setitem__, t.name), t.qos(1)
            )
        v.node.create_subscription(PoseArray, GROUND_TRUTH, partial(newest.__setitem__, "truth"), 1)
        clicks = v.node.create_publisher(PoseStamped, "goal_pose", 1)

        def status() -> str:
            return str(getattr(newest.get(displays.STATUS.name), "data", ""))

        if not v.wait(lambda: len(newest) == 5 and status() == "idle", 120):
            raise SystemExit(f"the pilot is not ready: {status()}")
        pictures, goal = [dict(newest)] * 8, PoseStamped(pose=pose_message(GOAL))
        goal.header.frame_id = "map"
        clicks.publish(goal)
        while not v.wait(lambda: status() == "arrived", PERIOD):
            if status().startswith("failed"):
                raise SystemExit(status())
            pictures.append({**newest, "goal": GOAL})
        return pictures + [{**newest, "goal": GOAL}] * 20


def draw(seen: dict[str, Any], body: Footprint) -> Image.Image:
    figure = Figure(figsize=(7, 5), dpi=90, facecolor=BACKGROUND)
    axes, grid = figure.add_axes((0, 0, 1, 1)), seen[displays.MAP.name]
    corner, size = planar_pose(grid.info.origin), grid.info.resolution
    cells = np.reshape(grid.data, (grid.info.height, grid.info.width))
    right, top = corner.x + size * grid.info.width, corner.y + size * grid.info.height
    extent = corner.x, right, corner.y, top
    axes.imshow(cells, "gray", vmin=-30, vmax=200, origin="lower", extent=extent)
    for topic, color, width in (displays.ROUTE, ROUTE, 1.2), (displays.PLAN, PLAN, 3):
        points = [planar_pose(one.pose)[:2] for one in seen[topic.name].poses]
        axes.plot(*np.reshape(points, (-1, 2)).T, color=color, linewidth=width)
    car, hitch = map(planar_pose, seen["truth"].poses)
    for corners in body.corners(np.array([*car, hitch.heading])):
        axes.fill(*corners.T, facecolor="#e6ebf2", edgecolor=BACKGROUND, zorder=3)
    if goal := seen.get("goal"):
        way = 0.9 * math.cos(goal.heading), 0.9 * math.sin(goal.heading)
        axes.arrow(goal.x, goal.y, *way, width=0.07, color="#ff73e6", zorder=4)
    text = seen[displays.STATUS.name].data if goal else "waiting for a goal"
    figure.text(0.03, 0.04, text, color="white", size=13)
    axes.set(xlim=extent[:2], ylim=extent[2:])
    axes.axis("off")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def main() -> None:
    os.environ.update(loopback_only())
    with tempfile.TemporaryDirectory() as folder:
        keys = ["report=false", "car.state_timeout=2", "car.scan_timeout=2"]  # for a busy machine
        scenario = drive_scenario(gather("drive", keys, {"out": folder}, ""), False)
        Pilot(scenario).save(folder)
        pictures = watch(Path(folder), free_namespace("animation"))
    body = Footprint.of(required_vehicle(scenario))
    frames = [draw(seen, body) for seen in pictures]
    palette = frames[len(frames) // 2].quantize(48, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    path = Path(__file__).parents[1] / "docs" / "images" / "goal.gif"
    first.save(path, save_all=True, append_images=rest, duration=1e3 * PERIOD / SPEED_UP, loop=0)


if __name__ == "__main__":
    main()
