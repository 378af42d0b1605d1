"""How the real `ros2 launch` treats RViz. A script that only waits takes its place."""

import os
import re
import shutil
import signal
from pathlib import Path

import pytest
import yaml
from graph import needs_launch

pytestmark = needs_launch


@pytest.fixture
def launch(graph):
    prefix = graph.folder / "prefix"
    program, entry = "lib/rviz2/rviz2", "share/ament_index/resource_index/packages/rviz2"
    for name, text in (program, "#!/bin/sh\nwhile sleep 0.1; do :; done\n"), (entry, ""):
        (prefix / name).parent.mkdir(parents=True)
        (prefix / name).write_text(text)
    (prefix / program).chmod(0o755)
    env = {
        "AMENT_PREFIX_PATH": f"{prefix}:{os.environ['AMENT_PREFIX_PATH']}",
        "DISPLAY": ":0",
        "TMPDIR": str(graph.folder),
    }
    command = "ros2", "launch", "bayes_mpc", "sim.launch.py", f"out:={graph.out}", "record:=false"
    return lambda *arguments: graph.start(*command, *arguments, env=env)


def pid_of(graph, process, name):
    started = rf"\[{name}-\d+\]: process started with pid \[(\d+)\]"
    return int(graph.until(lambda: re.search(started, process.output))[1])


def test_the_run_outlives_rviz_and_the_visualizer(graph, launch):
    process = launch("episodes:=2", "speed:=4")
    for name in "rviz2", "visualizer":
        os.kill(pid_of(graph, process, name), signal.SIGKILL)
    output = process.finish()
    assert "the run carries on" in output and "the run holds 2 episodes" in output


def test_a_kept_window_outlasts_the_run_and_closing_it_ends_the_launch(graph, launch):
    process = launch("episodes:=1", "speed:=0", "keep_rviz:=true", "log_level:=warn")
    graph.until(lambda: "Close RViz" in process.output)
    assert "report.html" in process.output and "the run holds" not in process.output
    for name in "visualizer", "rviz2":
        os.kill(pid := pid_of(graph, process, name), 0)
    os.kill(pid, signal.SIGKILL)
    process.finish()
    assert process.group_is_gone()


@pytest.mark.skipif(not shutil.which("setpriv"), reason="needs util-linux's setpriv")
def test_rviz_gets_the_namespace_and_a_fitted_view_and_dies_with_the_launch(graph, launch):
    process = launch("namespace:=car2", "model.start_x:=[70,80]")
    command_line = Path(f"/proc/{pid_of(graph, process, 'rviz2')}/cmdline")
    graph.until(lambda: command_line.read_text().startswith("/bin/sh"))
    words = command_line.read_text().split("\0")
    assert {"__ns:=/car2", "/tf:=tf", "/tf_static:=tf_static", "/clock:=clock"} <= set(words)
    config, parameters = (Path(words[words.index(f) + 1]) for f in ("-d", "--params-file"))
    assert "use_sim_time: true" in parameters.read_text()
    view = yaml.safe_load(config.read_text())["Visualization Manager"]["Views"]["Current"]
    assert view["Distance"] > 70
    process.kill()
    graph.until(process.group_is_gone)
