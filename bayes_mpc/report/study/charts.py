"""A study's figures: regret, its growth, and broken limits."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_mpc.arrays import Array
from bayes_mpc.report.figures import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    add_legend,
    decades_around,
    literal,
    log_scale,
    panels,
)
from bayes_mpc.report.study.data import StudyData
from bayes_mpc.report.study.statistics import RunningMean

DRAWN_SYSTEMS = 200  # as dots; the median and the shares are of all
_DASHES = ("-", "--", ":", "-.")
_LEGEND_COLUMNS = 3
_STRIP = 0.2  # of a panel's height, for the share that a logarithmic axis cannot show


def regret_figure(study: StudyData) -> Figure:
    """The paper's figure, for each learner."""
    count = len(study.labels)
    figure, axes = panels(count, columns=2 if count == 4 else 3, height=4.4 if count == 1 else 3.4)
    drawn = np.array(study.regrets[:DRAWN_SYSTEMS])
    positive = drawn[(drawn > 0) & np.isfinite(drawn)]
    limits = (
        decades_around(np.quantile(positive, 0.01), positive.max()) if positive.size else (1, 10)
    )
    for i, panel in enumerate(axes):
        regret = study.regret_of(i)
        _regret(panel, regret, limits[0])
        panel.set(title=f"Regret: {literal(study.labels[i])}", ylim=limits)
        _share_not_positive(_strip_under(figure, panel), regret)
    add_legend(figure)
    return figure


def cumulative_figure(study: StudyData) -> Figure:
    figure, (linear, logarithmic) = _comparison_panels(study, 2, extra_entries=1)
    counts, mean = np.arange(1.0, study.design.episodes + 1), study.cumulative.mean
    exponents = [e.value for e in study.exponents]
    notes = ["" if math.isnan(p) else f" (exponent {p:.2f})" for p in exponents]
    _bands(linear, study, counts, study.cumulative, notes)
    linear.set(title="Mean cumulative regret", xlabel="episodes")
    _bands(logarithmic, study, counts, study.cumulative, notes)
    logarithmic.set(title="The same, on logarithmic axes", xlabel="episodes")
    if (positive := mean[mean > 0]).size:
        logarithmic.set(ylim=decades_around(positive.min(), positive.max()))
        logarithmic.set(xlim=(1, max(2, counts[-1])))
        log_scale(logarithmic, "x")
        log_scale(logarithmic, "y")
        bound = mean[-1, 0] * np.sqrt(counts / counts[-1])
        logarithmic.plot(counts, bound, "--", color=GREY, lw=1, label="the bound's exponent, 1/2")
    add_legend(figure, _LEGEND_COLUMNS)
    return figure


def limits_figure(study: StudyData) -> Figure:
    figure, (panel,) = _comparison_panels(study, 1)
    middles = np.array([span.mean() for span in study.spans])
    _bands(panel, study, middles, study.broken_by_span, [""] * len(study.labels))
    panel.set(title="Share of episodes that go past a limit", xlabel="episode", ylim=(-0.02, 1.02))
    add_legend(figure, _LEGEND_COLUMNS)
    return figure


def _comparison_panels(
    study: StudyData, count: int, extra_entries: int = 0
) -> tuple[Figure, list[Axes]]:
    legend_rows = math.ceil((len(study.labels) + extra_entries) / _LEGEND_COLUMNS)
    return panels(count, columns=2, height=3.4, legend_rows=legend_rows)


def _bands(panel: Axes, study: StudyData, x: Array, y: RunningMean, notes: list[str]) -> None:
    for i, (mean, half) in enumerate(zip(y.mean.T, y.half_width().T, strict=True)):
        lap, place = divmod(i, len(COLOURS))
        label, marker = literal(study.labels[i]) + notes[i], "." if len(x) <= 10 else ""
        panel.fill_between(x, mean - half, mean + half, color=COLOURS[place], alpha=0.15, lw=0)
        panel.plot(x, mean, _DASHES[lap] + marker, color=COLOURS[place], label=label)


def _regret(panel: Axes, regret: Array, floor: float) -> None:
    """Positive values below the axis sit on its floor, so that none goes unseen."""
    drawn = regret[:DRAWN_SYSTEMS]
    _, episodes = np.nonzero(drawn > 0)
    log_scale(panel)
    crowd = max(1.0, math.sqrt(drawn.size / 2000))
    (dots,) = panel.plot(episodes, np.maximum(drawn[drawn > 0], floor), "o", color=BLUE, mew=0)
    dots.set(markersize=max(1.6, 4 / crowd), alpha=max(0.15, 0.6 / crowd), rasterized=True)
    panel.plot([], [], "o", color=BLUE, markersize=3, label="one system")
    median = np.median(regret, axis=0)
    marker = "_" if len(median) == 1 else ""
    shown = np.where(median > 0, np.maximum(median, floor), np.nan)
    panel.plot(shown, color=RED, linewidth=2, marker=marker, label="median of all, of either sign")


def _strip_under(figure: Figure, panel: Axes) -> Axes:
    left, bottom, width, height = panel.get_position().bounds
    panel.set_position((left, bottom + _STRIP * height, width, (1 - _STRIP) * height))
    panel.tick_params(labelbottom=False)
    return figure.add_axes((left, bottom, width, 0.7 * _STRIP * height), sharex=panel)


def _share_not_positive(strip: Axes, regret: Array) -> None:
    share, edges = (regret <= 0).mean(axis=0), np.arange(regret.shape[1] + 1) - 0.5
    strip.stairs(share, edges, fill=True, color=GREY, alpha=0.6, label="share with zero or less")
    top = 0.5 if share.max() <= 0.5 else 1.0
    strip.set(xlabel="episode", xlim=(edges[0] - len(edges) / 100, edges[-1]), ylim=(0, top))
    strip.set_yticks([0, top], ["0", f"{100 * top:.0f} %"])
