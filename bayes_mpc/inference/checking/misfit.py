"""Which signals the model fails on, and what their errors go with.

Each pattern has Rao's score test, and errors that last have that of Breusch and Godfrey.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, chdtri

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.checking.residuals import Residuals
from bayes_mpc.inference.fitting.fit import Local
from bayes_mpc.inference.likelihood.sources import Exact

FALSE_ALARMS = 3e-4  # for each kind of test, in one check of a right model
FALSE_PATTERNS = 4e-3  # the test that most faults are found by
# Long data makes any trifle certain, so a fault must also be this large:
LEAST_SIZE = 1.2  # times the noise
LEAST_SHARE = 0.05  # of a signal's squared errors, for a pattern; a third for a parameter's
LEAST_PERSISTENCE = 0.3  # the correlation of successive errors; averaged samples give up to 0.25
# Of a pattern that the parameters absorb, this share of the variance stays, as no fit is perfect.
# With samples it is more, since their fit also serves the filter's variances.
LEFT_OVER = {True: 0.01, False: 0.04}  # by whether states are exact
LEAST_ERRORS = 0.3  # times the noise, for that to matter
SIGN_WIDTH = 0.25  # of a covariate's mean size
FEWEST_ROWS = 16
MOST_NAMED = 3


def misfits(
    residuals: Residuals, local: Local, names: Sequence[str], first: int
) -> tuple[list[str], float]:
    """A sentence for each of the worst signals. `names` are the problem's own unknowns.

    The second result is the most that any pattern explains, as a squared standard score.

    The size of errors is also judged from episode `first` on, where a new fault shows soonest.
    """
    e, counts = residuals.values, np.maximum(residuals.present.sum(axis=0), 1)
    sizes = np.maximum(
        _excess(residuals, residuals.episodes >= 0), _excess(residuals, residuals.episodes >= first)
    )
    patterns, persistence, explained = [""] * len(counts), np.zeros(len(counts)), 0.0
    if len(e) >= FEWEST_ROWS:
        e = e / np.sqrt(np.maximum((e**2).sum(axis=0) / counts, 1))
        patterns, persistence, explained = _patterns(residuals._replace(values=e), local, names)
    failing = [
        j for j in np.argsort(-sizes, kind="stable") if sizes[j] or patterns[j] or persistence[j]
    ]
    failing.sort(key=lambda j: not patterns[j])
    sentences = []
    for j in failing[:MOST_NAMED]:
        clauses = [f"its errors are {sizes[j]:.3g} times the noise"] if sizes[j] else []
        if patterns[j]:
            clauses.append(patterns[j])
        elif persistence[j]:
            how = "last from step to step, as when the model lacks a state or a delay"
            if persistence[j] < 0:
                how = "alternate in sign, as when a sensor has more noise than `measurement_noise`"
            clauses.append(f"its errors {how}")
        else:
            clauses.append(f"show no pattern, so {residuals.source.remedy}")
        said = ", and ".join(clauses).replace(", and its errors", ", and")
        sentences.append(f"The model does not explain {residuals.source.names[j]}: {said}.")
    if others := [residuals.source.names[j] for j in failing[MOST_NAMED:]]:
        sentences[-1] += f" Nor does it explain {', '.join(others)}."
    return sentences, explained


def _excess(residuals: Residuals, rows: Mask) -> Array:
    """Each channel's root mean square where that is too large, and otherwise 0."""
    counts = np.maximum(residuals.present[rows].sum(axis=0), 1)
    squares = (residuals.values[rows] ** 2).sum(axis=0)
    sizes = np.sqrt(squares / counts)
    is_rare = chdtrc(counts, squares) < FALSE_ALARMS / (2 * len(counts))
    return np.asarray(sizes * (is_rare & (sizes > LEAST_SIZE)))


