"""`continuing` over real DDS."""

import itertools
import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from graph import needs_launch
from std_srvs.srv import Trigger

from bayes_mpc.cli.main import main
from bayes_mpc.ros import topics
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc_msgs.msg import Signals

HEATER = Path(__file__).with_name("quick_heater.py")


@pytest.mark.slow
def test_a_resumed_sim_equals_learn(graph):
    keys = "continuing=true", "offset_free=true", "prior.gain.drift=0.01"
    flags = ["--scenario", f"{HEATER}:quick_heater", *(f"--set={key}" for key in keys)]
    learned = graph.folder / "learn"
    assert main(["learn", "--set=report=false", *flags, "--episodes=4", f"--out={learned}"]) == 0
    assert main(["learn", "--set=report=false", *flags, "--episodes=2", f"--out={graph.out}"]) == 0
    output = graph.command("sim", "--resume", "--episodes", 4, "--out", graph.out).finish()
    assert "rejected" not in output and "in the bag" not in output
    assert graph.table() == (learned / "episodes.csv").read_text()


@pytest.mark.slow
def test_a_heater_misses_no_control_while_its_estimator_is_dead(graph):
    keys = {"scenario": f"{HEATER}:quick_heater", "plant": f"{HEATER}:Heater", "episodes": 1000}
    keys |= {"continuing": True, "offset_free": True, "signals.topic": "wish", "node_timeout": 3.0}
    wish = graph.publisher(topics.Topic("wish", Signals))
    wish.publish(Signals(names=["target"], values=[40.0]))
    controls = graph.collect(topics.CONTROL)
    names = "posterior_estimator", "mpc_controller", "recorder", "plant", "episode_manager"
    estimator, *others = (graph.node(name, keys) for name in names)
    graph.until(lambda: graph.call(Trigger, "arm").success)
    graph.until(lambda: graph.finished_episodes() >= 2)
    estimator.send_signal(signal.SIGKILL)
    wish.publish(Signals(names=["target"], values=[45.0]))
    killed_in = controls[-1].episode
    graph.until(lambda: controls[-1].episode >= killed_in + 3)
    graph.node("posterior_estimator", {"resume": True})
    graph.until(lambda: graph.finished_episodes() >= max(controls[-1].episode, killed_in + 4))

    assert all(node.poll() is None and "rejected" not in node.output for node in others)
    episodes = list(read_episodes(Journal(graph.out)))
    assert all(e.trajectory.steps == 10 and not e.outcome.stop_reason for e in episodes)
    for earlier, later in itertools.pairwise(e.trajectory.samples for e in episodes):
        assert earlier.outputs[-1] == later.outputs[0]
    stored = np.concatenate([e.trajectory.inputs[:, 0] for e in episodes])
    felt = np.trim_zeros(np.loadtxt(graph.folder / "powers.txt"), "f")
    assert (felt[: len(stored)] == stored).all()
    assert episodes[-1].trajectory.samples.outputs.mean() == pytest.approx(45, abs=0.3)
    assert episodes[-1].belief.mean == pytest.approx([0.6], abs=0.05)


@needs_launch
@pytest.mark.slow
def test_the_launch_brings_a_heaters_estimator_back_with_no_control_missed(graph):
    heater = f"scenario:={HEATER}:quick_heater", f"plant:={HEATER}:Heater"
    keys = "continuing:=true", "offset_free:=true", "episodes:=1000"
    launch = graph.launch("robot.launch.py", *heater, *keys)
    graph.until(lambda: graph.call(Trigger, "arm").success)
    graph.until(lambda: graph.finished_episodes() >= 2)
    started = r"posterior_estimator-\d+\]: process started with pid \[(\d+)"
    os.kill(int(re.search(started, launch.output)[1]), signal.SIGKILL)
    graph.until(lambda: graph.finished_episodes() >= 8 or "disarmed" in launch.output)

    assert len(re.findall(started, launch.output)) == 2
    assert "disarmed" not in launch.output, launch.output
    episodes = list(read_episodes(Journal(graph.out)))
    stored = np.concatenate([e.trajectory.inputs[:, 0] for e in episodes])
    felt = np.trim_zeros(np.loadtxt(graph.folder / "powers.txt"), "f")
    assert len(stored) >= 80 and (felt[: len(stored)] == stored).all()
    os.killpg(launch.pid, signal.SIGINT)
    launch.finish()
