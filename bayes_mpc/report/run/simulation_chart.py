"""Draws the test.csv of a fit: each output beside its simulation, and the error with its band."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bayes_mpc.data.table.csv_file import CsvFile
from bayes_mpc.report.figures import BLUE, GREY, add_legend, literal, panels

_MOST_OUTPUTS, _MOST_ROWS = 6, 20_000


def simulation_figure(path: Path) -> Figure:
    file = CsvFile(path, lambda row: "time" in row)
    columns = file.read(range(len(file.header)))
    shown = [i for i in range(1, len(file.header), 4) if np.isfinite(columns[i]).any()]
    figure, axes = panels(2 * len(shown := shown[:_MOST_OUTPUTS]), columns=2, height=2.4)
    some = slice(None, None, len(columns[0]) // _MOST_ROWS + 1)
    for row, i in enumerate(shown):
        time, measured, mean, lower, upper = (columns[k][some] for k in (0, *range(i, i + 4)))
        name, rms = literal(file.header[i]), np.sqrt(np.nanmean((columns[i] - columns[i + 1]) ** 2))
        titles = name, f"error of {name}: {rms:.3g} rms"
        for panel, base, title in zip(axes[2 * row :], (np.zeros(1), mean), titles, strict=False):
            band = lower - base, upper - base
            panel.fill_between(time, *band, color=BLUE, alpha=0.2, lw=0, label="90 % band")
            panel.plot(time, measured - base, ".", markersize=2, color=GREY, label="measured")
            panel.plot(time, mean - base, color=BLUE, lw=1.2, label="simulated")
            panel.set(title=title, xlabel="time, with the stretches end to end")
    add_legend(figure)
    return figure