def _patterns(
    residuals: Residuals, local: Local, names: Sequence[str]
) -> tuple[list[str], Array, float]:
    """For each channel: what its errors go with, if anything, and how they follow each other."""
    e, J, present = residuals.values, residuals.slopes, 1.0 * residuals.present
    (rows, channels), counts = e.shape, np.maximum(present.sum(axis=0), 1)
    X, labels = _regressors(residuals)
    used = np.count_nonzero(X.any(axis=0))
    plain = chdtri(1, FALSE_PATTERNS / (2 * used * channels))
    product = chdtri(1, FALSE_ALARMS / (used * max(len(names), 1)))

    # Each channel's sum is scaled to a variance of 1, of which the fit has taken a part.
    # A part above 1 shows a fit that lags behind the data, and so leaves a share of its own.
    scale = np.sqrt(X.T**2 @ present + 1e-100)
    sums, fitted = X.T @ e / scale, (X.T @ J.reshape(rows, -1)).reshape(len(labels), channels, -1)
    fitted /= scale[..., None]
    taken, axes = np.linalg.eigh(fitted @ local.covariance @ fitted.transpose(0, 2, 1))
    free = np.abs(1 - taken) + LEFT_OVER[isinstance(residuals.source, Exact)]
    V = (axes * free[:, None]) @ axes.transpose(0, 2, 1)
    squares = sums**2 / V.diagonal(axis1=1, axis2=2)
    # One cause may show in several channels. It is put down to the one that needs it most.
    inverse = np.linalg.inv(V)
    effects = np.einsum("kij,kj->ki", inverse, sums)
    most = np.arange(len(labels)), (effects**2 / inverse.diagonal(axis1=1, axis2=2)).argmax(axis=1)
    handicap = chdtri(channels, FALSE_PATTERNS / (2 * used)) - plain
    best = squares.copy()
    best[most] = np.maximum(squares[most], (effects * sums).sum(axis=1) - handicap)
    best[0] *= 0.8  # a named cause that does nearly as well as a constant is of more use
    k, j = divmod(int(best.argmax()), channels)
    squares = squares - squares[k]  # other channels need a cause of their own
    squares[k, j] = best[k, j] / (1.0 if k else 0.8)

    # A parameter that varies with a covariate: the regressor is their product.
    own = J[..., : len(names)]
    pulls, weights = np.einsum("rc,rcp->rp", e, own), np.einsum("rcp,rcp->rp", own, own) + 1e-300
    centres = X.T @ weights / weights.sum(axis=0)
    whole = X.T**2 @ weights + 1e-300
    variance = np.maximum(whole - centres**2 * weights.sum(axis=0), whole / 100)
    varying = (X.T @ pulls - centres * pulls.sum(axis=0)) ** 2 / variance

    before = e[:-1] * present[1:] * (np.diff(residuals.steps) == 1)[:, None]
    lagged, spread = (before * e[1:]).sum(axis=0), (before**2).sum(axis=0) + 1e-300
    persistence = lagged / np.maximum(spread, (e[1:] ** 2 * present[:-1]).sum(axis=0))
    is_sure = lagged**2 / spread > chdtri(1, FALSE_ALARMS / channels)
    is_sure &= spread > LEAST_ERRORS**2 * counts
    least_alternation = LEAST_PERSISTENCE / (2 if isinstance(residuals.source, Exact) else 1)
    persistence *= is_sure & (
        (persistence > LEAST_PERSISTENCE) | (persistence < -least_alternation)
    )

    def stands_out(square: float, threshold: float, share: float, j: int) -> bool:
        """Errors that last go with anything slow by chance, so more is asked of them."""
        left = min(max(persistence[j] - square / counts[j], 0), 0.95)
        return bool(square > max(threshold * (1 + left) / (1 - left), share * counts[j]))

    patterns = [""] * channels
    for j, k in enumerate(squares.argmax(axis=0)):
        if stands_out(squares[k, j], plain, LEAST_SHARE, j):
            patterns[j] = f"its errors {f'go with {labels[k]}' if k else 'lean to one side'}"
    if varying.size:
        k, i = divmod(int(varying.argmax()), len(names))
        j = int(np.abs((X[:, k] - centres[k, i]) @ (e * own[..., i])).argmax())
        if stands_out(varying[k, i], product, LEAST_SHARE / 3, j) and (
            not any(patterns) or varying[k, i] > 1.5 * squares.max()
        ):
            halves = X[:, k] <= centres[k, i], X[:, k] > centres[k, i]
            low, high = (pulls[h, i].sum() / (weights[h, i].sum() + 1e-300) for h in halves)
            patterns[j] = (
                f"its errors go with {labels[k]}, as if {names[i]} went from about "
                f"{local.mode[i] - low:.3g} to {local.mode[i] - high:.3g} as that rises"
            )
    return patterns, persistence, float(best.max()) * any(patterns)


def _regressors(residuals: Residuals) -> tuple[Array, list[str]]:
    """A constant, then what errors may go with. Of equal columns, the first gets the blame."""
    x, names = residuals.covariates, residuals.source.covariate_names
    clocks = np.column_stack([residuals.steps, np.arange(len(x))])
    smooth = np.hstack([x, np.abs(x) * (x.min(axis=0) * x.max(axis=0) < 0), clocks])
    smooth = (smooth - smooth.mean(axis=0)) * (np.ptp(smooth, axis=0) > 0)
    # Rounded, since near 0 a sign is mostly noise, and a real switch is seldom sharp.
    signs = np.tanh(x / (SIGN_WIDTH * np.abs(x).mean(axis=0) + 1e-300))
    signs *= np.ptp(signs, axis=0) > 0.5
    smooth[:, -2] *= residuals.episodes[0] != residuals.episodes[-1]
    labels = ["", *names, *(f"the size of {name}" for name in names), "the time in the episode"]
    labels += ["time", *(f"the sign of {name}" for name in names)]
    return np.hstack([np.ones((len(x), 1)), smooth, signs]), labels
