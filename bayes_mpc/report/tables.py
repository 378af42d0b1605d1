"""Tables that both the terminal and the page show."""

import html
import math
from collections.abc import Sequence

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.storage.records import Header


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def as_html(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the heading."""
    lines = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
    )
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def learned_parameters(header: Header) -> list[int]:
    """Those that were not known from the start."""
    return np.flatnonzero(header.prior.std > 0).tolist()


def parameter_label(header: Header, i: int) -> str:
    unit = header.parameter_units[i]
    return header.prior.names[i] + (f" [{unit}]" if unit else "")


def parameter_rows(header: Header, belief: Belief, truth: Array | None = None) -> list[list[str]]:
    """A heading, then each learned parameter with its interval, and the truth if that is known.

    The sensors' own parameters follow, once samples have told of them, and then a person's.
    """
    rows = [
        ["parameter", "prior", "learned", "90 % interval", *([] if truth is None else ["truth"])]
    ]
    for i in learned_parameters(header):
        prior = header.prior.mean[i], header.prior.std[i]
        true = [] if truth is None else [_number(truth[i], belief.upper[i] - belief.lower[i])]
        rows.append([parameter_label(header, i), _spread(*prior), *_cells(belief, i), *true])
    for i, name in enumerate(belief.calibration.names if belief.calibration else ()):
        assert belief.calibration
        mean, std, unit = header.calibration_priors.get(name, (np.nan, np.nan, ""))
        if std != 0:
            stated = _spread(mean, std) if std > 0 else _first_guess(header, name)
            cells = [stated, *_cells(belief.calibration, i)]
            rows.append([name + f" [{unit}]" * bool(unit), *cells, *[""] * (truth is not None)])
    for i, name in enumerate(belief.person.names if belief.person else ()):
        assert belief.person
        rows.append([name, "", *_cells(belief.person, i), *[""] * (truth is not None)])
    return rows


def _spread(mean: float, std: float) -> str:
    return f"{_number(mean, std, 3)} +/- {std:.2g}"


def _first_guess(header: Header, name: str) -> str:
    """Of a noise level that is learned, from the key that its name begins with."""
    key, _, entry = name.partition(".")
    entries = header.state_names if key == "process_noise" else header.output_names
    level = header.config.get(key)
    if isinstance(level, list):
        level = level[entries.index(entry)] if entry in entries[: len(level)] else None
    return f"about {level:.3g}" if isinstance(level, float) else ""


def _cells(belief: Belief, i: int) -> list[str]:
    width = belief.upper[i] - belief.lower[i]
    return [
        _number(belief.mean[i], width),
        f"{_number(belief.lower[i], width)} to {_number(belief.upper[i], width)}",
    ]


def _number(value: float, doubt: float, digits: int = 4) -> str:
    """With more digits where these would hide the `doubt`."""
    if 0 < doubt < abs(value) < math.inf:
        needed = math.floor(math.log10(abs(value))) - math.floor(math.log10(doubt / 2)) + 1
        if needed > digits:
            digits = min(max(needed, math.ceil(math.log10(abs(value)))), 15)
    return f"{value:.{digits}g}"
