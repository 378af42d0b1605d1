"""Judges contact and routes by Shapely and SciPy, and shares no geometry with the planner."""

import numpy as np
from scipy.integrate import solve_ivp
from shapely import affinity
from shapely.geometry import Polygon, box
from shapely.ops import unary_union


def solid_of(polygons=(), occupancy=None):
    """With a map, its blocked cells and a thick frame round it."""
    parts = [Polygon(polygon).buffer(0) for polygon in polygons]
    if occupancy is not None:
        rows, columns = occupancy.blocked.shape
        cells = [box(-500, -500, columns + 500, rows + 500) - box(0, 0, columns, rows)]
        for y, row in enumerate(np.pad(occupancy.blocked, ((0, 0), (1, 1)))):
            cells += [box(a, y, b, y + 1) for a, b in np.flatnonzero(np.diff(row)).reshape(-1, 2)]
        (x, y, heading), size = occupancy.origin, occupancy.resolution
        c, s = size * np.cos(heading), size * np.sin(heading)
        parts.append(affinity.affine_transform(unary_union(cells), [c, -s, s, c, x, y]))
    return unary_union(parts)


def outline(sizes, state):
    """`sizes` has nose, rear, width, hitch_offset, tail and trailer_width."""
    (x, y, phi, kappa), (nose, rear, width, offset, tail, trailer_width) = state, sizes

    def placed(back, front, wide, x, y, heading):
        c, s = np.cos(heading), np.sin(heading)
        local = np.array([[back, front, front, back], [-wide / 2, -wide / 2, wide / 2, wide / 2]])
        return Polygon((np.array([[c, -s], [s, c]]) @ local).T + [x, y])

    parts = [placed(-rear, nose, width, x, y, phi)]
    if tail:
        hitch = x - offset * np.cos(phi), y - offset * np.sin(phi)
        parts.append(placed(-tail, 0, trailer_width, *hitch, kappa))
    return parts


def exact_gaps(solid, sizes, states):
    return np.array([min(solid.distance(part) for part in outline(sizes, s)) for s in states])


def swept_gap(solid, sizes, states, most=np.inf, pieces=4):
    """The least along a drive, up to `most`. It is looked at between the states too."""
    states, least = np.asarray(states), most
    for first in range(0, max(len(states) - 1, 1), 25):
        some = states[first : first + 26]
        at = np.linspace(0, len(some) - 1, pieces * (len(some) - 1) + 1)
        between = np.transpose([np.interp(at, np.arange(len(some)), column) for column in some.T])
        near = solid
        if np.isfinite(least):
            reach = sum(sizes) + least
            near = solid & box(*some[:, :2].min(axis=0) - reach, *some[:, :2].max(axis=0) + reach)
        if not near.is_empty:
            least = min(least, exact_gaps(near, sizes, between).min())
    return least


def kinematic_error(route, hitch_offset=0.0, trailer_length=0.0):
    """How far the worst step of a route ends from where its curvature and length would take it."""
    first, c = route.states[:-1], route.curvature[:-1]
    length = route.direction[:-1] * np.diff(route.distance)

    def slopes(_, moved):
        _, _, phi, kappa = first.T + moved.reshape(4, -1)
        hitch, turn = kappa - phi, c
        if trailer_length:
            turn = -(np.sin(hitch) + hitch_offset * c * np.cos(hitch)) / trailer_length
        return (length * np.array([np.cos(phi), np.sin(phi), c, turn])).ravel()

    moved = solve_ivp(slopes, (0, 1), np.zeros(first.size), rtol=1e-9, atol=1e-9).y[:, -1]
    return abs(moved.reshape(4, -1).T - np.diff(route.states, axis=0)).max()
