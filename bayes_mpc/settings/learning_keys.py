"""The keys that say how a run learns and explores."""

from bayes_mpc.settings.key import Key

LEARNING_KEYS = (
    Key(
        "strategy",
        "str",
        "sample",
        "What the MPC takes as true: a posterior draw, the posterior mean or the prior mean.",
        choices=("sample", "mean", "prior"),
        defines_run=True,
        live_in="posterior_estimator",
    ),
    Key(
        "posterior",
        "str",
        "exact",
        "Linear Bayesian regression on weights, or the physical parameters under their own priors.",
        choices=("gaussian", "exact"),
        defines_run=True,
    ),
    Key(
        "learn_noise",
        "bool",
        False,
        "Learn the noise levels, taking `process_noise` and `feedback_noise` as first guesses.",
        defines_run=True,
    ),
)
