"""The simulated clock."""

from bayes_mpc.model.scenario import Scenario

_FIRST_STAMP = 10**9  # ns; ROS takes a time of 0 for "not set"


def simulated_time(scenario: Scenario, episode: int, k: int) -> int:
    """In ns. It follows from episode and step alone, so it carries on where a run is resumed."""
    return _FIRST_STAMP + (episode * scenario.episode_length + k) * round(scenario.dt * 1e9)
