"""robot.launch.py under the real `ros2 launch`."""

import os
import re
import shutil
import signal

import pytest

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2"), reason="needs upstream's ros2 launch, which the PyPI wheels lack"
)


def launch(graph, *arguments):
    command = ("ros2", "launch", "bayes_mpc", "robot.launch.py", "rviz:=false", f"out:={graph.out}")
    return graph.start(*command, *arguments)


def test_a_killed_bridge_comes_back_stopping_and_ctrl_c_ends_all(graph):
    from bench import KEYS
    from car_on_dds import CarOnDds, write_config

    car = CarOnDds(graph)
    process = launch(graph, f"config:={write_config(graph, KEYS)}")
    graph.until(lambda: "the car is ready" in process.output)
    assert not any(command.speed for _, command in car.commands)
    graph.until(lambda: car.command.speed or car.arm())
    started = r"car_bridge-\d+\]: process started with pid \[(\d+)"
    os.kill(int(re.search(started, process.output)[1]), signal.SIGKILL)
    car.obey = lambda command: command._replace(speed=0.0)  # the operator holds it
    graph.until(lambda: len(re.findall(started, process.output)) == 2 and not car.command.speed)
    car.place()
    graph.until(lambda: car.command.speed or car.arm())
    os.killpg(process.pid, signal.SIGINT)
    graph.until(lambda: process.poll() is not None and not car.command.speed)
    process.finish()
    assert process.group_is_gone()


def test_a_car_that_cannot_be_guarded_starts_nothing(graph):
    assert "car.hitch_joint" in launch(graph, "scenario:=car_trailer").finish(1)
    assert not graph.out.exists()
