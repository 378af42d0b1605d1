"""The likelihood of a word: an ordered probit with lapses (McKelvey and Zavoina, 1975).

A person sees z + noise, where z is how bad the episode looks. In a comparison, z is the difference
from the episode before (Thurstone, 1927). The word is that of the interval it falls in:

    P(word) = lapse / words + (1 - lapse) (Phi((upper - z) / noise) - Phi((lower - z) / noise)).

The thresholds and the noise are the person's own, and are learned with the cost's parameters.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.learning.person.words import COMPARISONS, STARS, VERDICTS, scale_of
from bayes_mpc.learning.person.yardstick import Yardstick
from bayes_mpc.model.prior import Prior

LAPSE = 0.05
_NOISE = {"person.noise": Prior(0.37, 0.2, family="lognormal")}
TRAITS = {
    STARS: {
        **_NOISE,
        "person.stars_leniency": Prior(0.0, 1.0),
        "person.stars_spacing": Prior(0.9, 0.3, family="lognormal"),
    },
    VERDICTS: {**_NOISE, "person.pass_leniency": Prior(0.0, 1.0)},
    COMPARISONS: {**_NOISE, "person.indifference": Prior(0.2, 0.2, family="lognormal")},
}


def probability(
    word: str, costs: Array, traits: Mapping[str, Array], yardstick: Yardstick
) -> Array:
    """For each row of `costs`, with two costs if the word compares."""
    from scipy.special import ndtr

    scale, z, noise = scale_of(word), yardstick.badness(costs), traits["person.noise"]
    centre: Array | float
    spacing: Array | float
    if scale is COMPARISONS:
        z, noise = z[:, 1] - z[:, 0], np.sqrt(2) * noise
        centre, spacing = 0.0, 2 * traits["person.indifference"]
    elif scale is VERDICTS:
        z, centre, spacing = z[:, 0], _centre(traits["person.pass_leniency"], yardstick) - 0.3, 0.0
    else:
        z, centre = z[:, 0], _centre(traits["person.stars_leniency"], yardstick)
        spacing = traits["person.stars_spacing"]

    def at_least(rank: int) -> Array | float:
        if not 0 < rank < len(scale):
            return float(rank == 0)
        return np.asarray(ndtr((centre + (len(scale) / 2 - rank) * spacing - z) / noise))

    rank = scale.index(word)
    return np.asarray(LAPSE / len(scale) + (1 - LAPSE) * (at_least(rank) - at_least(rank + 1)))


def _centre(leniency: Array, yardstick: Yardstick) -> Array:
    """Most people ask for better than a first try. The long tail is for those who praise all."""
    width = np.hypot(0.45, yardstick.between_people)
    return np.asarray(width * np.sinh(1.2 * leniency) - 1.1)


@dataclass(frozen=True)
class Surprise:
    """Minus the log of the word's probability."""

    word: str
    yardstick: Yardstick

    def __call__(self, costs: Array, traits: Mapping[str, Array]) -> Array:
        return -np.log(probability(self.word, costs, traits, self.yardstick))
