"""The page of a pilot's run: what came of each errand, and where the vehicle went."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from bayes_mpc.report.figures import BLUE, GREEN, GREY, RED, add_legend, literal, panels, publish
from bayes_mpc.report.markup import document, section, settings_list, table, tiles
from bayes_mpc.report.run.data import read_run
from bayes_mpc.report.tables import parameter_rows
from bayes_mpc.vehicle.errands.record import ErrandRecord
from bayes_mpc.vehicle.errands.summary import HEAD, errand_row
from bayes_mpc.vehicle.pilot.folder import read_world
from bayes_mpc.vehicle.planning.world import Footprint, World

_MOST_DRAWN = 12
_OBSTACLE = "#98a2b3"


def errands_page(folder: Path, records: Sequence[ErrandRecord]) -> str:
    run, world = read_run(folder), read_world(folder)
    body = Footprint._make(run.config[f"model.{name}"] for name in Footprint._fields)
    arrived = sum(record.status == "arrived" for record in records)
    headlines = [
        (f"{arrived} of {len(records)}", "errands arrived"),
        (f"{sum(record.distance for record in records):.1f} m", "driven"),
        (f"{sum(record.duration for record in records):.0f} s", "under way"),
        (str(len(run.findings) or "no"), "findings"),
    ]
    rows = [errand_row(number, record, body) for number, record in enumerate(records, 1)]
    caption = "The outline is drawn where each errand began and ended, and along the way."
    if len(records) > _MOST_DRAWN:
        caption += f" These are the last {_MOST_DRAWN}."
    figure = publish(_figure(records, world, body), folder, "errands", caption)
    parts = [tiles(headlines), section("Errands", table(HEAD, rows), figure)]
    if run.findings:
        parts.append(section("Findings", table(("where", "finding"), run.findings)))
    head, *learned = parameter_rows(run.header, run.beliefs[-1])
    parts += [section("What it learned", table(head, learned)), settings_list(run.config)]
    subtitle = (
        "The pilot plans a route for each errand, and calibrates the vehicle while it drives."
    )
    return document("Errands", subtitle, parts)


def _figure(records: Sequence[ErrandRecord], world: World, body: Footprint) -> Figure:
    shown = list(enumerate(records, 1))[-_MOST_DRAWN:]
    figure, axes = panels(len(shown), columns=2, height=3.8 if len(shown) > 1 else 6)
    for panel, (number, record) in zip(axes, shown, strict=True):
        _errand(panel, record, body)
        if np.isfinite(corners := panel.dataLim.get_points()).all():
            panel.update_datalim(corners + body.length * np.array([[-1], [1]]))
        limits = panel.dataLim.frozen()
        _world(panel, world)
        panel.dataLim.set(limits)  # a whole building would dwarf the errand
        panel.autoscale()
        panel.set_aspect("equal", adjustable="datalim")
        title = literal(f"{number}. {record.kind}: {record.status}")
        panel.set(title=title, xlabel="x [m]", ylabel="y [m]")
        panel.grid(False)
    add_legend(figure)
    return figure


def _errand(panel: Axes, record: ErrandRecord, body: Footprint) -> None:
    if len(record.route):
        panel.plot(*record.route[:, :2].T, color=GREY, ls="--", lw=1, label="route")
    if len(record.goal):
        panel.plot(*record.goal[-1, :2], "+", color=GREEN, markersize=10, mew=2, label="goal")
    if not len(states := record.states):
        return
    steps = np.diff(states[:, 0] + 1j * states[:, 1]) * np.exp(-1j * states[:-1, 2])
    for sign, colour, label in (1, BLUE, "forwards"), (-1, RED, "in reverse"):
        goes = sign * steps.real > 0
        path = np.where((np.r_[goes, False] | np.r_[False, goes])[:, None], states[:, :2], np.nan)
        panel.plot(*path.T, color=colour, lw=1.3, label=label)
    rolled = np.append(0, np.cumsum(abs(steps)))
    count = min(math.ceil(rolled[-1] / (1.5 * body.length)), 40)
    on_the_way = states[np.searchsorted(rolled, np.linspace(0, rolled[-1], count, endpoint=False))]
    for some, alpha in (on_the_way, 0.15), (states[-1:], 0.6):
        outlines = [corners for state in some for corners in body.corners(state)]
        panel.add_collection(PolyCollection(outlines, color=BLUE, alpha=alpha, linewidth=0))


def _world(panel: Axes, world: World) -> None:
    panel.add_collection(PolyCollection(world.obstacles, color=_OBSTACLE, linewidth=0.5))
    if cells := world.map:
        x, y, heading = cells.origin
        placing = Affine2D().scale(cells.resolution).rotate(heading).translate(x, y)
        rows, columns = cells.blocked.shape
        panel.set_facecolor(_OBSTACLE)
        panel.imshow(
            cells.blocked,
            ListedColormap(["white", _OBSTACLE]),
            vmin=0,
            vmax=1,
            origin="lower",
            extent=(0, columns, 0, rows),
            transform=placing + panel.transData,
        )
