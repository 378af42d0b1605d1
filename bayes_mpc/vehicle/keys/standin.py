"""The `standin.*` keys: how the stand-in car differs from what the controller believes."""

from typing import Any

from bayes_mpc.settings.key import Key
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.keys.instruments import INSTRUMENT_KEYS

FLAWS: dict[str, dict[str, float]] = {
    "none": {},
    "hitch_zero": {"hitch_zero": 0.05},
    "noise": {"position_noise": 0.02, "angle_noise": 0.017, "rate": 20.0},
    "wander": {"position_wander": 0.03, "heading_wander": 0.017},
    "play": {"steering_play": 0.05},
    "delay": {"delay": 0.19},
    "tracker_turn": {"tracker_turn": 0.035},
    "tracker_ahead": {"tracker_ahead": 0.1},
}
FLAWS["all"] = {name: value for flaw in FLAWS.values() for name, value in flaw.items()}


def with_flaws(settings: Settings) -> dict[str, Any]:
    """The settings, with what `standin.flaws` gives the keys that are at their defaults."""
    flaws = {f"standin.{name}": value for name, value in FLAWS[settings["standin.flaws"]].items()}
    untouched = {name for name in flaws if settings[name] == settings.declared[name].default}
    return {**settings, **{name: flaws[name] for name in untouched}}


def _key(
    name: str, default: float, description: str, unit: str, upper: float, lower: float = 0.0
) -> Key:
    return Key(f"standin.{name}", "float", default, description, unit, lower, upper)


STANDIN_KEYS = (
    Key(
        "standin.flaws",
        "str",
        "none",
        "A flaw that real cars have, or all of them, as new defaults for the keys below.",
        choices=tuple(FLAWS),
    ),
    _key(
        "prior_error",
        0.25,
        "How wrong the priors are where `truth.*` is unset: as a share of the true steering gain "
        "and trailer length, and of the goal's distance from the wall.",
        "",
        0.75,
    ),
    _key("steering_offset", 0.03, "The size of the steering's offset, likewise.", "rad", 0.3),
    _key("delay", 0.06, "Time until a command reaches the motor and the servo.", "s", 1),
    _key("dead_band", 0.2, "The motor stands still for a slower command.", "m/s", 10),
    _key("speed_gain", 0.95, "The motor's speed, as a share of the commanded one.", "", 2, -2),
    _key("rate", 50.0, "Samples per second from each sensor, on average.", "Hz", 200, 1),
    _key("position_noise", 0.003, "Standard deviation of the noise on x and y.", "m", 1),
    _key("angle_noise", 0.005, "The same for the heading and the joints.", "rad", 1),
    _key("position_wander", 0.0, "The same for an error of x and y that lasts about 1 s.", "m", 1),
    _key("heading_wander", 0.0, "The same for the heading.", "rad", 1),
    _key("steering_play", 0.0, "How far the servo can turn with the wheels still.", "rad", 0.5),
    _key("hitch_zero", 0.0, "What the hitch encoder reads for a straight trailer.", "rad", 1, -1),
    _key("tracker_ahead", 0.0, "The tracked point is this far past `car.pose_offset`.", "m", 9, -9),
    _key("tracker_turn", 0.0, "The tracker's heading is this far left of the car's.", "rad", 1, -1),
    Key("standin.swap_episode", "int", None, "The first episode with another trailer.", lower=1),
    Key(
        "standin.swap_length",
        "float",
        None,
        "That trailer's length. Unset: as far from the prior's mean, on its other side.",
        "m",
        positive=True,
    ),
    *INSTRUMENT_KEYS,
)
