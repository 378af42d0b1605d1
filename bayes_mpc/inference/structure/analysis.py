"""How a scenario's parameters can be learned, worked out once from its expressions."""

import functools
import weakref
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ConfigError
from bayes_mpc.inference.filtering.recordings import Sensors
from bayes_mpc.inference.filtering.scores import EstimatedScores
from bayes_mpc.inference.joint_prior import JointPrior, is_weight, unknown_names
from bayes_mpc.inference.likelihood.batched import SET
from bayes_mpc.inference.likelihood.likelihood import LikelihoodModel
from bayes_mpc.inference.likelihood.sources import Exact
from bayes_mpc.inference.structure.block import Block
from bayes_mpc.inference.structure.channels import find_channels
from bayes_mpc.model.prior import Adjustable, Prior
from bayes_mpc.model.scenario import Scenario

WIDEST = 1e15
NARROWEST = 1e-14  # of the mean


class Layout(NamedTuple):
    """The problem's parameters, with samples the sensors' too, and then those of verdicts."""

    priors: Mapping[str, Prior]
    names: list[str]  # of the unknown ones
    stated: Array
    blocks: list[Block]
    certain: LikelihoodModel  # of the channels that no unknown acts on
    is_sampled: bool
    nuisance: Mapping[str, Prior] | None  # None until there is a verdict

    def restated(self, priors: Mapping[str, Prior]) -> "Layout":
        """With other priors for the entries of unknown functions."""
        priors = {**self.priors, **priors}
        blocks = [block.restated(priors) if block.is_large else block for block in self.blocks]
        return self._replace(priors=priors, stated=_means(priors), blocks=blocks)


