"""The `car.*` keys: how `car_bridge` talks to a car and keeps it safe."""

from bayes_mpc.settings.key import Key

CAR_KEYS: tuple[Key, ...] = ()
