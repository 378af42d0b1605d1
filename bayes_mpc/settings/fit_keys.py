"""The `fit.*` keys: where `bayes-mpc fit` finds its signals in a recording."""

from bayes_mpc.settings.key import Key

FIT_KEYS: tuple[Key, ...] = ()
