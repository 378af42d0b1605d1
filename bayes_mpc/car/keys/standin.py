"""The `standin.*` keys: how the stand-in car differs from what the controller believes."""

from bayes_mpc.settings.key import Key


def _key(
    name: str, default: float, description: str, unit: str, upper: float, lower: float = 0.0
) -> Key:
    return Key(f"standin.{name}", "float", default, description, unit, lower, upper)


STANDIN_KEYS = (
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
)
