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
_NOISE = {"person.noise": Prior(0.45, 0.25, family="lognormal")}
TRAITS = {
    STARS: {
        **_NOISE,
        "person.stars_leniency": Prior(0.0, 1.0),
        "person.stars_spacing": Prior(0.9, 0.3, family="lognormal"),
    },
    VERDICTS: {**_NOISE, "person.pass_leniency": Prior(0.0, 1.0)},
    COMPARISONS: {**_NOISE, "person.indifference": Prior(0.2, 0.2, family="lognormal")},
}


def probabilities(
    scale: tuple[str, ...], costs: Array, traits: Mapping[str, Array], yardstick: Yardstick
) -> Array:
    """A row for each row of `costs`, and a column for each word of the scale."""
    from scipy.special import ndtr

    z, noise = yardstick.badness(costs), traits["person.noise"][:, None]
    if scale is COMPARISONS:
        z, noise = z[:, 1:] - z[:, :1], np.sqrt(2) * noise
        thresholds = np.outer(traits["person.indifference"], [1, -1])
    elif scale is VERDICTS:
        thresholds = _centre(traits["person.pass_leniency"], yardstick)
    else:
        steps = np.outer(traits["person.stars_spacing"], [1.5, 0.5, -0.5, -1.5])
        thresholds = _centre(traits["person.stars_leniency"], yardstick) + steps
    at_least = np.pad(ndtr((thresholds - z) / noise), [(0, 0), (1, 1)], constant_values=(1, 0))
    chances: Array = LAPSE / len(scale) - (1 - LAPSE) * np.diff(at_least, axis=1)
    return chances


def _centre(leniency: Array, yardstick: Yardstick) -> Array:
    """Most people ask for better than a first try. The long tail is for those who praise all."""
    width = np.hypot(0.5, yardstick.between_people)
    return (width * np.sinh(1.3 * leniency) - 1.0)[:, None]


@dataclass(frozen=True)
class Surprise:
    """Minus the log of the word's probability."""

    word: str
    yardstick: Yardstick

    def __call__(self, costs: Array, traits: Mapping[str, Array]) -> Array:
        scale = scale_of(self.word)
        chances = probabilities(scale, costs, traits, self.yardstick)
        return -np.log(chances[:, scale.index(self.word)])
