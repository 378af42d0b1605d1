"""A car and trailer in continuous time, recorded as a stranger would, and ways to fit it."""

import contextlib
import functools
import io
from types import SimpleNamespace

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.integrate import solve_ivp

from bayes_mpc.data.account import Account
from bayes_mpc.fit.fitting import fit
from bayes_mpc.fit.recording import read_recordings
from bayes_mpc.report.run.findings import findings_of
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import StartingBelief

GAIN, LENGTH, DELAY = 1.2, 2.4, 0.15
WHEELBASE, HITCH_OFFSET = 2.0, 0.8
DURATION, EPOCH = 60.0, 1.7e9
GAPS = ((14.0, 17.5), (40.0, 40.6))


def fitted(path, out, namespace="", **keys):
    """Keys have __ for their dots."""
    account, given = Account(), {name.replace("__", "."): value for name, value in keys.items()}
    folder = fit(path, {"out": out, **given}, namespace, account)
    belief = next(Journal(folder).records_of(StartingBelief)).belief
    return SimpleNamespace(
        belief=belief,
        mean=dict(zip(belief.names, belief.mean, strict=True)),
        std=dict(zip(belief.names, belief.std, strict=True)),
        text="\n".join(account.lines()),
        findings=[finding for _, finding in findings_of(Journal(folder))],
    )


def read(*paths, namespace="", **keys):
    """All that a fit would learn from, as `numbers`, which is much quicker than learning it."""
    account, given = Account(), {name.replace("__", "."): value for name, value in keys.items()}
    scenario, found, _ = data = read_recordings(paths, given, namespace, account)
    pieces = [observation.trajectory for observation in found]
    rows = [
        np.hstack([t.samples.outputs, t.samples.known])
        if t.samples
        else np.hstack([t.states[:-1], t.states[1:], t.inputs])
        for t in pieces
    ]
    text = "\n".join(account.lines())
    return SimpleNamespace(
        numbers=np.vstack(rows),
        pieces=pieces,
        text=text,
        scenario=scenario,
        findings=account.findings,
        data=data,
    )


def write_csv(path, header, *columns):
    path.parent.mkdir(exist_ok=True)
    cells = [["" if v != v else str(v) for v in np.ravel(column)] for column in columns]
    path.write_text("\n".join([header, *map(",".join, zip(*cells, strict=True))]) + "\n")
    return path


def command_line(*words):
    from bayes_mpc.cli.main import main

    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(out):
        code = main(list(map(str, words)))
    return code, out.getvalue()


def command(t):
    """The speed and steering angle, as a 20 Hz controller holds them. The car circles."""
    t = np.floor(np.asarray(t) * 20 + 1e-9) / 20
    return 1.0 + 0.3 * np.sin(0.4 * t), 0.2 + 0.2 * np.sin(0.9 * t) + 0.08 * np.sin(2.3 * t)


@functools.cache
def drive():
    """Functions of time: x, y, heading, the trailer's heading, and the wheels' angle."""
    t = np.arange(0, DURATION + 1, 0.005)

    def rates(time, s):
        v, steering = command(time - DELAY)
        turn, hitch = v * np.tan(GAIN * steering) / WHEELBASE, s[3] - s[2]
        pull = v * np.sin(hitch) + HITCH_OFFSET * turn * np.cos(hitch)
        return v * np.cos(s[2]), v * np.sin(s[2]), turn, -pull / LENGTH

    path = solve_ivp(rates, t[[0, -1]], [3, -2, 2.8, 2.8], "RK23", t, max_step=0.02).y
    tracks = [functools.partial(np.interp, xp=t, fp=values) for values in path]
    return (*tracks, lambda time: GAIN * command(time - DELAY)[1])


def uneven_times(rng, rate):
    t = np.cumsum(rng.uniform(0.4, 1.6, int(DURATION * rate)) / rate)
    for begin, end in GAPS:
        t = t[(t < begin) | (t > end)]
    return t[t < DURATION]


def wrapped(angle):
    return np.angle(np.exp(1j * angle))


def sensors(seed=0):
    """Noisy (time, x, y, heading) at about 40 Hz, and (time, steering, hitch) at about 27 Hz."""
    rng, (x, y, phi, kappa, delta) = np.random.default_rng(seed), drive()
    t, tj = uneven_times(rng, 40), uneven_times(rng, 27)
    poses = np.column_stack([t, x(t), y(t), phi(t)])
    joints = np.column_stack([tj, delta(tj), kappa(tj) - phi(tj)])
    poses[:, 1:] += 0.002 * rng.standard_normal((len(t), 3))
    joints[:, 1:] += 0.002 * rng.standard_normal((len(tj), 2))
    poses[:, 3] = wrapped(poses[:, 3])
    return poses, joints


