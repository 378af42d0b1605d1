"""What a posterior does for its functions as data comes in."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.functions.bands import Bands
from bayes_mpc.inference.functions.curve import Curve
from bayes_mpc.inference.functions.findings import ranges_left, stand_ins, terms_found
from bayes_mpc.inference.functions.ranges import arguments_along
from bayes_mpc.inference.functions.sensitivity import stretches
from bayes_mpc.inference.functions.tuning import Fit, Tuning
from bayes_mpc.model.functions.basis import LENGTH
from bayes_mpc.model.functions.unknown import REACH
from bayes_mpc.model.numerics.scales import scales_of
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

_GROWTH = 1.4  # of the data, after which priors are tuned again even if all seems well
_KEPT_STEPS = 800  # that the search for terms looks at, and that reports show as visited
_PRICE = 10.0  # of a stage one half-range outside the trust region, over the swing of a plan's cost
_MISFIT = 1.25  # root mean square of a channel's whitened errors


@dataclass(frozen=True)
class FunctionLearning:
    """It never changes, so a fork of a posterior may share it."""

    tuning: Tuning
    kept: tuple[Trajectory, ...] = ()  # the latest, and a spread of the earlier ones
    steps: int = 0
    tuned_at: int = 0  # steps
    said: frozenset[object] = frozenset()

    @staticmethod
    def of(scenario: Scenario) -> "FunctionLearning | None":
        has_functions = scenario.functions or scenario.residual
        return FunctionLearning(Tuning.expected(scenario)) if has_functions else None

    def after(
        self, fit: Fit, added: Sequence[Trajectory], noise: Belief | None = None
    ) -> tuple["FunctionLearning", list[str]]:
        """Restates `fit`, which has just been given the `added` data. Also gives findings."""
        tuning, scenario = self.tuning, self.tuning.scenario
        kept, steps = _thinned([*self.kept, *added]), self.steps + sum(t.steps for t in added)
        theta = fit.normal_equations()[0]
        is_due = steps >= _GROWTH * self.tuned_at or not added
        beyond = [
            finding
            for name in (scenario.functions if added else ())
            for finding in ranges_left(
                scenario, name, arguments_along(scenario, name, added, theta)
            )
        ]
        if not (is_due or self._is_surprised(added, theta, noise)):
            return dataclasses.replace(self, kept=kept, steps=steps), beyond
        for count in range(len(scenario.residual.parts) + 2 if scenario.residual and added else 0):
            before, tuning = tuning, tuning.with_better_terms(fit, kept, noise, revise=not count)
            if tuning is before:
                break
        tuning = tuning.with_best_kernels(fit)

        theta, G, _ = fit.normal_equations()
        keyed = dict([*terms_found(tuning), *stand_ins(tuning, G, tuning.moments()[1])])
        findings = beyond + [sentence for key, sentence in keyed.items() if key not in self.said]
        return FunctionLearning(tuning, kept, steps, steps, self.said | {*keyed}), findings

    def tamed(self, steps: Array, covariance: Array) -> Array:
        """Steps from the posterior's mean, less the part that only the functions' prior made.

        Along a direction in which the share v of that prior's variance is left, a step shrinks by
        1 - v. So a function that no data has reached stays at its mean, and does not go wild.
        One in the cost alone is drawn in full: it cannot crash the plant, and must be explored.
        """
        scenario, spreads = self.tuning.scenario, self.tuning.moments()[1]
        spreads[: scenario.stated_count] = 0
        for function in scenario.functions.values():
            spreads[function.weights] *= function.is_in_plant
        own = np.flatnonzero(spreads)
        return np.asarray(steps - (steps[..., own] / spreads[own] ** 2) @ covariance[own])

    def curves(self, theta: Array, covariance: Array) -> tuple[Curve, ...]:
        scenario, variables = self.tuning.scenario, np.zeros((0, 0))
        visited = {name: self._visited(name, theta) for name in scenario.functions}
        if self.tuning.terms:
            variables = np.vstack([_variables(scenario, seen) for seen in self.kept])
        return tuple(Bands(self.tuning, theta, covariance).curves(visited, variables))

    def near_the_data(self, theta: Array, risk: float) -> Array:
        """`theta` with its trust region set: the data's extent, and a step beyond it.

        The step is the function's length over the normal quantile of `risk`. What is unknown of
        a smooth function grows in proportion to that distance.
        """
        scenario, entries = self.tuning.scenario, []
        rng, steps = np.random.default_rng(0), 1 / max(-ndtri(risk), 0.1)
        for name, function in scenario.functions.items():
            p = np.append(theta, scenario.signals.draw(rng)[0])
            x = scenario.draw_start(rng)
            start = function.arguments(0, x, scenario.brake(x), p).full().T
            places = np.transpose(
                function.unknown.places(np.vstack([start, self._visited(name, theta)]).T)
            )
            places = places[np.r_[True, (np.abs(places[1:]) <= REACH).all(axis=1)]]
            lengths = LENGTH * np.exp(self.tuning.kernels[name].logs[2:])
            lower = np.maximum(places.min(axis=0) - steps * lengths, -1)
            upper = np.minimum(places.max(axis=0) + steps * lengths, 1)
            entries += [*np.transpose([lower + upper, upper - lower]).ravel() / 2]
        return np.r_[theta[: -len(entries) - 1], entries, _PRICE * scales_of(scenario).swing]

    def _visited(self, name: str, theta: Array) -> Array:
        scenario = self.tuning.scenario
        count = len(scenario.functions[name].argument_names)
        points = arguments_along(scenario, name, self.kept, theta) if self.kept else np.zeros(0)
        return np.nan_to_num(points.reshape(-1, count))

    def _is_surprised(
        self, added: Sequence[Trajectory], theta: Array, noise: Belief | None
    ) -> bool:
        scenario = self.tuning.scenario
        seen = stretches(scenario, added, theta, noise)
        if not seen:
            return False
        errors, now = np.vstack([s.errors for s in seen]), np.vstack([s.now for s in seen])
        is_off = np.sqrt(np.mean(errors**2, axis=0)).max() > _MISFIT + 2 / np.sqrt(len(errors))
        return is_off or not all(term.covers(now) for term in self.tuning.terms.values())


def _thinned(trajectories: list[Trajectory]) -> tuple[Trajectory, ...]:
    """Drops those most like another, by their states' extremes, so that rare visits stay."""
    while len(trajectories) > 2 and sum(t.steps for t in trajectories[1:]) > _KEPT_STEPS:
        marks = np.array([np.r_[t.states.min(axis=0), t.states.max(axis=0)] for t in trajectories])
        marks /= np.ptp(marks, axis=0) + 1e-100
        distances = np.abs(marks[:-1, None] - marks).sum(axis=2)
        np.fill_diagonal(distances, np.inf)
        del trajectories[np.argmin(distances.min(axis=1))]
    return tuple(trajectories)


def _variables(scenario: Scenario, seen: Trajectory) -> Array:
    assert scenario.residual
    signals = seen.with_signals(np.zeros(0))[:-1, scenario.residual.signals]
    return np.hstack([seen.states[:-1], seen.inputs, signals])
