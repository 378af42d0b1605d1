"""The `car.*` keys: how `car_bridge` talks to a car and keeps it safe."""

import math
from typing import Any

from bayes_mpc.settings.key import Key
from bayes_mpc.vehicle.keys.motion import MOTION_KEYS
from bayes_mpc.vehicle.keys.pilot import PILOT_KEYS
from bayes_mpc.vehicle.keys.pilot_node import PILOT_NODE_KEYS

DEFAULT_CAR_CONFIG = "f1tenth"  # where a car is meant, and no configuration is named


def _text(name: str, default: str, description: str, *choices: str) -> Key:
    return Key(f"car.{name}", "str", default, description, choices=choices)


def _amount(name: str, default: float | None, description: str, unit: str, **more: Any) -> Key:
    return Key(f"car.{name}", "float", default, description, unit, positive=True, **more)


def _pose(name: str, description: str) -> Key:
    return Key(f"car.{name}", "floats", [0.0, 0.0, 0.0], description, "m, m, rad", length=3)


_COMMAND_KEYS = (
    _text("command_topic", "drive", "Where drive commands go."),
    _text(
        "command_type",
        "ackermann",
        "AckermannDriveStamped; TwistStamped, as ros2_control takes it; or Twist, as Nav2 sends.",
        "ackermann",
        "twist",
        "plain_twist",
    ),
    _amount("max_speed", 1.0, "No command is faster, forwards or backwards.", "m/s"),
    Key(
        "car.delay",
        "float",
        0.0,
        "Time from sending a command until the sensors show it taking effect.",
        unit="s",
        lower=0,
        upper=1,
    ),
    _amount(
        "response_time",
        0.4,
        "The longest that motor and steering then take to reach a command.",
        "s",
        upper=5,
    ),
)

_SENSOR_KEYS = (
    _text("pose_topic", "odom", "The car's pose."),
    _text(
        "pose_type",
        "odometry",
        "Odometry, PoseStamped or PoseWithCovarianceStamped; or TF, as AMCL and slam_toolbox need.",
        "odometry",
        "pose",
        "pose_with_covariance",
        "tf",
    ),
    _text("pose_frame", "", "The fixed frame of the poses. Empty: any that stays, or `map` on TF."),
    _text(
        "base_frame",
        "",
        "The car's own frame on TF. Empty: `base_link`, and Odometry's child frame is not read.",
    ),
    _text(
        "tracked_frame",
        "",
        "The frame whose pose `car.pose_topic` gives, such as `laser`. TF gives its mounting.",
    ),
    _text("tf_topic", "tf", "Where TF is. Static links are on this name with `_static` added."),
    Key(
        "car.pose_is_measured",
        "bool",
        True,
        "False if the pose is worked out from commands, as in F1TENTH's `/odom`. "
        "No dynamics are then learned from it.",
    ),
    Key("car.use_stamps", "bool", True, "False times samples by arrival, if stamps are unsound."),
    _pose("origin", "The scenario's origin, as x, y and heading in the frame of the poses."),
    _pose("pose_offset", "The tracked point (with TF, the base frame), seen from the rear axle."),
    _text(
        "odometry_speed",
        "ignore",
        "How to read the speed in Odometry. With `ignore` it comes from the poses alone.",
        "ignore",
        "signed",
        "inverted",
        "unsigned",
    ),
    _text("joint_topic", "joint_states", "JointState, for the steering and hitch joints."),
    Key(
        "car.steering_joints",
        "strs",
        None,
        "The steering joint, or the left and right ones. Unset: steering is not measured.",
    ),
    _text("hitch_joint", "", "The joint that gives the trailer's heading less the car's."),
    _text("trailer_pose_topic", "", "The trailer's pose, of `car.pose_type`, if no joint has it."),
    _text("trailer_frame", "", "The same under `car.pose_type: tf`: a frame along the trailer."),
    Key("car.invert_steering", "bool", False, "The steering joints count right as positive."),
    Key("car.invert_hitch", "bool", False, "The hitch joint counts clockwise as positive."),
)

_EPISODE_KEYS = (
    Key("car.drive_back", "bool", False, "Once armed, drive back to the start and carry on."),
    _amount("start_tolerance", 0.2, "How far outside the start region a start may be.", "m"),
    _amount("start_angle_tolerance", 0.15, "The same for heading and hitch angle.", "rad"),
    Key("car.goal", "floats", None, "The measured goal, to score each episode by.", "m", length=2),
    _text("goal_topic", "", "PoseStamped: the measured goal, in any frame that TF knows."),
)

_GUARD_KEYS = (
    Key(
        "car.area",
        "floats",
        None,
        "The rear axle stays within [x min, x max, y min, y max]. Unset: from half a wheelbase "
        "behind the wall to four wheelbases around the start region.",
        unit="m",
        length=4,
    ),
    _amount(
        "jackknife_angle",
        None,
        "The hitch angle that stops the car. Unset: 0.2 past `model.max_hitch_angle`.",
        "rad",
        upper=math.pi,
    ),
    _amount("state_timeout", 0.25, "A sensor that is silent for this long stops the car.", "s"),
    _amount("peer_timeout", 0.5, "So does a manager that is silent for this long.", "s", lower=0.2),
    _amount("max_jump", 0.2, "So does a pose this much further on than the car can go.", "m"),
    _amount("max_heading_jump", 0.4, "The same for an angle.", "rad"),
    _amount("max_clock_jump", 0.5, "So does a step of this size in a clock or in stamps.", "s"),
    _amount(
        "speed_tolerance",
        0.25,
        "A speed this far from the commanded one is not following. Keep it above the dead band.",
        "m/s",
    ),
    _amount("steering_tolerance", 0.2, "The same for the steering that the path shows.", "rad"),
    Key(
        "car.late_steps",
        "int",
        0,
        "For how many steps the car may follow its last plan while controls are late.",
        lower=0,
        upper=10,
    ),
    _amount("localiser_timeout", 1.0, "A localiser on TF may be silent for this long.", "s"),
    _amount("max_reckoning", 1.5, "How far the car may go with no correction from it.", "m"),
    _text("scan_topic", "", "LaserScan: the car stops for what it sees in its way."),
    _amount("scan_timeout", 0.3, "A scan that is older than this stops the car.", "s"),
    _amount("scan_margin", 0.1, "How near the outline may come to what the scan sees.", "m"),
    Key(
        "car.outline",
        "floats",
        None,
        "For the scan: [rear axle to nose, width, hitch to tail, trailer's width]. Unset: the "
        "model's body, or an F1TENTH's proportions with the longest trailer that the prior allows.",
        unit="m",
        lower=0,
        length=4,
    ),
    _text("emergency_stop_topic", "emergency_stop", "Bool: true stops the car until released."),
)

_BRIDGE_KEYS = _COMMAND_KEYS + MOTION_KEYS + _SENSOR_KEYS + _EPISODE_KEYS + _GUARD_KEYS
CAR_KEYS = _BRIDGE_KEYS + PILOT_KEYS + PILOT_NODE_KEYS
