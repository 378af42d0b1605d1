"""One short drive, in the forms in which people export theirs. All must give the same samples."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from fit_cases import (
    EPOCH,
    GAIN,
    WHEELBASE,
    ackermann,
    command_line,
    fitted,
    make,
    odometry,
    pose,
    read,
    short_drive,
    tf,
    write_bag,
    write_csv,
    write_ros1_bag,
)

from bayes_mpc.data.account import Account
from bayes_mpc.errors import BayesMpcError
from bayes_mpc.fit.halves import halves_findings
from bayes_mpc.report.run.findings import findings_of
from bayes_mpc.settings.sources import gather
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import StartingBelief

CAR = {"scenario": "car", "model__wheelbase": WHEELBASE}
CART = Path(__file__).parents[2] / "examples/cart.py"
PLAIN = "time,x,y,yaw,steering_command"
T, X, Y, YAW, STEER = short_drive().T
Q = 0 * T, 0 * T, np.sin(YAW / 2), np.cos(YAW / 2)
NS = np.round(T * 1e3).astype(np.int64) * 10**6 + int(EPOCH) * 10**9
POSE_FIELDS = ["position.x", "position.y", *(f"orientation.{axis}" for axis in "xyzw")]
RECKONED = short_drive(gain=1.0, delay=0.0, noise=0.0, rate=20)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return read(
        write_csv(tmp_path_factory.mktemp("csv") / "a.csv", PLAIN, T, X, Y, YAW, STEER), **CAR
    )


def assert_same(result, plain, times=1):
    np.testing.assert_allclose(result.numbers, np.tile(plain.numbers, (times, 1)), atol=1e-4)


def apart(column, first):
    """As PlotJuggler writes two topics: each on rows of its own."""
    return np.column_stack([column, np.nan * column][:: 1 if first else -1])


ONE_FILE = {
    "quaternion": ("t,x,y,q.x,q.y,q.z,q.w,steering_cmd", T, X, Y, *Q, STEER),
    "half a quaternion": ("t,x,y,qz,qw,steering_cmd", T, X, Y, *Q[2:], STEER),
    "sec and nanosec": (PLAIN.replace("time", "sec,nanosec"), *divmod(NS, 10**9), X, Y, YAW, STEER),
    "epoch ms": (PLAIN.replace("time", "timestamp"), NS // 10**6, X, Y, YAW, STEER),
    "epoch us": (PLAIN, NS // 10**3, X, Y, YAW, STEER),
    "epoch ns": (PLAIN, NS, X, Y, YAW, STEER),
    "rostopic in a simulator": ("%" + PLAIN, NS - NS[0], X, Y, YAW, STEER),
    "units in names": (
        "t_ms,x_mm,y_m,yaw_deg,steer_cmd",
        1e3 * T,
        1e3 * X,
        Y,
        np.degrees(YAW),
        STEER,
    ),
    "omega is the yaw rate": (
        "time,x,y,phi,delta,v,omega,accel",
        *(T, X, Y, YAW, STEER, 1 + 0 * T, np.gradient(YAW, T), 0 * T),
    ),
    "PlotJuggler": (
        "__time,/drive/drive/steering_angle,/pf/pose/header/stamp,"
        + ",".join(f"/pf/pose/pose/{name.replace('.', '/')}" for name in POSE_FIELDS),
        np.column_stack([EPOCH + T, EPOCH + T + 0.013]),
        apart(STEER, True),
        *(apart(column, False) for column in (EPOCH + T, X, Y, *Q)),
    ),
}


@pytest.mark.parametrize("form", ONE_FILE)
def test_one_file_needs_no_flags(plain, tmp_path, form):
    assert_same(read(write_csv(tmp_path / "log.csv", *ONE_FILE[form]), **CAR), plain)


def test_rostopics_files_go_by_their_stamps_and_a_plain_number_by_its_name(plain, tmp_path):
    late = NS + np.random.default_rng(0).integers(0, 3 * 10**7, len(NS))
    header = "%time,field.header.stamp," + ",".join(f"field.pose.{name}" for name in POSE_FIELDS)
    write_csv(tmp_path / "pose.csv", header, late, NS, X, Y, *Q)
    write_csv(tmp_path / "servo.csv", "%time,field.data", NS, 0.5 - 1.25 * STEER)
    with pytest.raises(BayesMpcError, match="--set fit.command_topic=servo.csv"):
        read(tmp_path, **CAR)
    keys = {**CAR, "fit__command_topic": "servo", "fit__steering_zero": 0.5}
    with pytest.raises(BayesMpcError, match="turns against.*fit.steering_scale"):
        read(tmp_path, **keys)
    assert_same(read(tmp_path, **keys, fit__steering_scale=-0.8), plain)


@pytest.mark.parametrize("names", ["run{}/{}.csv", "run{}_{}.csv"])
def test_several_drives_that_all_begin_at_zero(plain, tmp_path, names):
    for run in (1, 2):
        write_csv(tmp_path / names.format(run, "pose"), "t,x,y,yaw", T, X, Y, YAW)
        write_csv(tmp_path / names.format(run, "commands"), "t,delta", T, STEER)
    assert_same(read(tmp_path, tmp_path / names.format(1, "pose"), **CAR), plain, times=2)


def test_dead_reckoning_is_left_out_beside_a_true_pose_and_refused_alone(plain, tmp_path):
    true = write_csv(tmp_path / "pf.csv", "t,x,y,yaw", T, X, Y, YAW)
    t, x, y, yaw, _ = RECKONED.T
    odometry = write_csv(tmp_path / "odom.csv", "t,x,y,yaw", t, 1.3 * x, 1.3 * y, yaw)
    commands = write_csv(
        tmp_path / "drive.csv", "t,steering_command", *short_drive(rate=100).T[::4]
    )
    both = read(tmp_path, **CAR)
    np.testing.assert_array_equal(both.numbers, read(true, commands, **CAR).numbers)
    assert "odom.csv turns exactly as commanded" in both.text
    with pytest.raises(BayesMpcError, match="nothing can be learned.*dead reckoning.*localisation"):
        read(odometry, commands, **CAR)
    assert read(odometry, commands, **CAR, car__pose_is_measured=True).pieces


def test_two_measured_poses_are_never_guessed_between(plain, tmp_path):
    write_csv(tmp_path / "mocap.csv", "t,x,y,yaw", T, X, Y, YAW)
    write_csv(tmp_path / "pf.csv", "t,x,y,yaw", *short_drive(seed=1).T[:4])
    write_csv(tmp_path / "drive.csv", "t,steering_command", T, STEER)
    with pytest.raises(BayesMpcError, match="mocap.csv, .*pf.csv.*fit.pose_topic=mocap.csv"):
        read(tmp_path, **CAR)
    assert_same(read(tmp_path, **CAR, fit__pose_topic="mocap.csv"), plain)


@pytest.mark.parametrize(
    "header",
    [
        "acc x (IMU),elapsed time,vicon time,vicon x,vicon y,vicon yaw,steering",
        "vel_x,yaw_rate,stamp_s,pose_x,pose_y,pose_theta,steer",
        "a,b,Time [s],posX,posY,psi [rad],steerAngle",
    ],
)
def test_the_mapping_in_a_refusal_can_be_pasted(tmp_path, header):
    file = write_csv(tmp_path / "log.csv", header, 0 * T, 0 * T, T, X, Y, YAW, STEER)
    code, refusal = command_line("fit", file, "--scenario", "car", "--out", tmp_path / "out")
    assert code == 1
    assert header.replace(",", ", ") in refusal
    (mapping,) = (shlex.split(line) for line in refusal.splitlines() if "fit.columns=" in line)
    keys = gather(None, mapping[1:], {}, "")
    expected = write_csv(tmp_path / "plain.csv", PLAIN, T, X, Y, YAW, STEER)
    assert_same(read(file, **CAR, **keys), read(expected, **CAR))


def test_a_file_with_no_header_is_mapped_by_numbers(plain, tmp_path):
    np.savetxt(tmp_path / "echo.csv", short_drive(), delimiter=",")
    with pytest.raises(BayesMpcError, match="are column 1, column 2"):
        read(tmp_path / "echo.csv", **CAR)
    mapping = [f"{n}=column {i}" for i, n in enumerate(PLAIN.replace("yaw", "phi").split(","), 1)]
    assert_same(read(tmp_path / "echo.csv", **CAR, fit__columns=mapping), plain)


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ((T, X / 6, Y / 6, YAW, STEER), {"scenario": "car"}, "wheelbase of about 0.2"),
        ((T, 1e3 * X, 1e3 * Y, YAW, STEER), CAR, r"x \(mm\)"),
        ((T, X, Y, YAW + 1.57, STEER), CAR, "sideways.*1.5"),
        ((T, X, Y, YAW, np.degrees(STEER)), CAR, "in degrees"),
        ((T, X / 1e3, Y / 1e3, YAW, STEER), CAR, "never moves"),
        ((1e3 * T, X, Y, YAW, STEER), CAR, "40 s apart"),
        ((T, X, Y, YAW, np.interp(T - 0.5, T, STEER)), CAR, "before it is told to"),
    ],
)
def test_what_would_give_a_wrong_answer_is_refused(tmp_path, columns, keys, message):
    with pytest.raises(BayesMpcError, match=message):
        read(write_csv(tmp_path / "log.csv", PLAIN, *columns), **keys)


def test_a_fit_that_learns_nothing_fails_and_leaves_no_folder(tmp_path):
    file = write_csv(tmp_path / "log.csv", "position,speed,force", *np.zeros((3, 50)))
    code, text = command_line("fit", file, "--scenario", CART, "--out", tmp_path / "out")
    assert (code, "nothing was learned" in text) == (1, True)
    assert not (tmp_path / "out").exists()


def messages(make_one, *columns):
    return [(t, make_one(EPOCH + t, *row)) for t, *row in zip(T, *columns, strict=True)]


DRIVE = {"/drive": messages(ackermann, 0 * T, STEER)}


def test_a_bag_of_ros_1_whose_tf_repeats_its_mounts(plain, tmp_path):
    laser = messages(
        lambda t, *at: tf(t, "/map", "laser", *at), X + np.cos(YAW), Y + np.sin(YAW), YAW
    )
    mount = [(t - 0.01, tf(EPOCH + t, "base_link", "laser", 1.0, 0.0, 0.0)) for t in T[::10]]
    bag = write_ros1_bag(tmp_path / "old.bag", {"/tf": laser + mount, **DRIVE})
    assert_same(read(bag, **CAR), plain)


def test_a_tracked_frame_is_moved_to_the_base(plain, tmp_path):
    topics = {
        "/pf/pose": messages(pose, X + np.cos(YAW), Y + np.sin(YAW), YAW + 2),
        "/tf_static": [(0.0, tf(EPOCH, "base_link", "laser", 1.0, 0.0, 2.0))],
    }
    bag = write_bag(tmp_path / "bag", {**topics, **DRIVE})
    assert_same(read(bag, **CAR, car__tracked_frame="laser"), plain)


def test_commands_as_plain_floats(plain, tmp_path):
    floats = messages(lambda _, angle: make("std_msgs/Float32", angle), STEER)
    topics = {"/pose": messages(pose, X, Y, YAW), "/steer": [(t - 0.003, m) for t, m in floats]}
    bag = write_bag(tmp_path / "bag", {**topics, "/battery": floats})
    with pytest.raises(BayesMpcError, match=r"(?s)/battery \(Float32, 300\).*command_topic=/steer"):
        read(bag, **CAR)
    assert_same(read(bag, **CAR, fit__command_topic="steer"), plain)


def test_under_a_localiser_only_its_corrections_are_learned_from(tmp_path):
    true, reckoned = short_drive(20.0, rate=20), short_drive(20.0, 20, gain=1.0, delay=0.0, noise=0)
    topics = {"/tf": [], "/odom": [], "/drive": []}
    for i, ((t, x, y, yaw, told), (_, *at, _)) in enumerate(zip(true, reckoned, strict=True)):
        topics["/tf"].append((t, tf(EPOCH + t, "odom", "base_link", *at)))
        topics["/odom"].append((t, odometry(EPOCH + t, *at)))
        topics["/odom"][-1][1].header.frame_id = "odom"
        topics["/drive"].append((t, ackermann(EPOCH + t, 1.0, told)))
        if i % 6 == 0:
            shift = complex(x, y) - complex(*at[:2]) * np.exp(1j * (yaw - at[2]))
            correction = shift.real, shift.imag, yaw - at[2]
        if i % 2 == 0:
            topics["/tf"].append((t + 0.001, tf(EPOCH + t + 1, "map", "odom", *correction)))
    result = fitted(write_bag(tmp_path / "bag", topics), tmp_path / "out", **CAR)
    assert "pose: /tf, 66 samples" in result.text
    assert result.mean["steering_gain"] == pytest.approx(GAIN, rel=0.03)


def findings(folder):
    return "\n".join(finding for _, finding in findings_of(Journal(folder)))


def test_a_gain_that_is_held_at_its_priors_bound_is_named(tmp_path):
    file = write_csv(tmp_path / "log.csv", PLAIN, T, X, Y, YAW, STEER)
    fitted(file, tmp_path / "out", **CAR, prior__steering_gain__upper=1.1)
    assert "steering_gain is held at its prior's upper bound, 1.1" in findings(tmp_path / "out")


def test_understeer_leaves_the_gain_at_parking_speed_and_is_named(tmp_path):
    t = np.arange(0, 30, 0.01)
    v, told = 1 + t / 4, 0.1 * np.sin(1.5 * t)
    grip = 1 / (1 + 0.02 * np.maximum(v**2 - 10, 0) / WHEELBASE)
    turns = 0.01 * v * grip * np.tan(GAIN * 0.1 * np.sin(1.5 * (t - 0.1))) / WHEELBASE
    yaw = np.cumsum(turns)
    place = np.cumsum(0.01 * v * np.exp(1j * (yaw - turns / 2)))
    poses = np.random.default_rng(0).normal([place.real, place.imag, yaw], 0.002)
    file = write_csv(tmp_path / "log.csv", PLAIN, *(column[::4] for column in (t, *poses, told)))
    result = fitted(file, tmp_path / "out", **CAR)
    assert result.mean["steering_gain"] == pytest.approx(GAIN, rel=0.02)
    said = re.search(r"and with ([\d.]+) at ([\d.]+) m/s", findings(tmp_path / "out"))
    assert float(said[1]) == pytest.approx(GAIN * np.interp(float(said[2]), v, grip), rel=0.04)


def test_a_rear_that_gives_way_in_bends_is_not_taken_for_the_trackers_place(tmp_path):
    t = np.arange(0, 30, 0.01)
    v, told = 1 + t / 6, 0.15 * np.sin(1.5 * t)
    rate = v * np.tan(GAIN * 0.15 * np.sin(1.5 * (t - 0.1))) / WHEELBASE
    yaw = np.cumsum(0.01 * rate)
    place = np.cumsum(0.01 * v * np.exp(1j * (yaw - 0.005 * rate - 0.02 * v * rate)))
    poses = np.random.default_rng(0).normal([place.real, place.imag, yaw], 0.002)
    file = write_csv(tmp_path / "log.csv", PLAIN, *(column[::4] for column in (t, *poses, told)))
    fitted(file, tmp_path / "out", **CAR)
    learned = next(Journal(tmp_path / "out").records_of(StartingBelief)).belief.calibration
    mean = dict(zip(learned.names, learned.mean, strict=True))
    assert mean["sideslip"] == pytest.approx(0.02, rel=0.1)
    assert abs(mean["pose_ahead"]) < 0.03


def test_the_account_has_a_plain_least_squares_gain(plain):
    assert float(re.search(r"gain of (\d\.\d+)", plain.text)[1]) == pytest.approx(GAIN, rel=0.02)


def test_halves_that_disagree_are_named(tmp_path):
    files = [
        write_csv(tmp_path / f"{seed}.csv", PLAIN, *short_drive(gain=gain, seed=seed).T)
        for seed, gain in enumerate((GAIN, GAIN, 0.9))
    ]
    same, other = (read(files[0], file, **CAR) for file in files[1:])
    assert not halves_findings(same.data, Account())
    (finding,) = halves_findings(other.data, Account())
    assert re.search(r"steering_gain is 1.[12]\d* to .* and 0.[89]", finding)


def test_a_bag_of_poses_with_a_table_of_commands(plain, tmp_path):
    bag = write_bag(tmp_path / "bag", {"/mocap": messages(pose, X, Y, YAW)})
    file = write_csv(tmp_path / "steer.csv", "%time,field.data", NS, STEER)
    assert_same(read(bag, file, **CAR, fit__command_topic="steer.csv"), plain)


def test_a_damaged_definition_is_named(tmp_path):
    file = write_bag(tmp_path / "bag", {"/pose": messages(pose, X, Y, YAW), **DRIVE}) / "bag.mcap"
    file.write_bytes(file.read_bytes().replace(b"frame_id", b"frame_ie"))
    with pytest.raises(
        BayesMpcError, match="definition of .* is damaged.*lacks its usual frame_id"
    ):
        read(file, **CAR)
