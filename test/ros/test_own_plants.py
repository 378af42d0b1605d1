"""Signals, sensors and a user's own hardware, over real DDS."""

import re
import signal
from pathlib import Path

import pytest
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Trigger

from bayes_mpc.cli.main import main
from bayes_mpc.ros import topics
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc.storage.records import StartingBelief
from bayes_mpc_msgs.msg import Signals

EXAMPLES = Path(__file__).parents[2] / "examples"
ROOM = f"{EXAMPLES / 'heated_room.py'}"


def test_a_hidden_state_and_a_forecast_give_the_same_run_with_and_without_ros(graph):
    flags = ["--scenario", ROOM, "--episodes", "2", "--set", "episode_length=30", "--out"]
    graph.command("sim", *flags, graph.out).finish()
    assert main(["learn", "--set=report=false", *flags, str(graph.folder / "learn")]) == 0
    assert graph.table() == (graph.folder / "learn" / "episodes.csv").read_text()
    assert (
        main(["fit", "--set=report=false", str(graph.out), "--out", str(graph.folder / "fit")]) == 0
    )
    (fitted,) = Journal(graph.folder / "fit").records_of(StartingBelief)
    learned = list(read_episodes(Journal(graph.out)))[-1].belief
    assert (abs(fitted.belief.mean - learned.mean) <= 0.2 * learned.std).all()


def test_an_episode_waits_for_the_forecast_on_a_topic_and_stores_it(graph):
    forecast = [float(k) for k in range(10)]
    publisher = graph.publisher(topics.Topic("forecast", Signals))
    publisher.publish(Signals(names=["outside"], values=forecast))
    keys = ["--set", "signals.topic=forecast", "--set", "episode_length=10", "--namespace", "/"]
    graph.command("sim", "--scenario", ROOM, "--episodes", 1, *keys, "--out", graph.out).finish()
    (episode,) = read_episodes(Journal(graph.out))
    assert episode.trajectory.signals[:, 0].tolist() == forecast


def test_the_manuals_plant_learns_a_cart_and_heeds_the_emergency_stop(graph):
    page = (EXAMPLES.parent / "docs" / "own-hardware.md").read_text()
    (graph.folder / "my_cart.py").write_text(re.findall(r"```python.*?\n(.*?)```", page, re.S)[0])
    probe, cart, forces = graph.probe, JointState(position=[0.0], velocity=[0.0]), [0.0]
    joints = probe.create_publisher(JointState, "joint_states", 1)
    button = probe.create_publisher(Bool, "emergency_stop", 1)
    probe.create_subscription(Float64, "force", lambda force: forces.append(force.data), 10)

    def advance():
        cart.velocity[0] += 0.02 * forces[-1] / 2.0
        cart.position[0] += 0.02 * cart.velocity[0]
        joints.publish(cart)

    probe.create_timer(0.02, advance)
    keys = {"scenario": EXAMPLES / "cart.py", "plant": "my_cart:Cart", "record": False}
    keys |= {"dt": 0.25, "horizon": 8}
    results, states = graph.collect(topics.EPISODE_RESULT), graph.collect(topics.STATE)
    for name in ("mpc_controller", "posterior_estimator", "plant", "episode_manager"):
        graph.node(name, keys)
    graph.until(lambda: graph.call(Trigger, "arm").success)
    assert graph.until(lambda: results)[0].steps == 7 and cart.position[0] > 0.5

    cart.position[0] = cart.velocity[0] = forces[-1] = 0.0  # someone pushes it back
    graph.until(lambda: states[-1].episode == 1 and states[-1].step >= 1)
    button.publish(Bool(data=True))
    assert "emergency stop" in graph.until(lambda: results[1:])[0].stop_reason
    assert "emergency stop" in graph.call(Trigger, "arm").message
    graph.until(lambda: forces[-2:] == [0.0, 0.0] and graph.finished_episodes() == 2)


def test_gymnasiums_pendulum_is_learned_as_hardware_and_stops_when_the_controller_dies(graph):
    pytest.importorskip("gymnasium", reason="the gymnasium extra is not installed")
    keys = {
        "scenario": EXAMPLES / "gymnasium_pendulum.py",
        "plant": EXAMPLES / "gymnasium_plant.py",
        "episode_length": 21,
        "episodes": 100,
        "record": False,
    }
    results, controls = graph.collect(topics.EPISODE_RESULT), graph.collect(topics.CONTROL)
    names = ("mpc_controller", "posterior_estimator", "plant", "episode_manager")
    controller, *_ = (graph.node(name, keys) for name in names)
    statuses = graph.collect(topics.EPISODE_STATUS)
    graph.until(lambda: any("arm" in status.message for status in statuses))
    assert not controls
    assert graph.call(Trigger, "arm").success
    graph.until(lambda: sum(result.steps for result in results) >= 40)
    graph.until(lambda: controls[-1].episode > results[-1].episode and 0 < controls[-1].step < 10)
    controller.send_signal(signal.SIGKILL)
    last = controls[-1].episode
    graph.until(lambda: graph.finished_episodes() > last)
    episode = list(read_episodes(Journal(graph.out)))[last]
    assert "missed deadline" in episode.outcome.stop_reason
    assert episode.belief.mean == pytest.approx([1.0, 1.0], abs=0.1)