class Structure:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = weakref.proxy(scenario)
        self._names, self.size = _checked(scenario.priors), len(scenario.priors)
        self.offers_residual = not (scenario.settings["residual"] or scenario.vehicle)
        self.has_functions = scenario.stated_count < self.size
        unknown = np.flatnonzero(np.isin(scenario.parameter_names, self._names))
        self._theta = theta = ca.SX.sym("theta", len(unknown))
        for i, name in enumerate(self._names):
            if isinstance(scenario.priors[name], Adjustable):
                theta[i] = ca.SX.sym(SET)
        self._correlation = scenario.prior_correlation[np.ix_(unknown, unknown)]
        self.prior = JointPrior([scenario.priors[n] for n in self._names], self._correlation)
        self.prior_mean = scenario.parameters()
        self.prior_mean[unknown] = self.prior.clip(self.prior.mean())
        self.channels = find_channels(scenario, theta, self.prior)
        self.steps = Exact(scenario, self.channels[:-1], theta, "transitions")
        self.scores = Exact(scenario, self.channels[-1:], theta, "feedback")
        self.has_stage_cost = not scenario.stage_cost(*scenario.stage_cost.sx_in()).is_zero()
        certain = [channel for channel in self.channels if not channel.parameters]
        learn_noise = scenario.settings["learn_noise"]
        self._certain = LikelihoodModel(certain, (self.steps, self.scores), theta, learn_noise)
        self._layouts: dict[object, Layout] = {}
        self._blocks: dict[object, Block] = {}
        self.exact = self.layout(False, None)

    @functools.cached_property
    def sensors(self) -> Sensors:
        return Sensors(self._scenario)

    @functools.cached_property
    def estimated_scores(self) -> EstimatedScores:
        return EstimatedScores(self._scenario, self.scores, self.sensors, self._sampled_theta)

    @functools.cached_property
    def _sampled_theta(self) -> ca.SX:
        more = len(_checked(self.sensors.priors)) - len(self._names)
        return ca.vertcat(self._theta, ca.SX.sym("calibration", more))

    def prior_under(self, layout: Layout) -> JointPrior:
        """Of the problem's own unknowns, whose functions' priors may have been restated."""
        if not any(block.is_large for block in layout.blocks):
            return self.prior
        return JointPrior([layout.priors[name] for name in self._names], self._correlation)

    def layout(self, is_sampled: bool, nuisance: Mapping[str, Prior] | None) -> Layout:
        """Two parameters share a block if a correlation or a measurement links them.

        A score of estimated states links the cost's parameters to all that the filter uses.
        """
        key = is_sampled, None if nuisance is None else (*nuisance.items(),)
        if key not in self._layouts:
            priors = dict(self.sensors.priors if is_sampled else self._scenario.priors)
            theta, cost = self._sampled_theta if is_sampled else self._theta, self.channels[-1]
            links = [set(c.parameters) for c in self.channels]
            links += [{*np.flatnonzero(row).tolist()} for row in self._correlation]
            filtered = set(self.sensors.own) if is_sampled else set()
            priors |= nuisance or {}
            judged = set(range(theta.numel(), len(names := _checked(priors))))
            judged |= set() if nuisance is None else cost.parameters | filtered
            theta = ca.vertcat(theta, ca.SX.sym("nuisance", len(names) - theta.numel()))
            links += [filtered and filtered | cost.parameters, judged]
            links += [{i for i, name in enumerate(names) if is_weight(name)}]
            blocks = [
                self._block(
                    group,
                    priors,
                    theta,
                    bool(filtered & {*group}),
                    nuisance if judged & {*group} else None,
                )
                for group in _linked_groups(len(names), links)
            ]
            self._layouts[key] = Layout(
                priors, names, _means(priors), blocks, self._certain, is_sampled, nuisance
            )
        return self._layouts[key]

    def _block(
        self,
        group: list[int],
        priors: Mapping[str, Prior],
        theta: ca.SX,
        is_filtered: bool,
        nuisance: Mapping[str, Prior] | None,
    ) -> Block:
        names, settings = np.array(unknown_names(priors))[group].tolist(), self._scenario.settings
        key = (*names,), is_filtered
        if nuisance is None and key in self._blocks:
            return self._blocks[key]
        correlation = np.eye(theta.numel())
        correlation[: len(self._names), : len(self._names)] = self._correlation
        prior = JointPrior([priors[name] for name in names], correlation[np.ix_(group, group)])
        channels = [channel for channel in self.channels if channel.parameters.intersection(group)]
        sources, sensors, verdicts = [self.steps, self.scores], None, None
        if is_filtered:
            sensors = self.sensors, [group.index(i) for i in self.sensors.own]
            sources.append(self.estimated_scores)
            channels += self.estimated_scores.channels
        if nuisance is not None:
            verdicts = {name: names.index(name) for name in nuisance}, 1e-6 * prior.std() + 1e-100
        model = LikelihoodModel(
            channels, sources, theta[group], settings["learn_noise"], sensors, verdicts
        )
        positions = np.flatnonzero(np.isin([*priors], names))
        approximate = settings["posterior"] == "gaussian"
        cost = self.channels[-1].index
        block = Block(
            names, positions, group, theta[group], prior, channels, model, approximate, cost
        )
        if nuisance is None:
            self._blocks[key] = block
        return block


_STRUCTURES: "weakref.WeakKeyDictionary[Scenario, Structure]" = weakref.WeakKeyDictionary()


def structure_of(scenario: Scenario) -> Structure:
    if scenario not in _STRUCTURES:
        _STRUCTURES[scenario] = Structure(scenario)
    return _STRUCTURES[scenario]


def _means(priors: Mapping[str, Prior]) -> Array:
    return np.array([prior.mean for prior in priors.values()], np.float64)


def _checked(priors: Mapping[str, Prior]) -> list[str]:
    """The names of the unknowns."""
    for name, prior in priors.items():
        if prior.std > WIDEST:
            raise ConfigError(
                f"prior.{name}.std is above {WIDEST:g}: narrow it, or use a larger unit"
            )
        if 0 < prior.std < max(NARROWEST * abs(prior.mean), 1e-100):
            raise ConfigError(
                f"prior.{name}.std is too small to compute with: set it to 0, for known"
            )
    return unknown_names(priors)


def _linked_groups(count: int, links: Iterable[Iterable[int]]) -> list[list[int]]:
    """Splits the parameters so that no link spans two groups."""
    groups = [{i} for i in range(count)]
    for linked in filter(lambda link: len(link) > 1, map(set, links)):
        merged = set().union(*(group for group in groups if group & linked))
        groups = [group for group in groups if not group & linked] + [merged]
    return sorted(sorted(group) for group in groups)
