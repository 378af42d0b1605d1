"""The functions that were learned, each with its band and the data behind it."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_mpc.inference.belief import Curve
from bayes_mpc.report.figures import BLUE, GREEN, GREY, add_legend, literal, panels

_BARS = 0.18  # the highest one's share of a panel


def functions_figure(curves: Sequence[Curve], is_simulated: bool) -> Figure:
    figure, axes = panels(len(curves), columns=3 if len(curves) != 4 else 2, height=2.6)
    for panel, curve in zip(axes, curves, strict=True):
        x = curve.points
        panel.fill_between(
            x, curve.lower, curve.upper, color=BLUE, alpha=0.2, lw=0, label="90 % band"
        )
        panel.plot(x, curve.mean, color=BLUE, label="posterior mean")
        if is_simulated and curve.truth is not None:
            panel.plot(x, curve.truth, color=GREEN, linestyle="--", label="truth")
        if curve.visits.any():
            heights = _BARS * curve.visits / curve.visits.max()
            style: dict[str, Any] = {"color": GREY, "alpha": 0.35, "label": "where the data lies"}
            along = panel.get_xaxis_transform()
            panel.fill_between(x, [*heights, 0], step="post", transform=along, lw=0, **style)
        panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
        panel.set(title=literal(curve.function), xlabel=literal(curve.argument))
    add_legend(figure)
    return figure
