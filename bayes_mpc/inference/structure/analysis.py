"""How a scenario's parameters can be learned, worked out once from its expressions."""

import functools
import weakref
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.errors import ConfigError
from bayes_mpc.inference.filtering.recordings import Sensors
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.block_likelihood import LikelihoodModel
from bayes_mpc.inference.likelihood.sources import Exact
from bayes_mpc.inference.linear_algebra import Indices
from bayes_mpc.inference.structure.block import Block
from bayes_mpc.inference.structure.channels import find_channels
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.scenario import Scenario

WIDEST = 1e15
NARROWEST = 1e-14  # of the mean


class Layout(NamedTuple):
    """The parameters that are being learned: the problem's, and with samples the sensors' too."""

    priors: Mapping[str, Prior]
    unknown: Indices  # the places of those that are not known
    blocks: list[Block]
    sensors: Sensors | None


class Structure:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = weakref.proxy(scenario)
        unknown = _unknown(scenario.priors)
        self._names = [scenario.parameter_names[i] for i in unknown]
        self._theta = theta = ca.SX.sym("theta", len(unknown))
        self._correlation = scenario.prior_correlation[np.ix_(unknown, unknown)]
        self.prior = JointPrior([scenario.priors[n] for n in self._names], self._correlation)
        self.prior_mean = scenario.parameters()
        self.prior_mean[unknown] = self.prior.clip(self.prior.mean())
        channels = find_channels(scenario, theta, self.prior)
        links = [c.parameters for c in channels] + [{*np.flatnonzero(r)} for r in self._correlation]
        self._groups = _linked_groups(len(unknown), links)
        # Sufficient statistics cannot fade as drift needs, so such channels keep their data.
        drifting = {
            i for g in self._groups if any(self.prior.priors[j].drift for j in g) for i in g
        }
        self.channels = [c.unseparated() if c.parameters & drifting else c for c in channels]
        self.steps = Exact(scenario, self.channels[:-1], theta, "transitions")
        self.scores = Exact(scenario, self.channels[-1:], theta, "feedback")
        self.has_stage_cost = not scenario.stage_cost(*scenario.stage_cost.sx_in()).is_zero()
        self.blocks = [self._block(group, scenario.priors, theta) for group in self._groups]
        self.exact = Layout(scenario.priors, unknown, self.blocks, None)

    @functools.cached_property
    def sampled(self) -> Layout:
        """Samples link all that they depend on into one block."""
        sensors = Sensors(self._scenario, [{self._names[i] for i in g} for g in self._groups])
        unknown = _unknown(sensors.priors)
        theta = ca.vertcat(self._theta, ca.SX.sym("calibration", len(unknown) - len(self._names)))
        blocks = [block for block in self.blocks if block.unknowns[0] not in sensors.own]
        if sensors.own:
            blocks.append(self._block(sensors.own, sensors.priors, theta, sensors))
        return Layout(sensors.priors, unknown, blocks, sensors)

    def _block(
        self,
        group: list[int],
        priors: Mapping[str, Prior],
        theta: ca.SX,
        sensors: Sensors | None = None,
    ) -> Block:
        settings, positions = self._scenario.settings, _unknown(priors)[group]
        own = {name: priors[name] for name in np.array([*priors])[positions].tolist()}
        correlation = np.eye(theta.numel())
        correlation[: len(self._names), : len(self._names)] = self._correlation
        prior = JointPrior([*own.values()], correlation[np.ix_(group, group)])
        channels = [channel for channel in self.channels if channel.parameters.intersection(group)]
        sources = self.steps, self.scores
        model = LikelihoodModel(channels, sources, sensors, theta[group], settings["learn_noise"])
        approximate = settings["posterior"] == "gaussian"
        return Block([*own], positions, group, theta[group], prior, channels, model, approximate)


_STRUCTURES: "weakref.WeakKeyDictionary[Scenario, Structure]" = weakref.WeakKeyDictionary()


def structure_of(scenario: Scenario) -> Structure:
    if scenario not in _STRUCTURES:
        _STRUCTURES[scenario] = Structure(scenario)
    return _STRUCTURES[scenario]


def _unknown(priors: Mapping[str, Prior]) -> Indices:
    for name, prior in priors.items():
        if prior.std > WIDEST:
            raise ConfigError(
                f"prior.{name}.std is above {WIDEST:g}: narrow it, or use a larger unit"
            )
        if 0 < prior.std < max(NARROWEST * abs(prior.mean), 1e-100):
            raise ConfigError(
                f"prior.{name}.std is too small to compute with: set it to 0, for known"
            )
    return np.flatnonzero([not prior.known for prior in priors.values()])


def _linked_groups(count: int, links: Iterable[Iterable[int]]) -> list[list[int]]:
    """Splits the parameters so that no link spans two groups."""
    groups = [{i} for i in range(count)]
    for linked in filter(None, map(set, links)):
        merged = set().union(*(group for group in groups if group & linked))
        groups = [group for group in groups if not group & linked] + [merged]
    return sorted(sorted(group) for group in groups)
