"""Passes a person's words to the posterior, and notices answers that cannot mean what they say."""

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.inference.checking.check import Check
from bayes_mpc.inference.posterior import Posterior
from bayes_mpc.learning.person.ordered_probit import TRAITS, Surprise
from bayes_mpc.learning.person.words import COMPARISONS, SPELLINGS, scale_of
from bayes_mpc.learning.person.yardstick import yardstick_of
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

_MOST_ALIKE = 5  # answers from the first on
_MOST_ALIKE_AT_WORST = 25  # early episodes may well all fail
_FEWEST_WHOLE_NUMBERS = 3


class Listener:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._heard: dict[tuple[str, ...], list[str]] = {}  # never changed in place
        self._whole_numbers = 0  # among the latest costs, in a row

    def require_sense(self, word: str, earlier: Trajectory | None) -> None:
        if word in COMPARISONS and earlier is None:
            raise DataError(
                f"'{word}' compares an episode with the one before it, and there is none. "
                "Give this one stars, pass or fail, or nothing."
            )
        self._scenario.require_control()
        yardstick_of(self._scenario)

    def hear(
        self, posterior: Posterior, word: str, judged: Trajectory, earlier: Trajectory | None
    ) -> Check:
        self.require_sense(word, earlier)
        scale, surprise = scale_of(word), Surprise(word, yardstick_of(self._scenario))
        seen = [earlier, judged] if earlier and scale is COMPARISONS else [judged]
        findings = posterior.add_verdict(seen, surprise, TRAITS[scale]).findings
        heard = [*self._heard.get(scale, ()), word]
        self._heard = self._heard | {scale: heard}
        most = _MOST_ALIKE_AT_WORST if word == scale[0] != "worse" else _MOST_ALIKE
        if len(heard) > most and len(set(heard)) == 1:
            findings += (
                f"All {len(heard)} answers have been '{word}', which does not tell the episodes "
                "apart, so they teach little. Use the whole scale, or say better or worse.",
            )
        return Check(findings)

    def doubts_about(self, cost: Array | None) -> tuple[str, ...]:
        """A measured cost is hardly ever a small whole number several times over."""
        if cost is None:
            return ()
        is_whole = cost.size == 1 and cost.item() in range(11)
        self._whole_numbers = (self._whole_numbers + 1) * is_whole
        if self._whole_numbers < _FEWEST_WHOLE_NUMBERS:
            return ()
        return (
            f"The last {self._whole_numbers} scores are small whole numbers, or True and False, "
            "and look like ratings. But a number is learned as a cost, where lower is better. "
            f"Forget those scores, and say {SPELLINGS}.",
        )
