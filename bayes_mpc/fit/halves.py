"""Where the model fails on a log, sees whether the log's two halves agree on the parameters."""

from collections.abc import Sequence

import numpy as np

from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.episode import Observation
from bayes_mpc.model.scenario import Scenario

_MOST_PIECES = 12  # from each half, so that a long log takes no longer


def halves_findings(observations: Sequence[Observation], scenario: Scenario) -> tuple[str, ...]:
    pieces = [o for o in observations if o.episode is None and not o.inherited]
    if len(pieces) < 2:
        return ()
    ends = np.cumsum([piece.trajectory.steps for piece in pieces])
    middle = int(np.argmin(np.abs(ends[:-1] - ends[-1] / 2))) + 1
    first, second = (_belief(half, scenario) for half in (pieces[:middle], pieces[middle:]))
    apart = np.flatnonzero((first.upper < second.lower) | (second.upper < first.lower))
    values = [
        f"{first.names[i]} is {first.lower[i]:.3g} to {first.upper[i]:.3g} in the first, and "
        f"{second.lower[i]:.3g} to {second.upper[i]:.3g} in the second"
        for i in apart
    ]
    why = "The plant changed, or each half shows the model's faults above in its own way"
    return (f"The log's halves disagree: {'; '.join(values)}. {why}.",) * bool(values)


def _belief(pieces: Sequence[Observation], scenario: Scenario) -> Belief:
    posterior = Agent(scenario).posterior
    some = pieces[:: -(-len(pieces) // _MOST_PIECES)]
    posterior.learn_together([(piece.trajectory, piece.feedback) for piece in some])
    return posterior.belief()
