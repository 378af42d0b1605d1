"""A search over the motions of a car and trailer: hybrid A*, a whole wave of nodes at a time.

Reversing is unstable, so a move is not a steering angle. It is a change from one hitch angle to
another, with whatever steering that takes. Any route can also be driven the other way round.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.geometry.outline import discs
from bayes_mpc.vehicle.geometry.vehicle import Vehicle
from bayes_mpc.vehicle.geometry.yard import Points

_LEVELS = np.arange(-2, 3)  # the hitch angles at a move's ends, in halves of the largest
_SAMPLES = 6  # poses in one move
_LEAST_TURN = 0.07  # rad in one move at the smaller hitch angle; less makes too many nodes
_MOST_NODES = 400_000
# Costs, in moves.
_CUSP, _SWERVE, _CRAMPED, _MISS = 4.0, 0.3, 4.0, 6.0

_NODE = np.dtype(
    [("hitch", complex), ("kappa", float), ("cost", float), ("move", int), ("parent", int)]
)


class Rig(NamedTuple):
    """Poses of car and trailer. Each field is a number, or an array of any one shape."""

    hitch: Points
    kappa: Array
    phi: Array

    @classmethod
    def of(cls, vehicle: Vehicle, s: Mapping[str, float] | Mapping[str, Array]) -> "Rig":
        x, y, kappa, phi = (np.asarray(s[name], float) for name in ("x", "y", "kappa", "phi"))
        return cls(x + 1j * y - vehicle.hitch_offset * np.exp(1j * phi), kappa, phi)

    def axle(self, vehicle: Vehicle) -> Points:
        return self.hitch + vehicle.hitch_offset * np.exp(1j * self.phi)

    def disc_centres(self, vehicle: Vehicle) -> tuple[Points, Array]:
        """Along a new last axis, and the radii."""
        assert vehicle.body
        _, on_trailer, ahead, left, radii = map(
            np.array, zip(*discs(vehicle.body, vehicle.hitch_offset), strict=True)
        )
        heading = np.where(on_trailer, self.kappa[..., None], self.phi[..., None])
        return self.hitch[..., None] + (ahead + 1j * left) * np.exp(1j * heading), radii

    def clearance(self, vehicle: Vehicle) -> Array:
        assert vehicle.yard
        centres, radii = self.disc_centres(vehicle)
        gaps: Array = (vehicle.yard.distance(centres) - radii).min(axis=-1)
        return gaps


class Route(NamedTuple):
    """Poses at equal distances, and how the rear axle gets from each to the next."""

    poses: Rig
    steps: Array  # m, negative in reverse
    curvatures: Array

    def backwards(self) -> "Route":
        poses = Rig._make(values[::-1] for values in self.poses)
        return Route(poses, -self.steps[::-1], self.curvatures[::-1])

    def legs(self) -> list[slice]:
        """The steps between one change of direction and the next."""
        ends = [0, *(np.flatnonzero(np.diff(np.sign(self.steps))) + 1), len(self.steps)]
        return [slice(a, b) for a, b in zip(ends, ends[1:], strict=False) if b > a]


def steering_lock(vehicle: Vehicle, p: Mapping[str, float]) -> float:
    """How far the wheels really turn, on their weaker side."""
    if vehicle.steering_sensor:
        return vehicle.max_steering
    lock = p["steering_gain"] * vehicle.max_steering - abs(p["steering_offset"])
    return min(max(lock, vehicle.max_steering / 4), 1.5)


class Moves:
    """From a hitch at the origin and a trailer along x, using `share` of steering and hitch."""

    def __init__(self, vehicle: Vehicle, length: float, lock: float, share: float) -> None:
        b, tightest = vehicle.hitch_offset, math.tan(share * lock) / vehicle.wheelbase
        # Holding the largest hitch angle must leave steering over, to straighten it with.
        largest = min(share * vehicle.max_hitch_angle, math.atan(0.7 * tightest * (b + length)))
        slowest_change = tightest * (1 + b / length * math.cos(largest))
        slowest_change -= math.sin(largest) / length
        self.angles = _LEVELS * largest / 2
        self.length = max(largest / 2 / slowest_change, 2 * _LEAST_TURN * (b + length) / largest)
        self.turn = self.length * largest / 2 / (b + length)

        # The first of them stand still, as a root does: one for each level.
        levels = range(len(_LEVELS))
        table = [(i, i, 0) for i in levels]
        table += [(i, j, d) for i in levels for j in levels for d in (1, -1) if abs(i - j) < 2]
        self.first, self.last, self.direction = np.array(table).T
        ds = (self.direction * self.length / _SAMPLES)[:, None]
        angle = np.linspace(self.angles[self.first], self.angles[self.last], _SAMPLES + 1, axis=1)
        middle = (angle[:, 1:] + angle[:, :-1]) / 2
        turn = -(np.diff(angle) + ds * np.sin(middle) / length) / (1 + b / length * np.cos(middle))
        phi = np.cumsum(turn, axis=1) - angle[:, :1]
        axle = b * np.exp(-1j * angle[:, :1]) + np.cumsum(ds * np.exp(1j * (phi - turn / 2)), 1)
        self.poses = Rig(axle - b * np.exp(1j * phi), phi + angle[:, 1:], phi)
        self.curvatures = turn / np.where(ds, ds, 1)

        self.follows = (self.last[:, None] == self.first) & (self.direction != 0)
        cusp = self.direction[:, None] * self.direction < 0
        self.costs = 1 + _CUSP * cusp + _SWERVE * (self.first != self.last)


class Tree:
    """The cheapest routes from `root`, whose hitch angle is rounded to that of a move."""

    def __init__(self, vehicle: Vehicle, moves: Moves, root: Rig) -> None:
        assert vehicle.yard and vehicle.body
        self._vehicle, self._yard, self.moves = vehicle, vehicle.yard, moves
        # Discs this near each other leave no gap for an obstacle to hide in.
        stride = int(np.clip(_SAMPLES * 0.7 * vehicle.body.width / moves.length, 1, _SAMPLES))
        centres, radii = moves.poses.disc_centres(vehicle)
        checked = centres[:, ::-stride]
        self._centres = checked.reshape(len(centres), -1)
        self._radii = np.tile(radii, checked.shape[1])
        self._least_gap = min(float(root.clearance(vehicle)) - self._yard.spacing, 0.0)
        self._room = self._yard.reach - radii.max()
        self._cell = min(0.7 * moves.length, 0.7 * vehicle.body.width)
        x_min, x_max, y_min, y_max = self._yard.area
        sizes = (x_max - x_min) / self._cell, (y_max - y_min) / self._cell, math.tau / moves.turn
        self._seen = np.zeros([*map(math.ceil, sizes), len(_LEVELS)], dtype=np.bool_)
        level = np.abs(moves.angles - _turned(root.kappa - root.phi)).argmin()
        self.nodes = np.array([(root.hitch, root.kappa, 0.0, level, -1)], dtype=_NODE)

    def rigs(self, nodes: NDArray[np.void]) -> Rig:
        angle = self.moves.angles[self.moves.last[nodes["move"]]]
        return Rig(nodes["hitch"], nodes["kappa"], nodes["kappa"] - angle)

    def grow(self, targets: Points) -> Iterator[NDArray[np.void]]:
        """Yields each wave of nodes, heading for these hitch positions, until none is left."""
        middle, wave = targets.mean(), self.nodes
        radius = np.abs(targets - middle).max()
        waiting, promise = wave[:0], np.empty(0)
        while len(self.nodes) < _MOST_NODES:
            children = self._children(wave, len(self.nodes) - len(wave))
            to_go = (np.abs(children["hitch"] - middle) - radius).clip(0) / self.moves.length
            waiting = _joined(waiting, children)
            promise = np.concatenate([promise, children["cost"] + to_go])
            if not len(waiting):
                return
            due = promise < promise.min() + 1
            wave = self._admitted(waiting.compress(due))
            waiting, promise = waiting.compress(~due), promise[~due]
            self.nodes = _joined(self.nodes, wave)
            yield wave

    def misses(self, nodes: NDArray[np.void], target: Rig) -> Array:
        """How far each node is from the target, in cells; sideways counts most."""
        rigs, moves = self.rigs(nodes), self.moves
        away = (rigs.hitch - target.hitch) * np.exp(-1j * target.kappa)
        bend = _turned(rigs.kappa - rigs.phi - target.kappa + target.phi) / moves.angles[-1]
        turn = _turned(rigs.kappa - target.kappa) / moves.turn
        along, across = away.real / moves.length, away.imag / self._cell
        misses: Array = np.sqrt(along**2 + across**2 + turn**2 + 4 * bend**2)
        return misses

    def route_near(self, target: Rig, most_miss: float) -> Route | None:
        near = np.flatnonzero(
            abs(self.nodes["hitch"] - target.hitch) < most_miss * self.moves.length
        )
        misses = self.misses(self.nodes[near], target)
        costs = np.where(misses < most_miss, self.nodes["cost"][near] + _MISS * misses**2, np.inf)
        return self.route_to(int(near[costs.argmin()])) if np.isfinite(costs).any() else None

    def route_to(self, index: int) -> Route:
        chain = [index]
        while chain[-1]:
            chain.append(self.nodes["parent"][chain[-1]])
        nodes, moves = self.nodes[chain[::-1]], self.moves
        made, hitch, kappa = nodes["move"][1:], nodes["hitch"][:-1, None], nodes["kappa"][:-1, None]
        later = (
            hitch + np.exp(1j * kappa) * moves.poses.hitch[made],
            kappa + moves.poses.kappa[made],
            kappa + moves.poses.phi[made],
        )
        poses = Rig(*(np.append(a, b) for a, b in zip(self.rigs(nodes[:1]), later, strict=True)))
        steps = np.repeat(moves.direction[made] * moves.length / _SAMPLES, _SAMPLES)
        return Route(poses, steps, moves.curvatures[made].ravel())

    def _children(self, wave: NDArray[np.void], first_index: int) -> NDArray[np.void]:
        which, move = np.nonzero(self.moves.follows[wave["move"]])
        children, ends = wave.take(which), self.moves.poses
        children["hitch"] += np.exp(1j * wave["kappa"])[which] * ends.hitch[move, -1]
        children["kappa"] += ends.kappa[move, -1]
        children["cost"] += self.moves.costs[children["move"], move]
        children["move"], children["parent"] = move, first_index + which
        return children.compress(~self._seen.flat[self._cells(children)])

    def _admitted(self, nodes: NDArray[np.void]) -> NDArray[np.void]:
        """The cheapest in each new cell, if its move touches nothing."""
        cells, order = self._cells(nodes), np.argsort(nodes["cost"], kind="stable")
        order = order[~self._seen.flat[cells[order]]]
        cells, cheapest = np.unique(cells[order], return_index=True)
        nodes = nodes.take(order[cheapest])
        parents = self.nodes.take(nodes["parent"])
        centres = np.exp(1j * parents["kappa"])[:, None] * self._centres[nodes["move"]]
        gaps = (self._yard.distance(centres + parents["hitch"][:, None]) - self._radii).min(axis=1)
        nodes["cost"] += _CRAMPED * (1 - gaps / self._room).clip(0) ** 2
        self._seen.flat[cells[gaps >= self._least_gap]] = True
        return nodes.compress(gaps >= self._least_gap)

    def _cells(self, nodes: NDArray[np.void]) -> NDArray[np.intp]:
        at = (nodes["hitch"] - complex(*self._yard.area[::2])) / self._cell
        heading = nodes["kappa"] % math.tau / self.moves.turn
        index = [values.astype(np.intp) for values in (at.real, at.imag, heading)]
        level = self.moves.last[nodes["move"]]
        return np.ravel_multi_index((*index, level), self._seen.shape, mode="clip")


def _turned(angle: Array) -> Array:
    return (angle + math.pi) % math.tau - math.pi


def _joined(first: NDArray[np.void], second: NDArray[np.void]) -> NDArray[np.void]:
    """As bytes: NumPy joins records field by field, which is several times slower."""
    return np.concatenate([first.view(np.uint8), second.view(np.uint8)]).view(_NODE)
