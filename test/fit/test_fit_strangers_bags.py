"""Bags that other people's cars recorded."""

import shutil
import sqlite3
import subprocess
import sys

import numpy as np
import pytest
from fit_cases import (
    DELAY,
    DURATION,
    EPOCH,
    GAIN,
    LENGTH,
    WHEELBASE,
    ackermann,
    command,
    command_line,
    drive,
    fitted,
    header,
    joint_state,
    make,
    odometry,
    pose,
    read,
    sensors,
    strangers_topics,
    twist,
    wrapped,
    write_bag,
)

from bayes_mpc.errors import ConfigError
from bayes_mpc.storage.journal import Journal

COMMAND_TIMES = np.arange(0, DURATION, 0.05)


@pytest.fixture(scope="module")
def topics():
    return strangers_topics()


@pytest.fixture(scope="module")
def bag(topics, tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("stranger") / "bag", topics)


@pytest.fixture(scope="module")
def plain(bag):
    return fitted(bag, bag.parent / "fit")


@pytest.fixture(scope="module")
def numbers(bag):
    return read(bag).numbers


@pytest.fixture
def fit_topics(tmp_path):
    return lambda topics, **keys: fitted(write_bag(tmp_path / "b", topics), tmp_path / "o", **keys)


def assert_recovers(result, tolerance=0.02):
    assert result.mean["steering_gain"] == pytest.approx(GAIN, rel=tolerance)
    assert result.mean["trailer_length"] == pytest.approx(LENGTH, rel=tolerance)


def test_uneven_rates_gaps_and_wrapping_headings(plain):
    assert np.sum(np.abs(np.diff(sensors()[0][:, 3])) > 6) >= 2
    assert_recovers(plain, 0.01)
    assert abs(plain.mean["trailer_length"] - LENGTH) < 3 * plain.std["trailer_length"] < 0.1
    assert "2 gaps" in plain.text
    calibration = plain.belief.calibration
    assert calibration.mean[calibration.names.index("delay")] == pytest.approx(DELAY, abs=0.02)


@pytest.mark.slow
def test_the_command_needs_no_ros_and_a_run_starts_from_its_folder(bag, plain, tmp_path):
    no_ros = "import sys; sys.modules.update(rclpy=None, bayes_mpc_msgs=None, rosbag2_py=None)"
    program = f"{no_ros}; from bayes_mpc.cli.main import main; sys.exit(main())"
    words = [sys.executable, "-c", program, "fit", bag, "--out", tmp_path / "fit"]
    output = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert "says nothing about goal_x, goal_y." in output
    assert (tmp_path / "fit/report.html").exists()
    advice = output.rpartition("To start a run from it: ")[2].split()
    assert (
        command_line(
            "learn", *advice, "--set=report=false", "--episodes", 1, "--out", tmp_path / "run"
        )[0]
        == 0
    )
    stored = [r for r in Journal(tmp_path / "run").records() if hasattr(r, "belief")]
    np.testing.assert_allclose(stored[0].belief.mean, plain.belief.mean)


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("SQLITE3", "MESSAGE"), ("SQLITE3", "FILE"), ("MCAP", "FILE"), ("MCAP", "STORAGE")],
)
def test_storage_and_compression_change_nothing(topics, numbers, tmp_path, storage, compression):
    folder = write_bag(tmp_path / "bag", topics, storage, compression)
    (file,) = set(folder.iterdir()) - {folder / "metadata.yaml"}
    np.testing.assert_array_equal(read(file).numbers, numbers)


def test_a_split_bag_with_no_definitions_as_humble_writes_it(topics, numbers, tmp_path):
    (tmp_path / "bag").mkdir()
    for part, (begin, end) in enumerate([(0, 25), (25, DURATION)]):
        some = {name: [m for m in ms if begin <= m[0] < end] for name, ms in topics.items()}
        file = write_bag(tmp_path / f"bag_{part}", some, "SQLITE3") / f"bag_{part}.db3"
        database = sqlite3.connect(shutil.move(file, tmp_path / "bag"))
        database.executescript("DROP TABLE message_definitions")
        database.close()
    np.testing.assert_array_equal(read(tmp_path / "bag").numbers, numbers)


@pytest.mark.parametrize(("storage", "compression"), [("MCAP", "STORAGE"), ("SQLITE3", "NONE")])
def test_a_file_that_is_cut_short(topics, numbers, tmp_path, storage, compression):
    file = next(write_bag(tmp_path / "cut", topics, storage, compression).glob("cut.*"))
    file.write_bytes(file.read_bytes()[: int(0.6 * file.stat().st_size)])
    result = read(file.parent)
    assert len(result.numbers) > 0.4 * len(numbers)
    np.testing.assert_array_equal(result.numbers[:100], numbers[:100])
    assert "cut short" in result.text


