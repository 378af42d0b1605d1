"""The `fit.*` keys: where `bayes-mpc fit` finds its signals in a recording."""

from bayes_mpc.settings.key import Key


def _topic(name: str, description: str) -> Key:
    unset = f"Empty: `car.{name}` if that is set, or else the only one of its kind."
    return Key(f"fit.{name}", "str", "", f"{description} {unset}")


FIT_KEYS = (
    _topic("pose_topic", "The car's Odometry, pose or `/tf`, or its CSV file."),
    _topic("command_topic", "Its Ackermann commands or twists, or a float that is the steering."),
    Key("fit.speed_topic", "str", "", "A float that is the speed command."),
    Key("fit.steering_scale", "float", 1.0, "Radians to the left for each unit of the command."),
    Key("fit.steering_zero", "float", 0.0, "The steering command that means straight ahead."),
    _topic("joint_topic", "Its JointState."),
    Key(
        "fit.trailer_pose_topic",
        "str",
        "",
        "The trailer's pose, if no joint has its angle. Empty: `car.trailer_pose_topic`.",
    ),
    Key(
        "fit.columns",
        "strs",
        None,
        "The CSV columns that have other names, each as `name=column`: `[x=east, phi=yaw (deg)]`.",
    ),
    Key("fit.test_columns", "strs", None, "The same for `--test`. Unset: `fit.columns`."),
    Key("fit.unmeasured", "strs", None, "States of a log that were worked out from commands."),
    Key(
        "fit.decimal_mark",
        "str",
        "auto",
        "Of the numbers in a CSV log.",
        choices=("auto", "point", "comma"),
    ),
    Key(
        "fit.max_gap",
        "float",
        None,
        "A longer time between samples splits a log. Unset: 2.5 `dt`, or 3.5 usual intervals.",
        unit="s",
        positive=True,
    ),
)
