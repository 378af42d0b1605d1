"""What a run or a fit has determined about a car's steering and motor."""

import hashlib
import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from bayes_mpc.errors import DataError
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.episode import Episode
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import Forgotten, LateFeedback, StartingBelief, encode

_LEAST_NARROWING = 3.0  # of the prior's spread: the data then gives nine tenths of the precision
_ADVICE = {
    "steering_gain": "drive to the left and to the right, with a pose that is measured",
    "steering_offset": "drive further, also straight ahead, with a pose that is measured",
    "speed_gain": "drive at some speed, with the commands recorded and a pose that is measured",
}


class Estimate(NamedTuple):
    """A posterior mean, and its central 90 % interval."""

    mean: float
    lower: float
    upper: float


class Undetermined(DataError):
    """The data does not settle a value; the message says why."""


@dataclass(frozen=True)
class Learned:
    folder: Path
    identity: str  # stays as the run grows
    config: dict[str, Any]
    belief: Belief
    prior_std: dict[str, float]
    findings: tuple[str, ...]  # of the model check
    simulated: bool

    @staticmethod
    def read(folder: Path) -> "Learned":
        journal = Journal(folder)
        header, belief = journal.header(), None
        simulated = bool(header.config.get("car.arm_on_goal"))
        if "steering_gain" not in header.prior.names or "model.wheelbase" not in header.config:
            raise DataError(f"{folder} is not a car's run: it has no steering_gain and wheelbase")
        findings: dict[int | None, tuple[str, ...]] = {}
        for record in journal.records_of(StartingBelief, Episode, LateFeedback, Forgotten):
            assert isinstance(record, (StartingBelief, Episode, LateFeedback, Forgotten))
            belief = record.belief
            if isinstance(record, StartingBelief):
                findings[None] = record.findings
            elif isinstance(record, Episode):
                findings[record.index] = record.findings
                simulated = record.outcome.truth is not None
            elif isinstance(record, Forgotten) and not record.score_only:
                findings.pop(record.episode, None)
        if belief is None:
            raise DataError(f"{folder} has learned nothing yet: it holds no drive and no data")
        std = {name: prior[1] for name, prior in header.calibration_priors.items()}
        std |= dict(zip(header.prior.names, header.prior.std.tolist(), strict=True))
        said = tuple(dict.fromkeys(sum(findings.values(), ())))
        beginning = "".join(map(encode, itertools.islice(journal.records(), 2)))
        identity = hashlib.sha256(beginning.encode()).hexdigest()[:12]
        return Learned(folder, identity, journal.config(), belief, std, said, simulated)

    def estimate(self, name: str) -> Estimate:
        """Raises Undetermined unless it is the data, and not the prior, that gives the value."""
        if not (place := self._place(name)):
            raise Undetermined(f"this run does not learn {name}")
        belief, i = place
        mean, std, prior_std = float(belief.mean[i]), belief.std[i], self.prior_std.get(name, 0.0)
        if not prior_std:
            raise Undetermined(f"{name} was taken as known, so nothing was learned of it")
        if not std * _LEAST_NARROWING <= prior_std:
            raise Undetermined(
                f"the data has narrowed {name} only from +/- {prior_std:.2g} to +/- {std:.2g}; "
                + _ADVICE[name]
            )
        for side in ("lower", "upper"):
            bound = self.config.get(f"prior.{name}.{side}")
            if bound is not None and abs(mean - bound) < 3 * std:
                raise Undetermined(f"{name} is held at prior.{name}.{side}, {bound:g}; move that")
        estimate = Estimate(mean, float(belief.lower[i]), float(belief.upper[i]))
        if name.endswith("gain") and estimate.lower <= 0:
            raise Undetermined(f"{name} may be 0 or less: first mend the sign of the command")
        return estimate

    def correlation(self, first: str, second: str) -> float:
        """0 between a parameter of the problem and one of the calibration: a run stores none."""
        one, other = self._place(first), self._place(second)
        if not (one and other) or one[0] is not other[0]:
            return 0.0
        (belief, i), (_, j) = one, other
        return float(belief.covariance[i, j] / (belief.std[i] * belief.std[j]))

    def _place(self, name: str) -> tuple[Belief, int] | None:
        for belief in (self.belief, self.belief.calibration):
            if belief and name in belief.names:
                return belief, belief.names.index(name)
        return None
