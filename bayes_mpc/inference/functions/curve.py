"""A slice through a learned function, as run folders keep it for reports."""

from dataclasses import dataclass

from bayes_mpc.arrays import Array


@dataclass(frozen=True)
class Curve:
    function: str
    argument: str  # the one that varies, and where any others are held
    points: Array
    mean: Array
    lower: Array  # of the central 90 % interval
    upper: Array
    visits: Array  # how often the data lay between each two points
    truth: Array | None = None  # what a simulator would use, if the problem states it

    def is_sound(self) -> bool:
        truth = self.mean if self.truth is None else self.truth
        shapes = {each.shape for each in (self.points, self.mean, self.lower, self.upper, truth)}
        return self.visits.ndim == 1 and shapes == {(len(self.visits) + 1,)}
