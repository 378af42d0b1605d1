"""Draws, summaries and descriptions of a fit. `widths` are the factors that the check asks for."""

import dataclasses
from collections.abc import Callable

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.checking.check import listed
from bayes_mpc.inference.checking.widening import widened
from bayes_mpc.inference.fitting.fit import Fit
from bayes_mpc.inference.joint_prior import is_weight
from bayes_mpc.inference.likelihood.noise import NOISE_FLOOR
from bayes_mpc.inference.methods.distribution import Distribution
from bayes_mpc.inference.structure.analysis import Layout, structure_of
from bayes_mpc.model.scenario import Scenario


def drawn(
    fit: Fit, widths: Array | None, shape: tuple[int, ...], draw: Callable[[Distribution], Array]
) -> Array:
    theta = np.empty((*shape, len(fit.layout.stated)))
    theta[:] = fit.layout.stated
    for block, distribution in fit.distributions():
        values = draw(distribution)
        if widths is not None and (factors := widths[block.unknowns]).max() > 1:
            values = widened(values, distribution.mean(), factors, block.prior)
        theta[..., block.positions] = values
    return theta


def means(fit: Fit) -> Array:
    theta = fit.layout.stated.copy()
    for block, distribution in fit.distributions():
        theta[block.positions] = block.prior.clip(distribution.mean())
    return theta


def belief_of(scenario: Scenario, fit: Fit, widths: Array | None) -> Belief:
    mean, names, likely = means(fit), tuple(fit.layout.priors), {}
    covariance, interval = np.zeros((len(mean),) * 2), np.array([mean, mean])
    for block, distribution in fit.distributions():
        own, (spread, ends, likely[block]) = block.positions, distribution.spread()
        if widths is not None:
            factors = widths[block.unknowns]
            spread = spread * np.outer(factors, factors)
            ends = widened(ends, mean[own], factors, block.prior)
        covariance[np.ix_(own, own)], interval[:, own] = spread, ends
    noise = np.append(scenario.process_noise, scenario.settings["feedback_noise"])
    if scenario.settings["learn_noise"]:
        ratios, counts = fit.noise_ratios(likely, len(noise))
        noise = np.where(counts > 0, ratios * np.where(noise, noise, NOISE_FLOOR), noise)
        for i, state in enumerate(scenario.state_names):
            if (name := f"process_noise.{state}") in names:
                noise[i] = mean[names.index(name)]

    def part(own: slice) -> Belief:
        ends = interval[0, own], interval[1, own]
        return Belief(
            names[own], mean[own], covariance[own, own], *ends, noise[:-1], float(noise[-1])
        )

    size, end = len(scenario.priors), len(names) - len(fit.layout.nuisance or ())
    return dataclasses.replace(
        part(slice(scenario.stated_count)),
        calibration=part(slice(size, end)) if end > size else None,
        person=part(slice(end, None)) if len(names) > end else None,
    )


def described(scenario: Scenario, layout: Layout) -> str:
    groups: dict[str, list[str]] = {}
    for block in layout.blocks:
        groups.setdefault(block.method, []).extend(
            dict.fromkeys(n.split("[")[0].lstrip("_") for n in block.names if "_trust[" not in n)
        )
    groups["known"] = [
        n for n, prior in scenario.priors.items() if prior.known and not is_weight(n)
    ]
    sentences = [f"{listed(names)}: {how}." for how, names in groups.items() if names]
    states = zip(scenario.state_names, structure_of(scenario).channels, strict=False)
    floored = [n for n, c in states if c.parameters and scenario.process_noise[c.index] == 0]
    if floored:
        sentences.append(f"The noise of 0 on {listed(floored)} is taken as {NOISE_FLOOR:g}.")
    if scenario.settings["learn_noise"]:
        sentences.append("The noise levels are learned too.")
    return " ".join(sentences) or "There are no parameters to learn."
