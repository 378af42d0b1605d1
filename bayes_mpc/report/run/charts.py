"""A run's figures: what was learned, and how the episodes went."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_mpc.arrays import Array
from bayes_mpc.learning.prediction import Prediction
from bayes_mpc.report.figures import (
    BLUE,
    GREEN,
    GREY,
    RED,
    add_legend,
    decades_around,
    literal,
    log_scale,
    panels,
)
from bayes_mpc.report.run.data import RunData
from bayes_mpc.report.tables import learned_parameters, parameter_label

_MOST_OUTPUTS = 8


def parameters_figure(run: RunData) -> Figure:
    learned = learned_parameters(run.header)
    figure, axes = panels(len(learned), columns=4, height=2.5)
    seen = np.arange(len(run.beliefs))
    for panel, i in zip(axes, learned, strict=True):
        lower, mean, upper = np.array([(b.lower[i], b.mean[i], b.upper[i]) for b in run.beliefs]).T
        panel.fill_between(seen, lower, upper, color=BLUE, alpha=0.2, lw=0, label="90 % interval")
        panel.plot(seen, mean, color=BLUE, label="posterior mean")
        _dots(panel, np.array([e.theta[i] for e in run.episodes]), RED, "used by the MPC")
        if run.truth is not None:
            truths = [e.outcome.truth[i] for e in run.episodes if e.outcome.truth is not None]
            panel.plot([*truths, truths[-1]], color=GREEN, linestyle="--", label="truth")
        panel.set(title=literal(parameter_label(run.header, i)), xlabel="episodes seen")
    add_legend(figure)
    return figure


def prediction_figure(prediction: Prediction) -> Figure:
    """The windows stand side by side, each beginning at 0."""
    shown = np.flatnonzero(np.isfinite(prediction.measured).any(axis=(0, 1)))[:_MOST_OUTPUTS]
    figure, axes = panels(max(len(shown), 1), columns=1, height=1.9)
    windows, rows, _ = prediction.measured.shape
    time = prediction.dt * np.arange(windows * rows).reshape(windows, rows)
    for panel, i in zip(axes, shown, strict=False):
        dots = prediction.measured[..., i].ravel()
        panel.plot(time.ravel(), dots, ".", markersize=3, color=GREY, label="measured")
        panel.plot(time.T, prediction.predicted[..., i].T, color=BLUE, lw=1.2, label="predicted")
        panel.set(title=literal(f"change in {prediction.output_names[i]}"))
    axes[-1].set(xlabel="time, with the windows end to end")
    add_legend(figure)
    return figure


def progress_figure(run: RunData) -> Figure:
    """Only the panels that there is something for: a car has no regret."""
    has_times = any(episode.outcome.solve_times.size for episode in run.episodes)
    has_regret = np.isfinite(run.outcomes("regret")).any()
    painters = [_cost, *[_regret] * int(has_regret), _violation, *[_solve_times] * has_times]
    figure, axes = panels(len(painters), columns=3 if len(painters) == 3 else 2, height=2.5)
    for paint, panel in zip(painters, axes, strict=True):
        paint(panel, run)
        margin = max(0.5, 0.02 * len(run.episodes))
        panel.set(xlabel="episode", xlim=(-margin, len(run.episodes) - 1 + margin))
    add_legend(figure, columns=8)
    return figure


def _cost(panel: Axes, run: RunData) -> None:
    _dots(panel, run.feedback(), GREY, "feedback", marker="+")
    _dots(panel, run.outcomes("cost"), BLUE, "true value")
    panel.set(title="Cost")


def _regret(panel: Axes, run: RunData) -> None:
    regret = run.outcomes("regret")
    positive = regret[regret > 0]
    if positive.size:
        log_scale(panel)
        low, high = decades_around(positive.min(), positive.max())
        panel.set_ylim(low / 2, high)
        _dots(panel, np.where(regret <= 0, low / 1.5, np.nan), GREEN, "zero or less", marker="v")
    _dots(panel, np.where(regret > 0, regret, np.nan) if positive.size else regret, BLUE)
    panel.set(title="Regret")


def _violation(panel: Axes, run: RunData) -> None:
    violation = run.outcomes("violation")
    stopped = [bool(episode.outcome.stop_reason) for episode in run.episodes]
    _dots(panel, violation, BLUE)
    _dots(panel, np.where(stopped, violation, np.nan), RED, "stopped early", marker="s")
    top = 1.1 * (violation.max() or 1)
    panel.set(title="Furthest past a limit", ylim=(-top / 20, top))


def _solve_times(panel: Axes, run: RunData) -> None:
    times = [1e3 * episode.outcome.solve_times for episode in run.episodes]
    median, longest = np.array(
        [(np.median(t), t.max()) if t.size else (np.nan,) * 2 for t in times]
    ).T
    if (median > 0).any():
        log_scale(panel)
        panel.set_ylim(*decades_around(median[median > 0].min(), np.nanmax(longest)))
    _dots(panel, median, BLUE)
    _dots(panel, longest, GREY, marker="_")
    _dots(panel, np.where(run.outcomes("fallbacks") > 0, longest, np.nan), RED, "fallback", "^")
    _dots(panel, np.where(run.outcomes("failures") > 0, longest, np.nan), RED, "failure", "x")
    panel.set(title="Solve time [ms]: median and longest")


def _dots(panel: Axes, values: Array, colour: str, label: str = "", marker: str = "o") -> None:
    """One mark an episode, and no legend entry if there are none."""
    if np.isfinite(values).any():
        size = (3.5 if marker == "o" else 5) * (1 if len(values) <= 100 else 0.55)
        panel.plot(values, linestyle="", marker=marker, markersize=size, color=colour, label=label)
