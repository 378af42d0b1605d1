"""The cases of TPCAP (Li and others, IEEE T-IV 8(1), 2023), from their own files."""

import numpy as np

from bayes_mpc.errors import DataError

WHEELBASE, MAX_STEERING = 2.8, 0.75
NOSE, REAR, WIDTH = 3.76, 0.929, 1.942


def read_cases(folder):
    """Yields each case's name, start, goal and polygons. The ends are x, y, phi and kappa."""
    files = sorted(folder.glob("Case*.csv"), key=lambda file: (len(file.name), file.name))
    if not files:
        raise DataError(f"{folder} has no Case*.csv")
    for file in files:
        numbers = np.array(file.read_text().replace(",", " ").split(), dtype=float)
        counts, corners = np.split(numbers[7:], [int(numbers[6])])
        polygons = np.split(corners.reshape(-1, 2), np.cumsum(counts, dtype=int))[:-1]
        yield file.stem, numbers[[0, 1, 2, 2]], numbers[[3, 4, 5, 5]], polygons