def short_drive(duration=12.0, rate=25, gain=GAIN, delay=DELAY, noise=0.002, seed=0):
    """Rows of time, x, y, heading and the steering command, at 1 m/s."""
    t = np.arange(0, duration, 0.01)
    told = command(t)[1]
    heading = np.cumsum(0.01 * np.tan(gain * command(t - delay)[1]) / WHEELBASE)
    place = np.cumsum(0.01 * np.exp(1j * heading))
    rows = np.column_stack([t, place.real, place.imag, heading, told])[:: 100 // rate]
    rows[:, 1:4] += noise * np.random.default_rng(seed).standard_normal((len(rows), 3))
    return rows


STORE, ROS1 = get_typestore(Stores.ROS2_JAZZY), get_typestore(Stores.ROS1_NOETIC)
_DRIVE = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
STORE.register(
    get_types_from_msg(
        "\n".join(f"float32 {f}" for f in _DRIVE), "ackermann_msgs/msg/AckermannDrive"
    )
    | get_types_from_msg(
        "std_msgs/Header header\nAckermannDrive drive", "ackermann_msgs/msg/AckermannDriveStamped"
    )
)


ROS1.register(
    {name: fields for name, fields in STORE.fielddefs.items() if name.startswith(("ack", "tf2"))}
)


def make(name, *fields):
    package, _, short = name.rpartition("/")
    return STORE.types[f"{package or 'geometry_msgs'}/msg/{short}"](*fields)


def header(stamp):
    time = make("builtin_interfaces/Time", int(stamp), int(stamp % 1 * 1e9))
    return make("std_msgs/Header", time, "map")


def pose(stamp, x, y, heading):
    turn = make("Quaternion", 0.0, 0.0, np.sin(heading / 2), np.cos(heading / 2))
    return make("PoseStamped", header(stamp), make("Pose", make("Point", x, y, 0.0), turn))


def tf(stamp, parent, child, x, y, heading):
    at = pose(stamp, x, y, heading)
    at.header.frame_id = parent
    transform = make("Transform", make("Vector3", x, y, 0.0), at.pose.orientation)
    return make("tf2_msgs/TFMessage", [make("TransformStamped", at.header, child, transform)])


def twist(speed, yaw_rate):
    return make("Twist", make("Vector3", speed, 0.0, 0.0), make("Vector3", 0.0, 0.0, yaw_rate))


def odometry(stamp, x, y, heading, speed=0.0, yaw_rate=0.0):
    place = make("PoseWithCovariance", pose(stamp, x, y, heading).pose, np.zeros(36))
    motion = make("TwistWithCovariance", twist(speed, yaw_rate), np.zeros(36))
    return make("nav_msgs/Odometry", header(stamp), "base_link", place, motion)


def ackermann(stamp, speed, steering):
    fields = make("ackermann_msgs/AckermannDrive", steering, 0.0, speed, 0.0, 0.0)
    return make("ackermann_msgs/AckermannDriveStamped", header(stamp), fields)


def joint_state(stamp, **angles):
    positions, nothing = np.array(list(angles.values())), np.zeros(0)
    return make("sensor_msgs/JointState", header(stamp), list(angles), positions, nothing, nothing)


def strangers_topics(seed=0):
    """{topic: [(time, message)]}."""
    poses, joints = sensors(seed)
    return {
        "/rig/odom": [(t, odometry(EPOCH + t, *rest)) for t, *rest in poses],
        "/rig/drive": [
            (t, ackermann(EPOCH + t, *command(t))) for t in np.arange(0, DURATION, 0.05)
        ],
        "/rig/joint_states": [
            (t, joint_state(EPOCH + t, wheel=t, steering_joint=steering, hitch_joint=hitch))
            for t, steering, hitch in joints
        ],
    }


def write_bag(folder, topics, storage="MCAP", compression="NONE"):
    writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        rows = []
        for name, messages in topics.items():
            kind = messages[0][1].__msgtype__
            connection = writer.add_connection(name, kind, typestore=STORE)
            rows += [(t, connection, STORE.serialize_cdr(m, kind)) for t, m in messages]
        for t, connection, data in sorted(rows, key=lambda row: row[0]):
            writer.write(connection, int((EPOCH + t + 0.003) * 1e9), data)
    return folder


def write_ros1_bag(file, topics):
    with rosbag1.Writer(file) as writer:
        for name, messages in topics.items():
            kind = messages[0][1].__msgtype__
            connection = writer.add_connection(name, kind, typestore=ROS1)
            for t, message in messages:
                data = STORE.cdr_to_ros1(STORE.serialize_cdr(message, kind), kind)
                writer.write(connection, int((EPOCH + t + 0.003) * 1e9), data)
    return file
