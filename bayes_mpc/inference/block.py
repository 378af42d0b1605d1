"""Parameters that share measurements, and the choice of the method that updates them."""

import functools
from collections.abc import Sequence

import casadi as ca
import numpy as np

from bayes_mpc.inference.channels import Channel, probe_values
from bayes_mpc.inference.conjugate import Conjugate, WeightModel
from bayes_mpc.inference.evidence import Evidence, Source
from bayes_mpc.inference.grid import Zoom
from bayes_mpc.inference.inversion import Inverse
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood import Likelihood, LikelihoodModel
from bayes_mpc.inference.linear_algebra import independent_columns, is_affine
from bayes_mpc.inference.particles import Particles
from bayes_mpc.inference.summary import Distribution
from bayes_mpc.model.scenario import Scenario


class Block:
    """Independent of every other block, before and after any data. It holds no data itself."""

    def __init__(
        self,
        scenario: Scenario,
        names: Sequence[str],
        theta: ca.SX,
        channels: Sequence[Channel],
        sources: Sequence[Source],
    ) -> None:
        self.names = names
        self.positions = np.array([scenario.parameter_names.index(name) for name in names])
        self.prior = JointPrior([scenario.priors[name] for name in names])
        self.model = LikelihoodModel(channels, sources, theta)
        self._learn_noise: bool = scenario.settings["learn_noise"]
        self._approximate = scenario.settings["posterior"] == "gaussian"
        self._separable = bool(channels) and all(channel.regression for channel in channels)
        self._weight_model: WeightModel | None = None
        if self._separable and not self._learn_noise:
            self._weight_model = self._conjugate_form(channels, theta)
        fits_grid = channels and Zoom.suits(self.model, self.prior.size)
        self._zoom = Zoom(self.model, self.prior) if fits_grid else None

    def posterior(self, evidence: Evidence) -> Distribution:
        if not any(evidence.counts[channel] for channel in self.model.channels):
            return self.prior
        if self._weight_model:
            conjugate = Conjugate(self._weight_model, evidence.factors)
            if self._approximate or not self.prior.bounded or conjugate.is_clear_of_bounds():
                return conjugate
        likelihood = self.likelihood(evidence)
        return (self._zoom and self._zoom(likelihood)) or Particles(likelihood)

    def likelihood(self, evidence: Evidence) -> Likelihood:
        return Likelihood(self.model, self.prior, evidence, self._learn_noise)

    @functools.cached_property
    def method(self) -> str:
        if not self.model.channels:
            return "not learned, since no measurement depends on it"
        if self._weight_model:
            return "conjugate regression" + (" on weights" if self._approximate else ", exact")
        how = "exact, on an adaptive grid" if self._zoom else "exact, by particles"
        if not self._separable:
            return f"{how} from all the data, since it does not split into weights and features"
        if self._approximate and not self._learn_noise:
            return f"{how}, since its weights do not map one to one to parameters"
        return f"{how} from sufficient statistics"

    def _conjugate_form(self, channels: Sequence[Channel], theta: ca.SX) -> WeightModel | None:
        regressions = {c.index: c.regression for c in channels if c.regression}
        weights = {channel: regression.weights for channel, regression in regressions.items()}
        if not self._approximate:
            probes, values = probe_values(ca.vertcat(*weights.values()), theta, self.prior)
            normal = all(prior.family == "normal" for prior in self.prior.priors)
            exact = normal and is_affine(values, probes)
            return WeightModel(weights, theta, self.prior) if exact else None
        control = ca.vertcat(*(r.control_weights for r in regressions.values()))
        probes, values = probe_values(control, theta, self.prior)
        if is_affine(values, probes):
            return WeightModel(weights, theta, self.prior)
        basis = control[independent_columns(values).tolist(), 0]
        if basis.numel() != self.prior.size:
            return None
        inverse = Inverse(basis, theta, self.prior)
        one_to_one = inverse.is_one_to_one()
        return WeightModel(weights, theta, self.prior, (basis, inverse)) if one_to_one else None
