"""Finds the terms that a model lacks: stepwise regression, judged by the marginal likelihood.

A candidate is a function of one variable, of two, or of a linear combination whose direction is
fitted too, as in projection pursuit (Friedman and Stuetzle, 1981).
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.functions.terms import Data, Regression, Term, Trial, best_size

CONVINCING = 15.0  # the least gain of a term: the best of a hundred useless ones gains about 6
_PER_VARIABLE = 5.0  # that each variable after the first must gain
_STATES_SEARCHED = 2
_OUTLYING = 4.0  # root mean squares


class Search:
    def __init__(
        self, data: Data, errors: Array, stated: Array, slots: Sequence[int], is_discrete: bool
    ) -> None:
        """`errors` are those with no term. `stated` has a column for each stated unknown, times
        its prior's spread. `slots` gives the number of arguments of each term that there may be.
        """
        self._data, self._errors, self._stated, self._slots = data, errors, stated, slots
        self._timings = (0.5, 0.0, 1.0) if is_discrete else (0.5,)
        self._spread = data.spread
        varies = self._spread > 1e-9 * np.abs(data.visited).max(axis=0)
        self._varied: list[int] = np.flatnonzero(varies).tolist()
        self._unit = np.eye(len(self._spread))
        self._trust = np.ones(len(errors))

    def improved(
        self, held: Sequence[tuple[Term, Array]], states: int, revise: bool
    ) -> list[Trial]:
        """Tries to better or drop each term, which comes with its columns, and then to add one."""
        scaled = [columns * np.sqrt(term.kernel.variances()) for term, columns in held]
        for _ in range(3):
            self._weigh(self._beside(scaled).left)
        trials: list[Trial] = []
        for i, (term, columns) in enumerate(held):
            others = [*(t.term for t in trials), *(t for t, _ in held[i + 1 :])]
            regression = self._beside([*map(_scaled, trials), *scaled[i + 1 :]])
            rivals = self._candidates(regression, term.state, others, term) if revise else []
            best = max([regression.trial(term, columns), *rivals], key=_merit)
            trials += [best] if _merit(best) > CONVINCING / 2 else []
        for _ in range(3):
            self._weigh(self._beside([*map(_scaled, trials)]).left)
        regression, others = self._beside([*map(_scaled, trials)]), [t.term for t in trials]
        if len(others) < len(self._slots) and len(self._varied):
            likely = sorted(range(states), key=lambda i: -self._promise(regression, i))
            found = [self._candidates(regression, i, others) for i in likely[:_STATES_SEARCHED]]
            new = max(itertools.chain(*found), key=_merit, default=None)
            trials += [new] if new and _merit(new) > CONVINCING else []
        return trials

    def weights(self, trials: Sequence[Trial]) -> list[Array]:
        """Of all the terms together, after the changes of the stated unknowns in their spreads."""
        columns = self._trust[:, None] * np.hstack([self._stated, *map(_scaled, trials)])
        G = columns.T @ columns
        G += (1 + 1e-13 * G.max(initial=0)) * np.eye(len(G))
        spreads = [np.ones(self._stated.shape[1])]
        spreads += [np.sqrt(trial.term.kernel.variances()) for trial in trials]
        mean = np.concatenate(spreads) * np.linalg.solve(G, (self._trust * self._errors) @ columns)
        return np.split(mean, np.cumsum([*map(len, spreads)])[:-1])

    def _beside(self, columns: Sequence[Array]) -> Regression:
        every = np.hstack([self._stated, *columns])
        return Regression(self._data, self._errors, every, self._trust)

    def _weigh(self, left: Array) -> None:
        """What is still unexplained counts as noise, or any term would seem to gain from it."""
        channels = self._data.channels
        for channel in set(channels.tolist()) - {-1}:
            own = np.abs(left[channels == channel])
            level = max(np.sqrt(np.mean(own**2)), 1.0)
            self._trust[channels == channel] = 1 / np.maximum(level, own / _OUTLYING)

    def _promise(self, regression: Regression, state: int) -> float:
        """What random waves over all the variables would gain in this state's rate."""
        data, rng = self._data, np.random.default_rng(0)
        frequencies = rng.normal(size=(len(self._varied), 48)) / self._spread[self._varied, None]
        frequencies *= rng.random(frequencies.shape) < 2 / len(self._varied)
        waves = np.cos(data.now[:, self._varied] @ frequencies + rng.uniform(0, 7, 48))
        G, b = regression.normal_equations(data.response(state, 0.5, waves, waves))
        return best_size(G, b, np.ones(48))[0]

    def _candidates(
        self, regression: Regression, state: int, others: Sequence[Term], held: Term | None = None
    ) -> Iterator[Trial]:
        early = held.early if held else 0.5

        def tried(directions: Array, early: float = early) -> Trial:
            return regression.trial(self._data.term(state, directions, early))

        singles = sorted((tried(self._unit[[i]]) for i in self._varied), key=_merit, reverse=True)
        used, finalists = [len(term.directions) for term in others], []
        if used.count(1) < self._slots.count(1):
            finalists += singles[:1]
            starts = [t for t in singles if np.isfinite(t.term.ranges).all()][:2]
            if held and len(held.directions) == 1 < len(held.variables):
                starts = [tried(held.directions), *starts[:1]]
            finalists += [self._pursued(regression, start) for start in starts]
        if used.count(2) < self._slots.count(2):
            leading = [trial.term.variables[0] for trial in singles[:2]]
            pairs = {tuple(sorted([i, j])) for i in leading for j in self._varied if i != j}
            finalists += [tried(self._unit[list(pair)]) for pair in sorted(pairs)]
        for best in sorted(finalists, key=_merit, reverse=True)[:2] + finalists[:1]:
            yield best
            yield from (tried(best.term.directions, e) for e in self._timings if e != early)

    def _pursued(self, regression: Regression, trial: Trial) -> Trial:
        """Gauss-Newton steps on a curve's direction, which then sheds needless variables."""
        free = [i for i in self._varied if not self._data.angles[i]]
        for is_last in [False] * 7 + [True]:
            term = trial.term
            direction = term.directions[0]
            lead = int(np.argmax(np.abs(direction) * self._spread))
            moved = [i for i in free if i != lead]
            if not moved or trial.gain < CONVINCING / 3:
                break
            step, doubt = self._turn(regression, trial, moved)
            wanted = direction.copy()
            wanted[moved] += step
            if is_last or (np.abs(step) < doubt).all():
                return self._sparser(regression, trial, moved)
            for share in (1.0, 0.4):
                turned = direction + share * (wanted - direction)
                new = regression.trial(self._data.term(term.state, turned[None], term.early))
                if new.gain > trial.gain:
                    break
            else:
                return self._sparser(regression, trial, moved)
            trial = new
        return trial

    def _sparser(self, regression: Regression, trial: Trial, moved: list[int]) -> Trial:
        """Backward elimination, on the quadratic model of the likelihood in the direction."""
        term, kept = trial.term, list(moved)
        G, b, spreads = self._turning(regression, trial, moved)
        n, start = len(trial.weights), term.directions[0, moved]
        b = b + G[:, n:] @ start  # so the unknowns are the direction's entries, and not their steps
        direction = term.directions[0].copy()
        while True:
            own = [*range(n), *(n + moved.index(i) for i in kept)]
            mean, doubt = _solved(G[np.ix_(own, own)], b[own], spreads[own])
            scores = (mean[n:] / doubt[n:]) ** 2 / 2
            if not kept or scores.min() > _PER_VARIABLE:
                break
            del kept[np.argmin(scores)]
        direction[moved], direction[kept] = 0.0, mean[n:]
        sparse = regression.trial(self._data.term(term.state, direction[None], term.early))
        return max(trial, sparse, key=_merit)

    def _turn(self, regression: Regression, trial: Trial, moved: list[int]) -> tuple[Array, Array]:
        mean, doubt = _solved(*self._turning(regression, trial, moved))
        return mean[-len(moved) :], doubt[-len(moved) :]

    def _turning(
        self, regression: Regression, trial: Trial, moved: list[int]
    ) -> tuple[Array, Array, Array]:
        """Normal equations and prior spreads of the weights, and of steps in the direction."""
        data, term = self._data, trial.term
        width = float(np.ptp(term.ranges))
        nudge = 1e-6 * width * term.directions[0] / (term.directions[0] @ term.directions[0])

        def slopes(variables: Array) -> Array:
            rise = (term.features(variables + nudge) - term.features(variables)) @ trial.weights
            centred = variables[:, moved] - data.visited[:, moved].mean(axis=0)
            return np.asarray(rise[:, None] / (1e-6 * width) * centred)

        late = data.now + 2 * term.early * (data.later - data.now)
        turning = data.response(term.state, term.early, slopes(data.now), slopes(late))
        G, b = regression.normal_equations(np.hstack([trial.columns, turning]))
        return G, b, np.r_[np.sqrt(term.kernel.variances()), width / 4 / self._spread[moved]]


def _solved(G: Array, b: Array, spreads: Array) -> tuple[Array, Array]:
    A = spreads[:, None] * G * spreads
    covariance = np.linalg.inv(A + (1 + 1e-13 * A.max()) * np.eye(len(A)))
    return spreads * (covariance @ (spreads * b)), spreads * np.sqrt(np.abs(covariance.diagonal()))


def _merit(trial: Trial) -> float:
    return trial.gain - _PER_VARIABLE * (len(trial.term.variables) - 1)


def _scaled(trial: Trial) -> Array:
    return np.asarray(trial.columns * np.sqrt(trial.term.kernel.variances()))
