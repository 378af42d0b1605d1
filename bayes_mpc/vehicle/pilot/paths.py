"""Makes a route of the poses that a user or another planner gave."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.ndimage import gaussian_filter1d

from bayes_mpc.arrays import Array, as_floats, is_usable
from bayes_mpc.errors import DataError
from bayes_mpc.vehicle.geometry.yard import Points
from bayes_mpc.vehicle.pilot.failure import Failure
from bayes_mpc.vehicle.pilot.handling import Handling

_SPACING = 0.05  # wheelbases
_MOST_STATES = 1_000_000
_ASKEW = 0.5  # rad between a heading and the path, past which the heading is not meant
_SMOOTHING = (0, 2, 4, 8, 16, 32)  # spacings, tried in turn until the car can steer the path


def checked_poses(poses: ArrayLike, wheelbase: float) -> tuple[Array, bool]:
    """Rows of x, y and any heading, none twice, and whether their headings fit the path."""
    try:
        rows = as_floats("a path", poses)
    except DataError as error:
        raise Failure("invalid_path", str(error)) from None
    if rows.ndim != 2 or rows.shape[1] not in (2, 3) or not len(rows) or not is_usable(rows):
        raise Failure("invalid_path", "a path is rows of finite x, y and heading, or of x and y")
    rows = rows[np.append(True, np.hypot(*np.diff(rows[:, :2], axis=0).T) > 1e-4 * wheelbase)]
    chords = np.diff(rows[:, 0] + 1j * rows[:, 1])
    if np.abs(chords).sum() > _MOST_STATES * _SPACING * wheelbase:
        raise Failure("invalid_path", f"the path is too long: {np.abs(chords).sum():.3g} m")
    if rows.shape[1] == 2 or not len(chords):
        return rows, rows.shape[1] == 3
    askew = np.abs(np.sin(np.angle(chords / _mean_headings(rows))))
    is_unset = np.ptp(rows[:-1, 2]) == 0 and len(chords) > 1 and askew.max() > 0.1
    return rows, bool(not is_unset and np.mean(askew < math.sin(_ASKEW)) > 0.9)


def states_along(rows: Array, has_headings: bool, car: Handling) -> Array:
    """Rows of x, y, phi and kappa, close together. With no headings, it is driven forwards."""
    origin = complex(*rows[0, :2])
    places = rows[:, 0] + 1j * rows[:, 1] - origin
    chords = np.diff(places)
    directions = np.ones(len(chords))
    if has_headings:
        directions = np.where((chords / _mean_headings(rows)).real < 0, -1.0, 1.0)
    ends = [0, *(np.flatnonzero(np.diff(directions)) + 1).tolist(), len(chords)]
    legs: list[Array] = []
    for first, last in zip(ends, ends[1:], strict=False):
        own, direction = slice(first, last + 1), directions[first]
        tangents = direction * np.exp(1j * rows[own, 2]) if has_headings else None
        at, tangents = _curve(places[own], tangents, car)
        poses = np.column_stack(
            [(at + origin).real, (at + origin).imag, np.angle(direction * tangents)]
        )
        legs.append(with_trailer(poses, direction, car, legs[-1][-1] if legs else None))
    return np.vstack(legs)


def with_trailer(poses: Array, direction: float, car: Handling, before: Array | None) -> Array:
    """Adds kappa to one leg. A trailer is stable only forwards, so it is integrated that way."""
    forwards = poses[:: int(direction)].copy()
    forwards[:, 2] = np.unwrap(forwards[:, 2])
    distances, turns = np.hypot(*np.diff(forwards[:, :2], axis=0).T), np.diff(forwards[:, 2])
    start = car.steady_hitch_angle(turns[:5].sum() / distances[:5].sum())
    if before is not None and direction > 0:
        start = before[3] - before[2]
    hitch = car.hitch_angles(start, distances, turns)
    return np.column_stack([forwards, forwards[:, 2] + hitch])[:: int(direction)]


def _mean_headings(rows: Array) -> Array:
    headings = np.unwrap(rows[:, 2])
    return np.asarray(np.exp(1j * (headings[:-1] + headings[1:]) / 2))


def _curve(places: Points, tangents: Points | None, car: Handling) -> tuple[Points, Points]:
    """Evenly spaced points and tangents of a spline, smoothed as little as the steering allows."""
    s = np.append(0.0, np.cumsum(np.abs(np.diff(places))))
    even = np.linspace(0, s[-1], max(math.ceil(s[-1] / (_SPACING * car.wheelbase)), 4) + 1)
    if tangents is not None:
        points = CubicHermiteSpline(s, places, tangents)(even)
    elif len(s) > 3 and np.diff(s).max() < 3 * np.median(np.diff(s)):
        points = CubicSpline(s, places)(even)
    else:  # a spline would swing wide between such points
        points = np.interp(even, s, places)
    for width in _SMOOTHING:
        smooth = points
        if width:  # mirrored through its ends, the path keeps them
            padded = np.pad(points, 4 * width, "reflect", reflect_type="odd")
            smooth = gaussian_filter1d(padded, width)[4 * width : -4 * width]
        slopes = np.gradient(smooth, edge_order=2)
        bends = np.diff(np.unwrap(np.angle(slopes))) / np.maximum(np.abs(np.diff(smooth)), 1e-12)
        wiggle = np.abs(np.diff(bends)).sum() / car.max_curvature
        if np.abs(bends).max() < 1.3 * car.max_curvature and wiggle < 4 + s[-1] / car.wheelbase:
            break
    return smooth, slopes
