"""The `car.*` keys of the pilot on ROS."""

from bayes_mpc.settings.key import Key

PILOT_NODE_KEYS = (
    Key("car.map", "str", "", "A Nav2 map's YAML file, for the pilot to begin with.", is_path=True),
    Key("car.map_topic", "str", "map", "OccupancyGrid: each one replaces the pilot's map."),
    Key(
        "car.under_nav2",
        "bool",
        False,
        "The pilot serves only `follow_path`, and leaves goals to Nav2's planner and tree.",
    ),
    Key(
        "car.patience",
        "float",
        30.0,
        "The pilot gives up a goal once the car has stood for this long.",
        "s",
        positive=True,
    ),
    Key("car.arm_on_goal", "bool", False, "For a simulated car: a goal also arms it."),
)
