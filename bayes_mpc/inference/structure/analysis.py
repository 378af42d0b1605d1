"""How a scenario's parameters can be learned, worked out once from its expressions."""

import weakref
from collections.abc import Sequence

import casadi as ca

from bayes_mpc.errors import ConfigError
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.evidence import Evidence, Source
from bayes_mpc.inference.structure.block import Block
from bayes_mpc.inference.structure.channels import Channel, find_channels
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.scenario import Scenario

WIDEST = 1e15
NARROWEST = 1e-14  # of the mean


class Structure:
    def __init__(self, scenario: Scenario) -> None:
        names = [name for name, prior in scenario.priors.items() if not prior.known]
        for name in names:
            _check_spread(name, scenario.priors[name])
        theta = ca.SX.sym("theta", len(names))
        prior = JointPrior([scenario.priors[name] for name in names])
        self.channels = find_channels(scenario, theta, prior)
        self._states = Source("transitions", self.channels[:-1], scenario.state_names)
        self._cost = Source("feedback", self.channels[-1:], ["the cost"])
        stage_cost = scenario.stage_cost(*scenario.stage_cost.sx_in())
        self._has_stage_cost = not stage_cost.is_zero()
        self.blocks = [
            Block(
                scenario,
                [names[i] for i in group],
                theta[group],
                [channel for channel in self.channels if channel.parameters.intersection(group)],
                (self._states, self._cost),
            )
            for group in _linked_groups(len(names), self.channels)
        ]

    def no_evidence(self, learn_noise: bool) -> Evidence:
        wanted = [channel for channel in self.channels if channel.parameters or learn_noise]
        return Evidence(self._states, self._cost, self._has_stage_cost, wanted)


_STRUCTURES: "weakref.WeakKeyDictionary[Scenario, Structure]" = weakref.WeakKeyDictionary()


def structure_of(scenario: Scenario) -> Structure:
    if scenario not in _STRUCTURES:
        _STRUCTURES[scenario] = Structure(scenario)
    return _STRUCTURES[scenario]


def _check_spread(name: str, prior: Prior) -> None:
    if prior.std > WIDEST:
        raise ConfigError(f"prior.{name}.std is above {WIDEST:g}: narrow it, or use a larger unit")
    if prior.std < max(NARROWEST * abs(prior.mean), 1e-100):
        raise ConfigError(f"prior.{name}.std is too small to compute with: set it to 0, for known")


def _linked_groups(count: int, channels: Sequence[Channel]) -> list[list[int]]:
    """Splits the parameters so that no channel depends on two groups."""
    groups = [{i} for i in range(count)]
    for linked in (channel.parameters for channel in channels if channel.parameters):
        merged = set().union(*(group for group in groups if group & linked))
        groups = [group for group in groups if not group & linked] + [merged]
    return sorted(sorted(group) for group in groups)
