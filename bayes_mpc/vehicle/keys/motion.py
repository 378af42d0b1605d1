"""The `car.*` keys about what the motor can do, and driving back."""

from bayes_mpc.settings.key import Key

MOTION_KEYS = (
    Key(
        "car.min_speed",
        "float",
        0.0,
        "The slowest command that moves the car. Slower ones are rounded to this or to 0.",
        unit="m/s",
        lower=0,
    ),
    Key("car.drive_back_speed", "float", 0.6, "Speed on the way back.", "m/s", positive=True),
)
