"""Sealing, repairing and fitting our own bags, with no ROS."""

import errno
import io
import shutil
from pathlib import Path

import numpy as np
import pytest
from bag_cases import learn
from mcap.writer import CompressionType, Writer
from rosbags.rosbag2 import Reader

from bayes_mpc import Learner, load_scenario
from bayes_mpc.data.account import Account
from bayes_mpc.errors import ConfigError, StorageError
from bayes_mpc.fit.fitting import fit
from bayes_mpc.fit.recording import read_recordings
from bayes_mpc.storage.bag.definitions import SEPARATOR, typestore_of
from bayes_mpc.storage.bag.mcap import McapStream
from bayes_mpc.storage.bag.message import (
    FEEDBACK,
    RESULT,
    SAMPLES,
    TRANSITION,
    BagMessage,
    BagTopic,
)
from bayes_mpc.storage.bag.peeking import first_stamp, place_of
from bayes_mpc.storage.bag.reading import read_messages
from bayes_mpc.storage.bag.run_bag import BagInUse, RunBag, seal_bag
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc.storage.records import StartingBelief
from bayes_mpc.storage.run import Run

MESSAGES = Path(__file__).parents[2] / "bayes_mpc_msgs/msg"
HEADER = (
    f"\n{SEPARATOR}\nMSG: std_msgs/Header\nbuiltin_interfaces/Time stamp\nstring frame_id"
    f"\n{SEPARATOR}\nMSG: builtin_interfaces/Time\nint32 sec\nuint32 nanosec"
)
NAMES = {
    TRANSITION: "transition",
    RESULT: "episode_result",
    FEEDBACK: "cost_feedback",
    SAMPLES: "samples",
}
TOPICS = {
    kind: BagTopic(f"/{name}", kind, (MESSAGES / f"{Path(kind).name}.msg").read_text() + HEADER)
    for kind, name in NAMES.items()
}
COUNTER = BagTopic("/count", "std_msgs/msg/UInt32", "uint32 data")


def message(kind, *fields, frame="map", little_endian=True):
    store = typestore_of(kind, TOPICS[kind].definition)
    stamp = store.types["builtin_interfaces/msg/Time"](7, 9)
    whole = store.types[kind](store.types["std_msgs/msg/Header"](stamp, frame), *fields)
    data = store.serialize_cdr(whole, kind, little_endian=little_endian)
    return BagMessage(TOPICS[kind], 10**9, bytes(data))


def steps_of(episode, attempt=1, measured=(), shift=0.0):
    x, u = episode.trajectory.states + shift, episode.trajectory.inputs
    mask = np.array(measured, dtype=bool)
    place = [(episode.index, k, attempt) for k in range(len(u))]
    return [message(TRANSITION, *at, x[at[1]], u[at[1]], x[at[1] + 1], mask) for at in place]


def result_of(episode, feedback_follows=True):
    numbers = *[0.0] * 5, np.zeros(0), np.zeros(0), 0, 0
    return message(RESULT, episode.index, 1, 39, feedback_follows, "", *numbers)


def feedback_of(episode, value=None):
    return message(FEEDBACK, episode.index, value or episode.feedback[0], np.zeros(0))


def all_of(episode):
    return [*steps_of(episode), feedback_of(episode), result_of(episode)]


def counts(numbers):
    return [BagMessage(COUNTER, n, b"\0\1\0\0" + n.to_bytes(4, "little")) for n in numbers]


def write(stream, messages):
    for each in messages:
        stream.write(each)
    stream.flush()


def record(run_folder, messages):
    bag = RunBag(run_folder)
    write(bag.new_stream(), messages)
    bag.release()


def read(file):
    damage = []
    return [m.time for m in read_messages([file], lambda _, what: damage.append(what))], damage


def times_in(bag):
    with Reader(bag) as reader:
        return [time for _, time, _ in reader.messages()]


def fitted(path, out, namespace=""):
    account = Account()
    folder = fit(path, {"out": out}, namespace, account)
    return next(Journal(folder).records_of(StartingBelief)).belief, "\n".join(account.lines())


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    return learn(3, out=tmp_path_factory.mktemp("learned"))


@pytest.fixture(scope="module")
def episodes(learned):
    return list(read_episodes(Journal(learned)))


@pytest.mark.parametrize("frame", ["", "map", "odom_1", "a_longer_frame"])
@pytest.mark.parametrize("little_endian", [True, False])
def test_peeking_agrees_with_a_serializer(frame, little_endian):
    vectors = *[np.ones(2)] * 3, np.ones(2, dtype=bool)
    data = message(TRANSITION, 3, 5, 2**60, *vectors, frame=frame, little_endian=little_endian).data
    assert place_of(data) == (3, 5, 2**60)
    assert first_stamp(data, in_list=False) == 7 * 10**9 + 9


