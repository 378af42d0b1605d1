"""A person teaches a rehearsal, over real DDS."""

import os
import pty
import shutil
import sys

import pytest
from graph import Process
from test_rehearse import rehearse, rows

from bayes_mpc.learning.episode import Observation
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes

NAMESPACE = "/rehearsal"


@pytest.mark.slow
def test_by_a_command_and_a_joystick(graph):
    keys = {"person": "real", "joystick.topic": "joy", "model.max_speed": 0.3, "feedback_wait": 600}
    keys |= {"model.start_x": [2.2, 2.2], "model.start_y": [0.0, 0.0], "risk": "none"}
    keys |= {"car.drive_back": False, "record": False, "learn_noise": False}
    process = rehearse(graph, "f1tenth", keys, 3)
    from sensor_msgs.msg import Joy

    def score(*words, code=0):
        flags = "--namespace", NAMESPACE, "--timeout", 60
        return graph.command("score", *words, *flags).finish(code)

    graph.until(lambda: graph.finished_episodes() == 1)
    assert "there is none" in score("better", "--episode", 0, code=1)
    assert "Episode 0: 2 stars" in score("2", "stars", "--episode", 0)

    graph.until(lambda: graph.finished_episodes() == 2)
    assert "Episode 1: better" in score("better", "--episode", 1)

    joystick = graph.probe.create_publisher(Joy, f"{NAMESPACE}/joy", 10)
    graph.until(lambda: graph.finished_episodes() == 3 and joystick.get_subscription_count())
    if rows(graph.out / "episodes.csv")[2]["stop_reason"]:
        pytest.skip("the machine was too busy for the car to finish an episode")
    for pressed in (0, 1, 1, 0):
        joystick.publish(Joy(buttons=[pressed, 0, 0, 0]))
    assert "The stand-in has" in process.finish()
    assert [e.word for e in read_episodes(Journal(graph.out))] == ["2 stars", "better", "worse"]


def test_a_sim_is_taught_as_learn_is_and_its_bag_has_the_words(graph):
    keys, learned = ("--episodes", 3, "--set", "person=compare"), graph.folder / "learned"
    sim = graph.command("sim", *keys, "--out", graph.out)
    graph.command("learn", *keys, "--out", learned).finish()
    sim.finish()
    assert graph.table() == (learned / "episodes.csv").read_text()
    bag, fitted = shutil.move(graph.out / "bag", graph.folder / "bag"), graph.folder / "fitted"
    graph.command("fit", bag, "--out", fitted, "--set", "report=false").finish()
    words = [one.word or "" for one in Journal(fitted).records_of(Observation)]
    assert words == [row["word"] for row in rows(learned / "episodes.csv")] and all(words[1:])


def test_single_keys_answer_correct_and_undo(graph):
    graph.command("learn", "--episodes", 2, "--set", "person=real", "--out", graph.out).finish()
    graph.node("posterior_estimator", {"resume": True, "person": "real", "startup_timeout": 600})
    command = sys.executable, "-m", "bayes_mpc", "score", "--timeout", 60
    environment = {**os.environ, "ROS_DOMAIN_ID": str(graph.domain)}
    keyboard, terminal = pty.openpty()
    console = Process(command, graph.folder / "console.log", env=environment, stdin=terminal)
    graph.processes.append(console)
    graph.until(lambda: "has ended" in console.output)
    os.write(keyboard, b"w?u4bq")
    said = [line.strip("\a") for line in console.finish().splitlines() if "Episode" in line]
    answers = ["worse.", "its word is taken back.", "4 stars.", "better."]
    assert said == ["Episode 1 has ended. How was it?", *(f"Episode 1: {a}" for a in answers)]
    assert [row["word"] for row in rows(graph.out / "episodes.csv")] == ["", "better"]
    assert "not understood" in graph.command("score", "splendid").finish(2)
