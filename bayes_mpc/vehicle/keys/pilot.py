"""The `car.*` keys that only `Pilot` reads."""

from bayes_mpc.settings.key import Key

PILOT_KEYS = (
    Key("car.invert_speed", "bool", False, "A positive command of the pilot's drives backwards."),
    Key("car.invert_heading", "bool", False, "The pilot's headings count clockwise as positive."),
    Key(
        "car.goal_tolerance",
        "float",
        0.1,
        "The pilot has arrived when it is sure to be this near to its goal.",
        "m",
        positive=True,
    ),
    Key(
        "car.goal_angle_tolerance",
        "float",
        0.035,
        "The same for the heading. A trailer's hitch angle may be twice this.",
        "rad",
        positive=True,
    ),
)