def test_a_stream_that_ends_at_any_byte_keeps_all_that_was_flushed(tmp_path):
    file, sizes = tmp_path / "stream.mcap", []
    stream = McapStream(file)
    for first in (0, 5, 10):
        write(stream, counts(range(first, first + 5)))
        sizes.append(file.stat().st_size)
    whole = file.read_bytes()
    for size in range(len(whole) + 1):
        file.write_bytes(whole[:size])
        assert read(file)[0] == list(range(5 * sum(size >= end for end in sizes)))


@pytest.mark.parametrize("compression", CompressionType)
def test_chunks_that_are_damaged_or_cut_short_cost_only_themselves(tmp_path, compression):
    content, file = io.BytesIO(), tmp_path / "other.mcap"
    writer, rng = (
        Writer(content, chunk_size=400_000, compression=compression),
        np.random.default_rng(0),
    )
    writer.start("ros2")
    channel = writer.register_channel(
        "/n", "cdr", writer.register_schema("a/msg/B", "ros2msg", b"")
    )
    for time in range(1500):
        writer.add_message(channel, time, b"\0\1" + rng.bytes(1000), time)
    writer.finish()
    whole = content.getvalue()
    file.write_bytes(whole)
    assert read(file) == (list(range(1500)), [])
    file.write_bytes(whole[:300_000])
    times, damage = read(file)
    assert times == list(range(len(times))) and len(times) > 200 and damage == ["is cut short"]
    file.write_bytes(whole[:600_000] + b"oops" + whole[600_004:])
    times, damage = read(file)
    assert 1000 < len(times) < 1500 and times[-1] == 1499 and "damaged" in damage[0]


def test_sealing_joins_every_start_without_repeats_and_keeps_a_users_files(tmp_path):
    record(tmp_path, counts(range(10)))
    seal_bag(tmp_path)
    (tmp_path / "bag/notes.txt").write_text("mine")
    record(tmp_path, counts(range(5, 20)))
    record(tmp_path, counts(range(15, 30)))
    seal_bag(tmp_path)
    assert times_in(tmp_path / "bag") == list(range(30))
    assert sorted(p.suffix for p in (tmp_path / "bag").iterdir()) == [".mcap", ".txt", ".yaml"]


def test_a_kill_between_the_two_renames_is_repaired(tmp_path):
    record(tmp_path, counts(range(10)))
    (tmp_path / ".sealing/bag").mkdir(parents=True)
    (tmp_path / "bag").rename(tmp_path / ".sealing/former")
    seal_bag(tmp_path)
    assert times_in(tmp_path / "bag") == list(range(10))
    assert not (tmp_path / ".sealing").exists()


def test_a_full_disk_while_sealing_loses_nothing(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    record(tmp_path, counts(range(10)))
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="No space.*is kept"):
        patch.setattr("os.fsync", full)
        seal_bag(tmp_path)
    usage = shutil.disk_usage(tmp_path)._replace(free=100)
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="MB free.*is kept"):
        patch.setattr("shutil.disk_usage", lambda _: usage)
        seal_bag(tmp_path)
    seal_bag(tmp_path)
    assert times_in(tmp_path / "bag") == list(range(10))


def test_a_bag_has_one_writer(tmp_path):
    bag = RunBag(tmp_path)
    with pytest.raises(BagInUse):
        RunBag(tmp_path)
    bag.release()


def test_duplicates_attempts_masks_and_late_feedback_count_as_they_do_live(episodes, tmp_path):
    first, second, third = episodes
    mask = [True, True, False, True, True, True]
    messages = [
        *steps_of(first, attempt=0, shift=0.5)[:20],
        *reversed(all_of(first)),
        feedback_of(first, 99.0),
        steps_of(second, shift=np.nan)[3],
        *steps_of(second, measured=mask),
        steps_of(second, shift=0.5)[7],
        result_of(second, feedback_follows=False),
        *all_of(third)[1:],
        feedback_of(second),
    ]
    write(McapStream(tmp_path / "bag.mcap"), messages)
    learner = Learner(load_scenario())
    for episode, measured in ((first, None), (second, mask)):
        trajectory = episode.trajectory
        learner.tell(trajectory.states, trajectory.inputs, episode.feedback, measured)
    belief, account = fitted(tmp_path / "bag.mcap", tmp_path / "fit")
    np.testing.assert_array_equal(belief.mean, learner.belief().mean)
    for phrase in ("2 messages: rejected on /transition", "episode 2 lacks transition 0"):
        assert phrase in account


