"""Parameters that share measurements, and the choice of the method that updates them."""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence

import casadi as ca

from bayes_mpc.inference.fitting.walk import Walk
from bayes_mpc.inference.joint_prior import JointPrior, is_weight
from bayes_mpc.inference.likelihood.likelihood import Likelihood, LikelihoodModel
from bayes_mpc.inference.likelihood.statistics import Statistics
from bayes_mpc.inference.linear_algebra import Indices, affine_fit, independent_columns
from bayes_mpc.inference.methods.conjugate import Conjugate, WeightModel
from bayes_mpc.inference.methods.distribution import Distribution
from bayes_mpc.inference.methods.grid import Zoom
from bayes_mpc.inference.methods.inversion import Inverse
from bayes_mpc.inference.methods.particles import Particles
from bayes_mpc.inference.methods.rejection import Envelope, Rejection
from bayes_mpc.inference.structure.channels import Channel, probe_values
from bayes_mpc.inference.structure.coordinates import find_coordinates
from bayes_mpc.model.prior import Prior


class Block:
    """Independent of every other block, before and after any data. It holds no data itself."""

    def __init__(
        self,
        names: Sequence[str],
        positions: Indices,
        unknowns: list[int],
        theta: ca.SX,
        prior: JointPrior,
        channels: Sequence[Channel],
        model: LikelihoodModel,
        approximate: bool,
        cost: int,
    ) -> None:
        """`positions` are its places among all parameters, and `unknowns` among those unknown.

        `cost` is the index of that channel.
        """
        self.names, self.positions, self.unknowns = names, positions, unknowns
        self.prior, self.walk, self.model, self.cost = prior, Walk(prior), model, cost
        self.is_large = any(map(is_weight, names))  # then only Laplace's method is affordable
        self._learn_noise, self._approximate = model.learn_noise, approximate
        self._separable = bool(channels) and not (model.keeps_data or prior.drift.any())
        self._weight_model: WeightModel | None = None
        self._envelope: Envelope | None = None
        if self._separable and not self._learn_noise:
            regressions = {c.index: c.regression for c in channels if c.regression}
            weights = {channel: regression.weights for channel, regression in regressions.items()}
            if self._approximate:
                control = ca.vertcat(*(r.control_weights for r in regressions.values()))
                self._weight_model = _matched_form(weights, control, theta, self.prior)
            elif prior.is_independent or not prior.bounded:
                self._weight_model = _exact_form(weights, theta, self.prior)
            may_be_cut = prior.bounded and not approximate
            if prior.is_independent and (may_be_cut or not self._weight_model):
                found = find_coordinates(ca.vertcat(*weights.values()), theta, self.prior.priors)
                self._envelope = Envelope(weights, theta, self.prior, found) if found else None
        fits_grid = (
            self._separable and prior.is_independent and Zoom.suits(self.model, self.prior.size)
        )
        self._zoom = Zoom(self.model, self.prior) if fits_grid else None
        self.has_quick_draws = bool(self._weight_model or self._envelope)

    def restated(self, priors: Mapping[str, Prior]) -> "Block":
        new, mixing = copy.copy(self), self.prior.mixing
        new.prior = JointPrior([priors[name] for name in self.names], mixing @ mixing.T)
        new.walk = Walk(new.prior)
        return new

    def posterior(
        self, statistics: Statistics, likelihood: Callable[[], Likelihood]
    ) -> Distribution:
        """From sufficient statistics alone."""
        if not any(statistics.counts):
            return self.prior
        factors = statistics.factors
        if self._weight_model:
            conjugate = Conjugate(self._weight_model, factors)
            if self._approximate or not self.prior.bounded or conjugate.is_clear_of_bounds():
                return conjugate

        def numerical() -> Distribution:
            own = likelihood()
            return (self._zoom and self._zoom(own, [*factors.values()])) or Particles(own)

        return Rejection(self._envelope, factors, numerical) if self._envelope else numerical()

    @functools.cached_property
    def method(self) -> str:
        if self.model.sensors:
            return "from the samples, through a Kalman filter"
        if not (self.model.channels or self.model.keeps_data):
            return "not learned, since no measurement depends on it"
        if self._weight_model:
            return "conjugate regression" + (" on weights" if self._approximate else ", exact")
        how = "exact, on an adaptive grid" if self._zoom else "exact, by particles"
        if not self._separable:
            drifts = any(prior.drift for prior in self.prior.priors)
            why = "drifts" if drifts else "does not split into weights and features"
            return f"from all the data or its summary, since it {why}"
        if self._approximate and not self._learn_noise:
            return f"{how}, since its weights do not map one to one to parameters"
        return f"{how} from sufficient statistics"


def _exact_form(weights: dict[int, ca.SX], theta: ca.SX, prior: JointPrior) -> WeightModel | None:
    """The regression, if its Gaussian prior is the true one, cut-offs aside."""
    normal = all(p.family == "normal" for p in prior.priors)
    exact = normal and _is_affine(ca.vertcat(*weights.values()), theta, prior)
    return WeightModel(weights, theta, prior) if exact else None


def _matched_form(
    weights: dict[int, ca.SX], control: ca.SX, theta: ca.SX, prior: JointPrior
) -> WeightModel | None:
    """The regression, if parameters can be read from the weights that matter for `control`."""
    if _is_affine(control, theta, prior):
        return WeightModel(weights, theta, prior)
    basis = control[independent_columns(probe_values(control, theta, prior)[1]).tolist(), 0]
    if basis.numel() != prior.size:
        return None
    inverse = Inverse(basis, theta, prior)
    return WeightModel(weights, theta, prior, (basis, inverse)) if inverse.is_one_to_one() else None


def _is_affine(weights: ca.SX, theta: ca.SX, prior: JointPrior) -> bool:
    probes, values = probe_values(weights, theta, prior)
    return bool(affine_fit(values, (probes - prior.mean()) / prior.std())[1].all())
