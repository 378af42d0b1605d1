"""The `standin.*` keys of the stand-in's localiser and laser."""

import math

from bayes_mpc.settings.key import Key


def _key(name: str, default: float, description: str, unit: str, upper: float) -> Key:
    return Key(f"standin.{name}", "float", default, description, unit, lower=0, upper=upper)


INSTRUMENT_KEYS = (
    _key(
        "correction_distance",
        0.25,
        "Under `car.pose_type: tf`, the way between corrections.",
        "m",
        10,
    ),
    _key("correction_delay", 0.15, "How late a correction comes.", "s", 5),
    _key(
        "correction_noise",
        0.02,
        "Its noise on x and y. The heading's is 0.85 rad per m of it.",
        "m",
        1,
    ),
    _key(
        "scan_view",
        math.tau,
        "The laser's field of view. A stock F1TENTH has 4.7.",
        "rad",
        math.tau,
    ),
    Key("standin.box", "floats", None, "A box that the laser sees, by its centre.", "m", length=2),
)
