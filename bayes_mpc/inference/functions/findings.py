"""What there is to say of the functions: terms found, ranges left, parameters stood in for."""

from collections.abc import Iterator

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.functions.terms import Term
from bayes_mpc.inference.functions.tuning import Tuning
from bayes_mpc.model.functions.unknown import REACH
from bayes_mpc.model.scenario import Scenario

_LARGER = 10.0  # times a function's learned size: an interval should not rest on its being less
_SURE = 0.15  # of its prior's spread, below which a parameter seems to be known
_NOTABLE = 0.05  # of an episode's steps


def arguments_of(scenario: Scenario, term: Term) -> list[str]:
    """In words, such as "steer - 0.98 slip"."""
    assert scenario.residual
    names, words = scenario.residual.layout.variables, []
    for direction in term.directions:
        used = sorted(np.flatnonzero(direction), key=lambda i: direction[i] != 1)
        others = (
            f" {'-+'[int(direction[i] > 0)]} {abs(direction[i]):.2g} {names[i]}" for i in used[1:]
        )
        words.append(names[used[0]] + "".join(others))
    return words


def terms_found(tuning: Tuning) -> Iterator[tuple[object, str]]:
    """Each sentence comes with a key, so that it is said only once."""
    scenario = tuning.scenario
    for term in tuning.terms.values():
        state, arguments = scenario.state_names[term.state], arguments_of(scenario, term)
        yield (
            (term.state, *term.variables),
            f"{state} lacks a term in {' and '.join(arguments)}, which the residual now adds to "
            "its rate. The report draws it.",
        )


def stand_ins(tuning: Tuning, G: Array, spreads: Array) -> Iterator[tuple[object, str]]:
    """The stated parameters whose intervals are narrow only because a function is taken as small.

    `G` is the data's information about theta, and `spreads` are the priors'.
    """
    scenario = tuning.scenario

    def doubts(larger: list[slice]) -> Array:
        """Of each stated parameter, over its prior's."""
        s = spreads.copy()
        for weights in larger:
            s[weights] *= _LARGER
        own = np.flatnonzero(s * G.diagonal())
        A, left = s[own, None] * G[np.ix_(own, own)] * s[own], np.ones(len(s))
        left[own] = np.linalg.inv(A + (1 + 1e-14 * A.max(initial=0)) * np.eye(len(A))).diagonal()
        return np.sqrt(np.abs(left[: scenario.stated_count]))

    culprits = {name: [function.weights] for name, function in scenario.functions.items()}
    if scenario.residual and tuning.terms:
        culprits["the residual"] = [scenario.residual.parts[slot][0] for slot in tuning.terms]
    if not (culprits and scenario.stated_count):
        return
    now, loose = doubts([]), doubts([each for own in culprits.values() for each in own])
    for i in np.flatnonzero((loose > 0.4) & (loose > 2 * now)):
        name = scenario.parameter_names[i]
        culprit = max(culprits, key=lambda each: doubts(culprits[each])[i])
        remedy = (
            f"give {culprit} an `anchor` where it has no value and no slope, or fewer arguments"
        )
        if culprit not in scenario.functions:
            remedy = "state the missing part as an Unknown with an `anchor`"
        elif scenario.functions[culprit].unknown.anchor is not None:
            if now[i] > _SURE:  # data near the anchor may yet come
                continue
            remedy = f"gather data near the anchor of {culprit}, or move that to where {name} acts"
        yield (
            name,
            f"{name} cannot be told apart from {culprit}, which can stand in for it. Together they "
            f"predict well, but do not trust the interval of {name}. To learn it, {remedy}.",
        )


def ranges_left(scenario: Scenario, name: str, arguments: Array) -> Iterator[str]:
    """`arguments` are (steps, calls, arguments)."""
    function = scenario.functions[name]
    places = np.abs(function.unknown.places(np.moveaxis(arguments, 2, 0)))
    count = (places > REACH).any(axis=(0, 2)).sum()
    if count > _NOTABLE * len(arguments):
        i, step, call = np.unravel_index(np.nanargmax(places), places.shape)
        lower, upper = function.unknown.ranges[i]
        yield (
            f"{name} was beyond its range in {count} of {len(arguments)} steps, which are not "
            f"learned from: {function.argument_names[i]} reached {arguments[step, call, i]:.3g}, "
            f"outside {lower:g} to {upper:g}. If the plant is meant to go there, widen `over`."
        )
