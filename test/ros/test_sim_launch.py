"""sim.launch.py under the real `ros2 launch`."""

import os
import re
import signal

from graph import needs_launch

pytestmark = needs_launch


def test_launch_reads_a_config_as_learn_does_under_a_namespace(graph):
    config = graph.folder / "windows.yaml"
    text = "/car1/**:\r\n ros__parameters: # ノイズ\r\n"
    text += "  process_noise: [1e-3, 0, 0.01, 1e-3, 0, 0]\r\n"
    config.write_bytes(text.encode("utf-16"))
    keys = (f"config:={config}", "episodes:=2", "set:=horizon=30", "prior.goal_x.std:=0")
    process = graph.launch("sim.launch.py", *keys, "namespace:=car1", "speed:=0")
    assert not re.search("ERROR|died|rejected", process.finish())
    assert process.group_is_gone()
    flags = (
        "--config",
        config,
        "--episodes",
        2,
        "--set",
        "horizon=30",
        "--set",
        "prior.goal_x.std=0",
    )
    graph.command("learn", *flags, "--out", graph.folder / "learn").finish()
    assert graph.table() == (graph.folder / "learn" / "episodes.csv").read_text()


def test_a_misspelt_argument_starts_nothing(graph):
    assert "Did you mean 'episodes'" in graph.launch("sim.launch.py", "episode:=3").finish(1)
    assert not graph.out.exists()


def test_a_dead_node_ends_the_launch(graph):
    process = graph.launch("sim.launch.py")
    started = r"mpc_controller-\d+\]: process started with pid \[(\d+)"
    os.kill(int(graph.until(lambda: re.search(started, process.output))[1]), signal.SIGKILL)
    assert process.wait(90) == 1
    assert "mpc_controller died" in process.output
    assert process.group_is_gone()


def test_a_killed_launch_leaves_no_node_and_resumes(graph, reference):
    process = graph.launch("sim.launch.py", "seed:=3", "speed:=10")
    graph.until(graph.finished_episodes)
    process.kill()
    graph.until(process.group_is_gone)
    total = graph.finished_episodes() + 1
    graph.launch("sim.launch.py", "resume:=true", f"episodes:={total}", "speed:=0").finish()
    assert graph.table() == reference(total)