def test_twists_and_two_poses_on_a_simulators_clock(tmp_path):
    """The simulator runs at half speed, and the car has no steering sensor."""
    x, y, phi, kappa, _ = drive()
    times, (speed, steering) = sensors()[0][:, 0], command(COMMAND_TIMES)
    twists = zip(
        COMMAND_TIMES, map(twist, speed, speed * np.tan(steering) / WHEELBASE), strict=True
    )
    topics = {
        "/car": [(2 * t, pose(t + 5, x(t), y(t), phi(t))) for t in times],
        "/trailer": [(2 * t, pose(t + 5, 0.0, 0.0, wrapped(kappa(t)))) for t in times[::2]],
        "/cmd_vel": [(2 * t, message) for t, message in twists],
    }
    topics["/stamped"] = [
        (t, make("TwistStamped", header(t / 2 + 5), m)) for t, m in topics["/cmd_vel"]
    ]
    topics["/drive"] = [(2 * t, ackermann(t + 5, *command(t))) for t in COMMAND_TIMES]
    bag = write_bag(tmp_path / "bag", topics)
    plain, stamped, expected = (
        read(bag, fit__trailer_pose_topic="trailer", fit__command_topic=topic)
        for topic in ("cmd_vel", "stamped", "drive")
    )
    np.testing.assert_allclose(stamped.numbers, expected.numbers, atol=1e-4)
    np.testing.assert_allclose(plain.numbers[10:100], expected.numbers[10:100], atol=1e-4)
    assert "model.steering_sensor is taken as false" in plain.text
    first, kappa_at = plain.pieces[0].states, plain.scenario.state_names.index("kappa")
    t = times[0] + 0.1 * np.arange(len(first))
    np.testing.assert_allclose(wrapped(first[:, kappa_at] - kappa(t)), 0, atol=0.01)


def test_zero_stamps_bad_poses_and_a_reset(topics, fit_topics):
    poses = sensors()[0]
    poses[poses[:, 0] > 30, 1:] += [4.0, 3.0, 0.0]
    poses[700, 3] += 2
    poses[100:103, 1] = np.nan
    result = fit_topics({**topics, "/rig/odom": [(t, odometry(0, *rest)) for t, *rest in poses]})
    assert_recovers(result)
    for phrase in ("times of arrival", "3 poses: not usable", "across a jump"):
        assert phrase in result.text


def test_steps_under_a_joystick_are_left_out(topics, tmp_path):
    ignored = [
        (t, ackermann(EPOCH + t, -1.0, -0.4 * np.sin(5 * t)) if 20 < t < 30 else message)
        for t, message in topics["/rig/drive"]
    ]
    result = read(write_bag(tmp_path / "bag", {**topics, "/rig/drive": ignored}))
    column = result.scenario.sensors.known_names.index("steering_known")
    obeyed = np.concatenate([piece.samples.known[:, column] for piece in result.pieces])
    assert not obeyed[170:260].any()  # 20.5 to 29.5 s, after a gap of 3.5 s
    assert obeyed.mean() > 0.6
    assert "not at the commanded speed" in result.text


def test_a_steering_joint_that_echoes_commands_is_left_out(topics, tmp_path):
    echoes = [
        (t, joint_state(EPOCH + t, steering=float(np.float32(command(t)[1])), hitch=hitch))
        for t, _, hitch in sensors()[1]
    ]
    result = read(write_bag(tmp_path / "bag", {**topics, "/rig/joint_states": echoes}))
    assert np.isnan(result.numbers[:, result.scenario.sensors.output_names.index("steering")]).all()
    assert "only repeats the commands" in result.text


def test_topics_are_never_guessed_between(topics, numbers, tmp_path):
    second = [(t, pose(EPOCH + t, 0.0, 0.0, 0.0)) for t in range(30)]
    bag = write_bag(tmp_path / "bag", {**topics, "/goal_pose": second})
    with pytest.raises(ConfigError, match="/goal_pose, /rig/odom.*fit.pose_topic"):
        fitted(bag, tmp_path / "out")
    with pytest.raises(ConfigError, match="Did you mean '/rig/odom'"):
        fitted(bag, tmp_path / "out", fit__pose_topic="/rig/odon")
    with pytest.raises(ConfigError, match="Did you mean 'hitch_joint'"):
        fitted(bag, tmp_path / "out", "rig", car__hitch_joint="hich_joint")
    assert not (tmp_path / "out").exists()
    np.testing.assert_array_equal(read(bag, fit__pose_topic="odom").numbers, numbers)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("none", None, "there is no file"),
        ("empty.mcap", b"", "is empty"),
        ("noise.db3", b"SQLite format 3\0" + bytes(range(256)) * 9, "damaged"),
        ("old.bag", b"#ROSBAG V2.0\n", "rosbag reindex"),
        ("book.xlsx", b"PK\x03\x04....", "save the sheet as CSV"),
        ("photo.png", bytes(range(256)) * 9, "neither a bag nor a CSV"),
    ],
)
def test_other_files_get_a_message(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    code, output = command_line("fit", tmp_path / name, "--out", tmp_path / "out")
    assert code == 1
    assert message in output
