"""The `standin.*` keys: the body, sensors and faults of the stand-in car."""

from bayes_mpc.settings.key import Key

STANDIN_KEYS: tuple[Key, ...] = ()
