"""Tables that both the terminal and the page show."""

from collections.abc import Sequence

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.storage.records import Header


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def learned_parameters(header: Header) -> list[int]:
    """Those that were not known from the start."""
    return np.flatnonzero(header.prior.std > 0).tolist()


def parameter_label(header: Header, i: int) -> str:
    unit = header.parameter_units[i]
    return header.prior.names[i] + (f" [{unit}]" if unit else "")


def parameter_rows(header: Header, belief: Belief, truth: Array | None = None) -> list[list[str]]:
    """A heading, then each learned parameter with its interval, and the truth if that is known.

    The sensors' own parameters follow, once samples have told of them.
    """
    rows = [
        ["parameter", "prior", "learned", "90 % interval", *([] if truth is None else ["truth"])]
    ]
    for i in learned_parameters(header):
        prior = header.prior.mean[i], header.prior.std[i]
        true = [] if truth is None else [f"{truth[i]:.4g}"]
        rows.append([parameter_label(header, i), *_cells(*prior, belief, i), *true])
    for i, name in enumerate(belief.calibration.names if belief.calibration else ()):
        assert belief.calibration
        mean, std, unit = header.calibration_priors.get(name, (np.nan, np.nan, ""))
        if std != 0:
            cells = _cells(mean, std, belief.calibration, i)
            rows.append([name + f" [{unit}]" * bool(unit), *cells, *[""] * (truth is not None)])
    return rows


def _cells(prior_mean: float, prior_std: float, belief: Belief, i: int) -> list[str]:
    return [
        f"{prior_mean:.3g} +/- {prior_std:.2g}",
        f"{belief.mean[i]:.4g}",
        f"{belief.lower[i]:.4g} to {belief.upper[i]:.4g}",
    ]
