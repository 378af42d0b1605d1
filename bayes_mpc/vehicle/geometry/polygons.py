"""Polygons as users write them."""

from collections.abc import Iterable, Mapping

import numpy as np
import yaml

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ConfigError

FURTHEST = 1e11  # m from the origin; a double still resolves a tenth of a millimetre there


def checked_polygons(given: object, name: str) -> list[Array]:
    """Each as (corners, 2). The list, or each polygon, may be text."""
    form = "[[x, y], [x, y], [x, y], ...]"
    listed = _parsed(given) or [] if isinstance(given, str) else given
    if not isinstance(listed, Iterable) or isinstance(listed, (str, Mapping)):
        raise ConfigError(f"{name} must be a list of polygons, each {form}")
    polygons = []
    for number, item in enumerate(listed, 1):
        try:
            corners = np.array(_parsed(item) if isinstance(item, str) else item, dtype=np.float64)
        except (ValueError, TypeError):
            corners = np.empty(0)
        if corners.shape[1:] != (2,) or len(corners) < 3 or not (abs(corners) < FURTHEST).all():
            raise ConfigError(
                f"{name} must be a list of polygons, each {form}, but number {number} "
                f"is {str(item)[:80]}"
            )
        polygons.append(corners)
    return polygons


def _parsed(text: str) -> object:
    try:
        # With no anchors there is no small text that stands for a huge list.
        return text if "&" in text else yaml.load(text, Loader=yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        return text
