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
    priors: dict[str, tuple[float, float]]  # mean and spread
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
        priors = {name: (prior[0], prior[1]) for name, prior in header.calibration_priors.items()}
        moments = zip(header.prior.mean.tolist(), header.prior.std.tolist(), strict=True)
        priors |= dict(zip(header.prior.names, moments, strict=True))
        said = tuple(dict.fromkeys(sum(findings.values(), ())))
        beginning = "".join(map(encode, itertools.islice(journal.records(), 2)))
        identity = hashlib.sha256(beginning.encode()).hexdigest()[:12]
        return Learned(folder, identity, journal.config(), belief, priors, said, simulated)

    def estimate(self, name: str) -> Estimate:
        """Raises Undetermined unless it is the data, and not the prior, that gives the value."""
        if not (place := self._place(name)):
            raise Undetermined(f"this run does not learn {name}")
        belief, i = place
        mean, std = float(belief.mean[i]), belief.std[i]
        _, prior_std = self.priors.get(name, (0.0, 0.0))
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
        if name == "steering_gain":
            self._require_play()
        return estimate

    def correlation(self, first: str, second: str) -> float:
        """0 between a parameter of the problem and one of the calibration: a run stores none."""
        one, other = self._place(first), self._place(second)
        if not (one and other) or one[0] is not other[0]:
            return 0.0
        (belief, i), (_, j) = one, other
        return float(belief.covariance[i, j] / (belief.std[i] * belief.std[j]))

    def _require_play(self) -> None:
        """Play passes for a lower gain, so a play that rests on its prior gives a wrong gain."""
        place = self._place("steering_play")
        prior_mean, prior_std = self.priors.get("steering_play", (0.0, 0.0))
        if not (place and prior_std):
            return
        belief, i = place
        mean, std = belief.mean[i], belief.std[i]
        if not std * _LEAST_NARROWING <= prior_std:
            raise Undetermined(
                "steering_gain cannot be told from play in the steering: the data has narrowed "
                f"steering_play only from +/- {prior_std:.2g} to +/- {std:.2g}; drive further, "
                "with both large and small steering angles to each side"
            )
        pull = abs(mean - prior_mean) * (std / prior_std) ** 2  # of a normal prior, to first order
        if pull > std:
            raise Undetermined(
                f"steering_gain cannot be told from play in the steering: steering_play, {mean:.2g}"
                ", is held back by its prior; raise prior.steering_play.std, or drive further"
            )

    def _place(self, name: str) -> tuple[Belief, int] | None:
        for belief in (self.belief, self.belief.calibration):
            if belief and name in belief.names:
                return belief, belief.names.index(name)
        return None
