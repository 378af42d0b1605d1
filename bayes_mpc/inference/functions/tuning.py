"""Keeps the priors of a scenario's functions in step with the data."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.functions.marginal_likelihood import Kernel, integrated_out, tuned
from bayes_mpc.inference.functions.search import Search
from bayes_mpc.inference.functions.sensitivity import stretches
from bayes_mpc.inference.functions.terms import Data, Term
from bayes_mpc.model.prior import Adjustable, Prior
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory


class Fit(Protocol):
    def normal_equations(self) -> tuple[Array, Array, Array]:
        """The mode, and the data's J'J and J'r there, with r = measured - predicted."""

    def restate(self, priors: Mapping[str, Prior], start: Array | None = None) -> bool:
        """False, and no change, if the data is clearly less probable under these."""


@dataclass(frozen=True)
class Tuning:
    scenario: Scenario
    kernels: Mapping[str, Kernel]  # of the Unknowns
    terms: Mapping[int, Term]  # of the residual, by their slots

    @staticmethod
    def expected(scenario: Scenario) -> "Tuning":
        unknowns = {name: function.unknown for name, function in scenario.functions.items()}
        kernels = {name: Kernel.expected(u.basis, u.size) for name, u in unknowns.items()}
        return Tuning(scenario, kernels, {})

    def priors(self) -> dict[str, Prior]:
        """Of all the entries of theta that belong to functions."""
        names = self.scenario.parameter_names
        priors = {name: self.scenario.priors[name] for name in names[self.scenario.stated_count :]}
        for weights, kernel in self._parts():
            spreads = np.sqrt(kernel.variances()).tolist()
            priors |= {n: Prior(0.0, std) for n, std in zip(names[weights], spreads, strict=True)}
        for slot, term in self.terms.items():
            assert self.scenario.residual
            values = term.placement(len(self.scenario.state_names)).flat().tolist()
            own = names[self.scenario.residual.parts[slot][1]]
            priors |= {n: Adjustable(value, 0.0) for n, value in zip(own, values, strict=True)}
        return priors

    def with_best_kernels(self, fit: Fit) -> "Tuning":
        """Restates `fit` with them."""
        if not (parts := self._parts()):
            return self
        theta, G, b = fit.normal_equations()
        mean, spread = self.moments()
        stated = np.flatnonzero(spread[: self.scenario.stated_count])
        own = np.r_[(stated, *(weights for weights, _ in parts))]
        G = G[np.ix_(own, own)]
        equations = integrated_out(G, b[own] + G @ (theta - mean)[own], spread[stated])
        best = iter(tuned([kernel for _, kernel in parts], *equations))
        kernels = {name: next(best) for name in self.kernels}
        terms = {i: dataclasses.replace(term, kernel=next(best)) for i, term in self.terms.items()}
        tuning = Tuning(self.scenario, kernels, terms)
        return tuning if fit.restate(tuning.priors()) else self

    def with_better_terms(
        self, fit: Fit, trajectories: Sequence[Trajectory], noise: Belief | None, revise: bool
    ) -> "Tuning":
        """One round of the search, with which it restates `fit`. Itself, if nothing changes."""
        scenario, theta = self.scenario, fit.normal_equations()[0]
        assert scenario.residual
        seen = stretches(scenario, trajectories, theta, noise)
        if sum(s.whitening.any(axis=(1, 2)).sum() for s in seen) < 3:
            return self
        data, parts = Data(seen, periodic_variables(scenario), scenario.dt), scenario.residual.parts
        mean, spread = self.moments()
        others = np.flatnonzero(spread[: parts[0][0].start])
        held = []
        for slot, term in self.terms.items():
            if term.covers(data.visited):
                held.append((term, data.slopes[:, parts[slot][0]]))
            else:
                wider = data.term(term.state, term.directions, term.early)
                held.append((dataclasses.replace(wider, kernel=term.kernel), data.columns(wider)))
        errors, layout = (
            data.errors + data.slopes @ ((theta - mean) * (spread > 0)),
            scenario.residual.layout,
        )
        stated = data.slopes[:, others] * spread[others]
        search = Search(data, errors, stated, layout.slots, layout.is_discrete)
        trials = search.improved(held, layout.states, revise)
        before = [term.placement(layout.states).flat().tolist() for term in self.terms.values()]
        if [trial.term.placement(layout.states).flat().tolist() for trial in trials] == before:
            return self

        (moves, *weights), terms, start = search.weights(trials), {}, mean.copy()
        start[others] += moves * spread[others]
        start[parts[0][0].start :] = 0.0
        for trial, own in zip(trials, weights, strict=True):
            fitting = (i for i, n in enumerate(layout.slots) if n == len(trial.term.directions))
            slot = next(i for i in fitting if i not in terms)
            terms[slot], start[parts[slot][0]] = trial.term, own
            start[parts[slot][1]] = trial.term.placement(layout.states).flat()
        lower, upper = np.transpose([prior.support() for prior in scenario.priors.values()])
        start[others] = np.where((lower < start) & (start < upper), start, theta)[others]
        tuning = Tuning(scenario, self.kernels, terms)
        # Where the linearisation does not reach so far, a new term has to grow from 0.
        timid = np.where(tuning.moments()[1] > 0, theta, start)
        for entries, placement in parts:
            timid[entries] *= np.array_equal(start[placement], theta[placement])
        is_better = any(fit.restate(tuning.priors(), each) for each in (start, timid))
        return tuning if is_better else self

    def _parts(self) -> list[tuple[slice, Kernel]]:
        functions, residual = self.scenario.functions, self.scenario.residual
        parts = [(functions[name].weights, kernel) for name, kernel in self.kernels.items()]
        if residual:
            parts += [(residual.parts[slot][0], term.kernel) for slot, term in self.terms.items()]
        return parts

    def moments(self) -> Array:
        priors = {**self.scenario.priors, **self.priors()}.values()
        return np.transpose([(prior.mean, prior.std) for prior in priors]).astype(np.float64)


def periodic_variables(scenario: Scenario) -> Mask:
    """The declared angles, and the states that the model and cost read only as if they were."""
    assert scenario.residual
    rng, n = np.random.default_rng(0), len(scenario.state_names)
    start = scenario.draw_start(rng) + 0.01 * rng.random(n)
    u, p = scenario.sensors.resting_inputs, scenario.parameters()
    p = np.append(p, scenario.signals.table(dict.fromkeys(scenario.signals.names, 1.0))[0])
    u = u if len(u) else np.zeros(len(scenario.input_names))

    def effects(x: Array) -> Array:
        costs = scenario.stage_cost(0, x, u, p), scenario.terminal_cost(x, p)
        return np.r_[scenario.dynamics(x, u, p).full().ravel() - x, [*map(float, costs)]]

    def is_same(shift: Array) -> bool:
        return bool(np.allclose(effects(start + shift), effects(start), rtol=1e-9, atol=1e-12))

    turning = [is_same(2 * np.pi * unit) and not is_same(unit) for unit in np.eye(n)]
    return np.pad(scenario.angles | turning, (0, len(scenario.residual.layout.variables) - n))
