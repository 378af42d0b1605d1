"""The first and the last episode side by side, as a still for papers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator

from bayes_mpc.arrays import Array
from bayes_mpc.learning.episode import Episode
from bayes_mpc.report.figures import BLUE, GREEN, GREY, RED, add_legend, literal, panels
from bayes_mpc.report.run.data import RunData
from bayes_mpc.scene.goal_region import GOAL
from bayes_mpc.vehicle.geometry.outline import Pose, frame_poses, parts
from bayes_mpc.vehicle.geometry.vehicle import Vehicle
from bayes_mpc.vehicle.geometry.yard import Yard

MAX_SIGNALS = 8  # of states, and again of inputs; the page's player has them all
_CORNERS = ((0.5, 0.5), (0.5, -0.5), (-0.5, -0.5), (-0.5, 0.5))
_OBSTACLE = "#98a2b3"
_FILL = {"body": "#b7d7ec", "cabin": BLUE, "bar": GREY, "wheel": "#344054"}


def motion_figure(run: RunData) -> Figure:
    shown = [*run.episodes[:1], *run.episodes[1:][-1:]]
    figure = _top_views(run, run.vehicle, shown) if run.vehicle else _time_series(run, shown)
    add_legend(figure)
    return figure


def _time_series(run: RunData, shown: list[Episode]) -> Figure:
    states, inputs = run.header.state_names[:MAX_SIGNALS], run.header.input_names[:MAX_SIGNALS]
    figure, axes = panels(len(states) + len(inputs), columns=4, height=2.0)
    for episode, colour in zip(shown, (GREY, BLUE)[-len(shown) :], strict=True):
        x, u = episode.trajectory.states, episode.trajectory.inputs
        time = run.config["dt"] * np.arange(len(x))
        for panel, values in zip(axes[: len(states)], x.T, strict=False):
            panel.plot(time, values, color=colour, label=f"episode {episode.index}")
        for panel, values in zip(axes[len(states) :], u.T, strict=False):
            panel.stairs(values, time, baseline=None, color=colour, linewidth=1.5)
    for panel, name in zip(axes, (*states, *inputs), strict=True):
        panel.set(title=literal(name), xlabel="time [s]")
        panel.xaxis.set_major_locator(MaxNLocator(4))
    return figure


def _top_views(run: RunData, vehicle: Vehicle, shown: list[Episode]) -> Figure:
    figure, axes = panels(len(shown), columns=2, height=4.6 if vehicle.yard else 2.9)
    for panel, episode in zip(axes, shown, strict=True):
        states = episode.trajectory.states
        path = dict(zip(run.header.state_names, states.T, strict=True))
        _vehicle(panel, run, vehicle, states[0], alpha=0.2)
        _vehicle(panel, run, vehicle, states[-1], alpha=0.9)
        panel.plot(path["x"], path["y"], color="#101828", linewidth=1.2, label="rear axle")
        if vehicle.yard:
            _yard(panel, vehicle.yard)
            for x in states[:: max(len(states) // 8, 1)][1:]:
                _vehicle(panel, run, vehicle, x, alpha=0.12)
        else:
            panel.axvline(vehicle.wall_x, color=GREY, linestyle=":", label="its limit")
        for theta, colour, marker, label in (
            (episode.theta, RED, "x", "goal that the MPC used"),
            (run.truth, GREEN, "+", "true goal"),
        ):
            if theta is not None:
                goal = [run.by_name(theta)[name] for name in GOAL]
                panel.plot(*goal, marker, color=colour, markersize=9, mew=2, label=label)
        panel.set(title=f"Episode {episode.index}", xlabel="x [m]", ylabel="y [m]")
        panel.set_aspect("equal", adjustable="datalim")
    for panel in axes:  # the same scale in both
        for other in axes:
            panel.update_datalim(other.dataLim.get_points())
    return figure


def _yard(panel: Axes, yard: Yard) -> None:
    solid = PolyCollection(yard.obstacles, color=_OBSTACLE, linewidth=0.5, label="obstacle")
    panel.add_collection(solid, autolim=False)  # a long wall would dwarf the rest
    panel.add_patch(Polygon(yard.bay_outline, fill=False, color=GREEN, ls="--", label="bay"))
    panel.margins(0.12)


def _vehicle(panel: Axes, run: RunData, vehicle: Vehicle, x: Array, alpha: float) -> None:
    state = dict(zip(run.header.state_names, x, strict=True))
    frames = frame_poses(vehicle, state, run.trailer_length)
    for part in parts(vehicle, run.trailer_length):
        pose = part.pose(frames, state["delta"])
        corners = [pose.then(Pose(a * part.length, b * part.width, 0))[:2] for a, b in _CORNERS]
        panel.add_patch(Polygon(corners, facecolor=_FILL[part.kind], alpha=alpha))