def test_the_journal_fills_in_what_the_messages_lack(learned, episodes, tmp_path):
    run = shutil.copytree(learned, tmp_path / "run")
    record(run, [*all_of(episodes[0]), *all_of(episodes[2])[5:]])
    beside, _ = fitted(run, tmp_path / "unsealed")
    seal_bag(run)
    inside, account = fitted(shutil.move(run / "bag", tmp_path / "moved"), tmp_path / "sealed")
    np.testing.assert_array_equal([beside.mean, inside.mean], [episodes[2].belief.mean] * 2)
    assert "the journal for 2 episodes" in account


def test_a_forgotten_episode_stays_forgotten(learned, episodes, tmp_path):
    run = shutil.copytree(learned, tmp_path / "run")
    record(run, [piece for episode in episodes for piece in all_of(episode)])
    with Run(load_scenario(run / "config.yaml", {"out": str(run), "resume": True})) as opened:
        opened.forget(1, score_only=False)
        expected = opened.agent.posterior.belief()
    seal_bag(run)
    belief, account = fitted(shutil.move(run / "bag", tmp_path / "moved"), tmp_path / "fit")
    np.testing.assert_array_equal(belief.mean, expected.mean)
    assert "1 episode: forgotten" in account


def test_an_episode_of_noisy_sensors_counts_only_with_its_samples(episodes, tmp_path):
    keys = {"measurement_noise": [0.01] * 6}
    sensors, t = load_scenario("car_trailer", keys).sensors, episodes[0].trajectory
    outputs, known = t.states + 0.01, np.vstack([t.inputs, t.inputs[-1]])
    outputs[3, 2] = np.nan
    fields = list(sensors.output_names), outputs.ravel(), list(sensors.known_names), known.ravel()
    samples = message(SAMPLES, 0, 1, *fields, np.zeros(0))
    write(McapStream(tmp_path / "bag.mcap"), [samples, *all_of(episodes[0]), *all_of(episodes[1])])
    _, (found,), _ = read_recordings([tmp_path / "bag.mcap"], keys, "", account := Account())
    np.testing.assert_array_equal(found.trajectory.samples.outputs, outputs)
    assert "episode 1 lacks its samples" in "".join(account.lines())


def test_a_bag_brings_the_data_that_its_run_started_from(learned, tmp_path):
    run = learn(1, out=tmp_path / "run", start_from=learned)
    (episode,) = read_episodes(Journal(run))
    record(run, all_of(episode))
    seal_bag(run)
    belief, _ = fitted(shutil.move(run / "bag", tmp_path / "moved"), tmp_path / "fit")
    np.testing.assert_array_equal(belief.mean, episode.belief.mean)


def test_a_bag_alone_does_not_choose_code_to_run(learned, episodes, tmp_path):
    journal = Journal(shutil.copytree(learned, tmp_path / "run")).path
    journal.write_text(journal.read_text().replace('"car_trailer"', '"mine:problem"'))
    record(tmp_path / "run", all_of(episodes[0]))
    seal_bag(tmp_path / "run")
    with pytest.raises(ConfigError, match="mine:problem.*--scenario"):
        fitted(next(tmp_path.glob("run/bag/*.mcap")), tmp_path / "fit")


def test_two_runs_in_one_bag_need_a_namespace(episodes, tmp_path):
    other = {t: BagTopic(f"/b{t.name}", t.type, t.definition) for t in TOPICS.values()}
    moved = [m._replace(topic=other[m.topic]) for m in all_of(episodes[1])]
    write(McapStream(tmp_path / "bag.mcap"), [*moved, *all_of(episodes[0])])
    with pytest.raises(ConfigError, match="namespaces /, /b"):
        fitted(tmp_path / "bag.mcap", tmp_path / "fit")
    belief, _ = fitted(tmp_path / "bag.mcap", tmp_path / "fit", "/")
    np.testing.assert_array_equal(belief.mean, episodes[0].belief.mean)


def test_a_recorder_that_was_killed_at_once_leaves_a_bag_that_can_be_sealed(learned, tmp_path):
    run = shutil.copytree(learned, tmp_path / "run")
    record(run, [])
    record(tmp_path, [])
    seal_bag(run)
    seal_bag(tmp_path)
    assert len(times_in(run / "bag")) == 3
    assert times_in(tmp_path / "bag") == []
