"""The recorder among the real nodes, and what `fit` makes of its bags."""

import json
import os
import shutil
import signal
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from bag_cases import learn
from graph import Graph
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability

from bayes_mpc.data.account import Account
from bayes_mpc.fit.fitting import fit
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc.storage.records import StartingBelief

STEPS = 39


def stored(out):
    return list(read_episodes(Journal(out))) if Journal(out).exists() else []


def clock_of(bag, topic="/clock"):
    with AnyReader([bag]) as reader:
        rows = list(reader.messages([c for c in reader.connections if c.topic == topic]))
        clocks = [reader.deserialize(data, c.msgtype).clock for c, _, data in rows]
    assert [time for _, time, _ in rows] == [c.sec * 10**9 + c.nanosec for c in clocks]
    return np.array([time for _, time, _ in rows])


def assert_fit_equals_live(out, scratch):
    """From the bag's one file alone, away from the run. Returns the fit's account."""
    scratch.mkdir()
    assert len(list((out / "bag").iterdir())) == 2
    (file,) = (out / "bag").glob("*.mcap")
    account = Account()
    folder = fit(Path(shutil.copy(file, scratch)), {"out": scratch / "fit"}, "", account)
    belief, live = next(Journal(folder).records_of(StartingBelief)).belief, stored(out)[-1].belief
    np.testing.assert_array_equal(belief.mean, live.mean)
    np.testing.assert_array_equal(belief.covariance, live.covariance)
    return "\n".join(account.lines())


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("recorded")) as graph:
        flags = "--namespace", "lab/rig", "--set", "prior.trailer_length.std=0.3"
        graph.command("sim", "--episodes", 3, "--out", graph.out, *flags).finish()
        return graph.out


def test_every_topic_is_there_with_its_definition_hash_and_qos(run):
    from bayes_mpc.ros import topics
    from bayes_mpc.ros.scene.topics import SCENE_TOPICS

    declared = [t for t in vars(topics).values() if isinstance(t, topics.Topic)] + [*SCENE_TOPICS]
    with AnyReader([run / "bag"]) as reader:
        connections = {c.topic.removeprefix("/lab/rig/"): c for c in reader.connections}
        for connection, _, data in reader.messages():
            reader.deserialize(data, connection.msgtype)  # by the bag's own definitions
    # A quick run has no diagnostics, and this one has no risk, signals or sensors.
    optional = (topics.DIAGNOSTICS, topics.MARGINS, topics.EPISODE_SIGNALS, topics.CALIBRATION)
    optional += (topics.CONTROL_REQUEST, topics.ANSWER, topics.ANSWER_HEARD)  # nor these
    for topic in declared:
        if topic not in optional or topic.name in connections:
            (qos,) = connections[topic.name].ext.offered_qos_profiles
            assert (qos.durability == QosDurability.TRANSIENT_LOCAL) == topic.latched
    counts = [connections[name].msgcount for name in ("transition", "control", "plan", "state")]
    assert counts == [3 * STEPS] * 3 + [3 * (STEPS + 1)]
    for connection in connections.values():
        for prefix in os.environ["AMENT_PREFIX_PATH"].split(os.pathsep):
            description = Path(prefix, "share", f"{connection.msgtype}.json")  # new in Iron
            if description.exists():
                hashes = json.loads(description.read_text())["type_hashes"]
                assert {"type_name": connection.msgtype, "hash_string": connection.digest} in hashes


def test_foxgloves_own_library_finds_an_index_and_schemas(run):
    with next((run / "bag").glob("*.mcap")).open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        summary = reader.get_summary()
        assert summary.chunk_indexes
        assert all(s.encoding == "ros2msg" and s.data for s in summary.schemas.values())
        assert sum(1 for _ in reader.iter_messages()) == summary.statistics.message_count


def test_the_bags_time_is_the_simulated_clock(run):
    assert set(np.diff(clock_of(run / "bag", "/lab/rig/clock"))) == {10**8}
    with AnyReader([run / "bag"]) as reader:
        assert reader.duration / 1e9 == pytest.approx(11.9)


def test_fit_equals_the_live_posterior_by_the_messages_alone(run, tmp_path):
    assert "journal" not in assert_fit_equals_live(run, tmp_path / "fit")


def test_begun_with_learn_then_killed_then_interrupted(graph):
    def run_until(episodes):
        process = graph.command("sim", "--episodes", 500, "--out", graph.out, "--resume")
        graph.until(lambda: len(stored(graph.out)) >= episodes)
        return process

    learn(2, out=graph.out)
    process = run_until(4)
    process.kill()
    process.wait()
    process = run_until(len(stored(graph.out)) + 2)
    process.send_signal(signal.SIGINT)
    process.finish(130)
    assert "the journal for" in assert_fit_equals_live(graph.out, graph.folder / "fit")
    clock = clock_of(graph.out / "bag")
    assert clock[0] == 9 * 10**9  # the start of episode 2
    assert np.diff(clock).min() == 10**8
    assert np.count_nonzero(np.diff(clock) > 10**8) <= 1  # the episode that the kill cut into


@pytest.mark.slow
def test_a_recorder_that_is_killed_and_restarted_loses_no_step(graph):
    keys = {"episodes": 5, "speed": 10, "node_timeout": 80}
    recorder = graph.node("recorder", keys)
    names = ("posterior_estimator", "mpc_controller", "simulator", "episode_manager")
    others = [graph.node(name, keys) for name in names]
    graph.until(lambda: len(stored(graph.out)) >= 1)
    recorder.kill()
    for process in (graph.node("recorder", keys), *others):
        process.finish()
    with AnyReader([graph.out / "bag"]) as reader:
        counts = Counter({c.topic: c.msgcount for c in reader.connections})
    assert counts["/transition"] == counts["/control"] == 5 * STEPS
    assert set(np.diff(clock_of(graph.out / "bag"))) == {10**8}
    assert_fit_equals_live(graph.out, graph.folder / "fit")
