"""The look that all figures share, and their files."""

import base64
import contextlib
import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bayes_mpc.report.markup import Html, join, tag
from bayes_mpc.storage.files import writing

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
BLUE, RED, GREEN = COLOURS[:3]
GREY = "#667085"

WIDTH = 10.0  # inches, as are the margins
_LEFT, _RIGHT, _TOP, _BOTTOM, _LEGEND = 0.62, 0.16, 0.34, 0.48, 0.24
_DOTS_PER_INCH = 160

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebf0",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Also sets aside the user's matplotlibrc, which might ask for LaTeX."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def literal(text: str) -> str:
    """`text` as a label that Matplotlib does not take for mathematics."""
    return "".join(c for c in text if c.isprintable()).replace("$", r"\$")


def panels(
    count: int, columns: int, height: float, legend_rows: int = 1
) -> tuple[Figure, list[Axes]]:
    """A grid with fixed margins, which is several times quicker than a fitted layout."""
    columns = min(columns, count)
    rows, width = math.ceil(count / columns), WIDTH / columns
    total = rows * height + legend_rows * _LEGEND
    figure = Figure(figsize=(WIDTH, total))
    size = (width - _LEFT - _RIGHT) / WIDTH, (height - _TOP - _BOTTOM) / total
    for row, column in (divmod(i, columns) for i in range(count)):
        corner = (column * width + _LEFT) / WIDTH, ((rows - 1 - row) * height + _BOTTOM) / total
        axes = figure.add_axes((*corner, *size))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5]))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
    return figure, figure.axes


def add_legend(figure: Figure, columns: int = 6) -> None:
    """One legend above all panels, with each label once."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            [*entries.values()], [*entries], loc="upper center", ncol=columns, borderpad=0
        )


def log_scale(axes: Axes, which: str = "y") -> None:
    """With plain numbers, since typesetting powers of ten takes longer than the whole figure."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.yaxis if which == "y" else axes.xaxis
    axis.set_major_locator(LogLocator(numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def decades_around(low: float, high: float) -> tuple[float, float]:
    return 10.0 ** np.floor(np.log10(low)), 10.0 ** (np.floor(np.log10(high)) + 1)


def publish(figure: Figure, folder: Path, name: str, caption: str) -> Html:
    """Saves figures/NAME.png and .pdf, and gives the picture with its caption for the page."""
    png, stem = io.BytesIO(), folder / "figures" / name
    figure.savefig(png, format="png", dpi=_DOTS_PER_INCH)
    with writing(stem.parent):
        stem.parent.mkdir(exist_ok=True)
        stem.with_suffix(".png").write_bytes(png.getvalue())
        figure.savefig(stem.with_suffix(".pdf"), dpi=300, metadata={"CreationDate": None})
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    note = join([caption, " ", tag("span", f"figures/{name}.png and .pdf", class_="file")])
    return tag("figure", tag("img", src=source, alt=caption), tag("figcaption", note))
