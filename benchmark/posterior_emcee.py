"""The posterior of a problem of posterior_mixed.py, by emcee (pip install emcee).

The cart is linear in its state, so this Kalman filter is exact. A score is integrated over the last
position by quadrature. Every walk and noise level is a coordinate of the chain.
"""

import emcee
import numpy as np
from posterior_mixed import DT, EPISODES, FEEDBACK, LOG_SPREAD, PROCESS, SENSOR, Case
from scipy.special import ndtr

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief

WALKERS, STEPS, BURN_IN = 128, 700, 100
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


def paths(case: Case, z: Array) -> Array:
    """Axes: walker, episode, parameter. z holds the priors' normal numbers, then two walks."""
    start = np.column_stack([p.quantile(ndtr(z[:, i])) for i, p in enumerate(case.priors.values())])
    theta = start[:, None].repeat(EPISODES + 1, axis=1)
    walks = z[:, 6 : 6 + 2 * EPISODES].reshape(len(z), 2, EPISODES).cumsum(axis=2)
    theta[:, 1:, 0] *= np.exp(case.priors["gain"].drift * walks[:, 0])
    theta[:, 1:, 4] += case.priors["goal"].drift * walks[:, 1]
    return theta


def log_likelihood(case: Case, z: Array) -> Array:
    gain, drag, push, scale, goal, lag = np.moveaxis(paths(case, z)[:, :-1], 2, 0)
    levels = np.exp(LOG_SPREAD * z[:, -5:, None]).swapaxes(0, 1)
    q, r = (PROCESS[:, None, None] * levels[:2]) ** 2, (SENSOR[:, None, None] * levels[2:4]) ** 2
    x, v, xx, xv, vv, total = np.zeros((6, *gain.shape))
    keep, late = 1 - DT * drag, lag / DT
    for k, u in enumerate(case.inputs.T):
        force = u + late * ((case.inputs[:, k - 1] if k else 0.0) - u)
        x, v = x + DT * v, keep * v + DT * (gain * force - push**2)
        xx, xv, vv = (
            xx + 2 * DT * xv + DT**2 * vv + q[0],
            keep * (xv + DT * vv),
            keep**2 * vv + q[1],
        )
        for j, y in enumerate(case.outputs[:, k + 1].T):
            h, seen = (scale, 1.0)[j], ~np.isnan(y)
            a, b = (h * xx, h * xv) if j == 0 else (xv, vv)
            S = h * (a, b)[j] + (not case.is_exact) * r[j]
            e = np.where(seen, y - h * (x, v)[j], 0.0)
            total = total - seen * (e * e / S + np.log(S)) / 2
            x, v, share = x + a * e / S, v + b * e / S, seen / S
            xx, xv, vv = xx - share * a * a, xv - share * a * b, vv - share * b * b
    if not case.is_exact:  # the first row is at the known start
        for j, y in enumerate(case.outputs[:, 0].T):
            total = total - np.nan_to_num(y * y / r[j] + np.log(r[j])) / 2
    noise = FEEDBACK * levels[4]
    costs = (x + np.sqrt(np.abs(xx)) * NODES[:, None, None] - goal) ** 2
    each = np.log(WEIGHTS)[:, None, None] - ((np.nan_to_num(case.scores) - costs) / noise) ** 2 / 2
    scores = ~np.isnan(case.scores) * (np.logaddexp.reduce(each) - np.log(noise))
    return np.asarray((total + scores).sum(axis=1))


def draws(case: Case, seed: int) -> Array:
    """Of the next episode's parameters. The chain holds only one sign of push."""
    rng, priors = np.random.default_rng(seed), list(case.priors.values())
    walks = np.repeat([priors[0].drift > 0, priors[4].drift > 0], EPISODES)
    free = np.array([*(not p.known for p in priors), *walks, *["noise" in case.features] * 5])
    zero = -priors[2].mean / (priors[2].std or np.inf)

    def whole(some: Array) -> Array:
        z = np.zeros((len(some), len(free)))
        z[:, free] = some
        return z

    def log_density(some: Array, heat: float = 1.0) -> Array:
        z = whole(some)
        mirror = np.logaddexp(0, (z[:, 2] ** 2 - (2 * zero - z[:, 2]) ** 2) / 2)
        with np.errstate(all="ignore"):
            value = log_likelihood(case, z) / heat - (z**2).sum(axis=1) / 2 + mirror
        return np.where(np.isfinite(value) & (z[:, 2] >= zero), value, -np.inf)

    walkers, moves = rng.normal(size=(WALKERS, len(free))), [(emcee.moves.DEMove(), 0.9)]
    moves.append((emcee.moves.DEMove(gamma0=0.15), 0.5))
    walkers[:, 2] = zero + np.abs(walkers[:, 2] - zero)
    state = emcee.State(walkers[:, free], random_state=np.random.RandomState(seed).get_state())
    # Annealed from the prior, so that it needs no hint. Walkers that fall far behind start afresh.
    for heat, steps in [
        *((heat, 35) for heat in np.geomspace(1e5, 1, 16)),
        (1.0, 150),
        (1.0, STEPS),
    ]:
        sampler = emcee.EnsembleSampler(
            *state.coords.shape, log_density, moves=moves, args=[heat], vectorize=True
        )
        value = log_density(state.coords, heat)
        behind = value < np.median(value) - 15
        others = rng.choice(state.coords[~behind], behind.sum())
        state.coords[behind], state.log_prob = others + 1e-6 * rng.random(others.shape), None
        state = sampler.run_mcmc(state, steps, skip_initial_state_check=True)
    z = whole(sampler.get_chain(discard=BURN_IN, thin=5, flat=True))
    odds = np.exp((z[:, 2] ** 2 - (2 * zero - z[:, 2]) ** 2) / 2)
    z[:, 2] = np.where(rng.random(len(z)) < odds / (1 + odds), 2 * zero - z[:, 2], z[:, 2])
    return paths(case, z)[:, -1]


def compared(case: Case, belief: Belief, seed: int) -> str:
    theta, unknown = draws(case, seed), belief.std > 0
    std = theta.std(axis=0)[unknown]
    means = np.abs(belief.mean - theta.mean(axis=0))[unknown] / std
    ends = np.abs([belief.lower, belief.upper] - np.quantile(theta, [0.05, 0.95], axis=0))[
        :, unknown
    ]
    ratios = belief.std[unknown] / std
    return (
        f"| against emcee, in its standard deviations: means within {means.max():.2f}, interval "
        f"ends within {(ends / std).max():.2f}, spreads {ratios.min():.2f} to {ratios.max():.2f}"
    )
