"""The signals that an episode runs under."""

from collections.abc import Mapping

from bayes_mpc.arrays import Array
from bayes_mpc.learning.streams import Purpose, stream
from bayes_mpc.model.scenario import Scenario


def episode_signals(
    scenario: Scenario, system: int, episode: int, given: Mapping[str, Array] | None = None
) -> Array | None:
    """Their table, or None if the problem has none."""
    if not scenario.signals.names:
        return None
    rng = stream(scenario.settings["seed"], system, episode, Purpose.SIGNALS)
    return scenario.signals.draw(rng, episode, given)
