"""A slow, exhaustive search for which errands are possible. It shares nothing with the planner.

It floods a lattice of poses and three hitch angles, breadth first, with discs on a distance
transform. Every move can be driven both ways, so any pose that it reaches leads to any other.
"""

import math

import numpy as np
from scipy import ndimage

SAMPLES = 8  # poses that are checked in one move


def reachable_poses(occupancy, body, curvature, trailer_length, hitch_angle, gap):
    """Rows of x, y, phi and kappa, the trailer straight, that are joined to the roomiest place."""
    size, turn = occupancy.resolution, np.exp(1j * occupancy.origin[2])
    room = size * (ndimage.distance_transform_edt(np.pad(~occupancy.blocked, 1)) - math.sqrt(2))
    length, moves = _moves(body.hitch_offset, curvature, trailer_length, hitch_angle)
    cell, headings = 0.65 * length, math.ceil(math.tau / abs(moves[2, 2, 1][1][-1]))
    seen = np.zeros([*(np.array(room.shape) * size / cell + 2).astype(int), headings, 3], bool)
    row, column = np.unravel_index(room.argmax(), room.shape)
    front = {1: (np.array([size * complex(column, row)]), np.zeros(1))}
    straight = []
    while front:
        reached = {}
        for (first, last, _), (axles, phis, kappas) in moves.items():
            if first not in front:
                continue
            at, phi = front[first]
            end, heading = at + np.exp(1j * phi) * axles[-1], phi + phis[-1]
            index = (
                end.imag / cell,
                end.real / cell,
                heading / math.tau % 1 * headings,
                last + 0 * phi,
            )
            cells = np.ravel_multi_index(np.array(index, dtype=int), seen.shape, mode="clip")
            new = np.flatnonzero(~seen.flat[cells])
            centres, radii = _discs(body, axles, phis, kappas)
            centres = (at[new, None] + np.exp(1j * phi[new, None]) * centres) / size + 0.5 + 0.5j
            under = np.ravel_multi_index(
                np.array([centres.imag, centres.real], int), room.shape, "clip"
            )
            new = new[(room.flat[under] >= radii + gap).all(axis=1)]
            new = new[np.unique(cells[new], return_index=True)[1]]
            seen.flat[cells[new]] = True
            if len(new):
                reached.setdefault(last, []).append((end[new], heading[new]))
        front = {
            level: tuple(map(np.concatenate, zip(*parts, strict=True)))
            for level, parts in reached.items()
        }
        straight += reached.get(1, [])
    at, phi = map(np.concatenate, zip(*straight, strict=True))
    at = complex(*occupancy.origin[:2]) + turn * (at - size * (0.5 + 0.5j))
    phi = np.angle(turn * np.exp(1j * phi))
    return np.column_stack([at.real, at.imag, phi, phi])


def _moves(offset, curvature, trailer_length, hitch_angle):
    """Each changes the hitch angle evenly between two levels, with whatever steering that takes."""
    hitch = min(hitch_angle, math.atan(0.7 * curvature * (offset + trailer_length)))
    slowest = curvature * (1 + offset / trailer_length * math.cos(hitch))
    length, moves = hitch / (slowest - math.sin(hitch) / trailer_length), {}
    for first, last in (a for a in np.ndindex(3, 3) if abs(a[0] - a[1]) < 2):
        for direction in 1, -1:
            angles = hitch * np.linspace(first - 1, last - 1, 20 * SAMPLES + 1)
            step, middle = direction * length / (20 * SAMPLES), (angles[1:] + angles[:-1]) / 2
            turns = -np.diff(angles) - step * np.sin(middle) / trailer_length
            turns /= 1 + offset / trailer_length * np.cos(middle)
            phi = np.cumsum(turns)
            axle = np.cumsum(step * np.exp(1j * (phi - turns / 2)))
            moves[first, last, direction] = axle[19::20], phi[19::20], (phi + angles[1:])[19::20]
    return length, moves


def _discs(body, axles, phis, kappas):
    """Two rows of them cover each rectangle, at each pose."""
    centres, radii = [], []
    hitches = axles - body.hitch_offset * np.exp(1j * phis)
    for at, heading, back, front, width in (
        (axles, phis, -body.rear, body.nose, body.width),
        (hitches, kappas, -body.tail, 0, body.trailer_width),
    ):
        count = math.ceil((front - back) / (width / 2))
        along = back + (np.arange(count) + 0.5) * (front - back) / count
        local = np.add.outer(along, [0.25j * width, -0.25j * width]).ravel()
        centres.append((at[:, None] + np.exp(1j * heading)[:, None] * local).ravel())
        radii.append(np.full(len(centres[-1]), math.hypot(width / 4, (front - back) / count / 2)))
    return np.concatenate(centres), np.concatenate(radii)
