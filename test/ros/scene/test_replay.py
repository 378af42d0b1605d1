"""Finding a recorded scene, and playing it where upstream's tools are installed."""

import importlib.util
import shutil

import pytest
from graph import Graph, needs_launch
from scene_viewer import Tree, shown

from bayes_mpc import load_scenario
from bayes_mpc.errors import StorageError
from bayes_mpc.scene.layout import layout_of
from bayes_mpc.scene.recording import find_recording
from bayes_mpc.storage.bag.reading import bag_files, read_messages
from bayes_mpc.storage.run import Run

LAUNCH = "ros2", "launch", "bayes_mpc", "replay.launch.py"
needs_player = pytest.mark.skipif(
    not importlib.util.find_spec("ros2bag"), reason="needs upstream's ros2 bag play"
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("recorded")) as graph:
        flags = "--set", "model.start_x=[8,9]", "--episodes", 2, "--namespace", "lab/car1"
        graph.command("sim", "--out", graph.out, *flags).finish()
    return graph.out


def test_a_run_its_bag_and_a_copy_of_the_file_all_give_the_scene(run, tmp_path):
    (file,) = bag_files(run / "bag")
    copy = tmp_path / "sent to me.mcap"
    shutil.copy(file, copy)
    layout = layout_of(load_scenario("car_trailer", {"model.start_x": [8, 9]}))
    for path, bag in (run, run / "bag"), (run / "bag", run / "bag"), (copy, copy):
        assert find_recording(path, "scene/text") == (bag, "/lab/car1", layout)


def test_the_bag_moves_the_car_at_every_step_and_ends_with_no_stale_plan(run):
    from rclpy.serialization import deserialize_message

    from bayes_mpc.ros.scene import topics as scene_topics

    messages = list(read_messages(bag_files(run / "bag"), lambda _, damage: pytest.fail(damage)))

    def recorded(topic):
        name = f"/lab/car1/{topic.name}"
        return [deserialize_message(m.data, topic.type) for m in messages if m.topic.name == name]

    tf = recorded(scene_topics.TF)
    stamps = [t.header.stamp for m in tf for t in m.transforms if t.child_frame_id == "base_link"]
    assert len({(stamp.sec, stamp.nanosec) for stamp in stamps}) == 2 * 40
    tree = Tree(recorded(scene_topics.TF_STATIC) + tf)
    ghosts = recorded(scene_topics.GHOST)
    assert any(tree.pose(marker).any() for ghost in ghosts for marker in shown([ghost]))
    assert not shown(ghosts) and not recorded(scene_topics.PLANNED_PATH)[-1].poses
    assert sum(len(m.data) for m in messages) / (2 * 40) < 200e6 / 10_000


def test_what_cannot_be_replayed_is_named(run, tmp_path):
    def refusal(path, topic="scene/text"):
        with pytest.raises(StorageError) as error:
            find_recording(path, topic)
        return str(error.value)

    assert "does not exist" in refusal(tmp_path / "nothing")
    assert "neither a run folder nor a bag" in refusal(tmp_path)
    assert "neither MCAP nor SQLite" in refusal(run / "episodes.csv")
    assert "holds no scene" in refusal(run, "another/topic")
    shutil.copy(bag_files(run / "bag")[0], tmp_path)
    assert "no metadata.yaml" in refusal(tmp_path)
    Run(load_scenario("car_trailer", {"out": str(tmp_path / "learned")})).close()
    assert "has no bag" in refusal(tmp_path / "learned")


@needs_launch
@pytest.mark.parametrize(
    ("arguments", "reason"),
    [((), "say what to replay"), (("bag:=.", "rate:=fast"), "rate must be a number")],
)
def test_the_launch_file_refuses_bad_arguments(graph, arguments, reason):
    assert reason in graph.start(*LAUNCH, *arguments).finish(code=1)


@needs_launch
@needs_player
def test_a_replay_plays_the_scene_and_nothing_else(graph, run):
    from dataclasses import replace

    from bayes_mpc.ros.scene.topics import TEXT

    texts = graph.collect(replace(TEXT, name=f"replay/{TEXT.name}"))
    launch = graph.start(
        *LAUNCH, f"bag:={run}", "rate:=4", env={"DISPLAY": "", "WAYLAND_DISPLAY": ""}
    )
    graph.until(lambda: texts)
    graph.until(lambda: graph.probe.count_publishers("/replay/tf"))
    assert not any(name.startswith("/lab") for name, _ in graph.probe.get_topic_names_and_types())
    graph.until(lambda: any("episode 1" in marker.text for marker in shown(texts)))
    assert "there is no display" in launch.finish()
