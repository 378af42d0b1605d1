"""robot.launch.py under the real `ros2 launch`."""

import os
import re
import signal

from graph import needs_launch

pytestmark = needs_launch


def test_a_killed_bridge_comes_back_stopping_and_ctrl_c_ends_all(graph):
    from bench import KEYS
    from car_on_dds import CarOnDds, write_config

    car = CarOnDds(graph)
    process = graph.launch("robot.launch.py", f"config:={write_config(graph, KEYS)}")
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
    assert "car.hitch_joint" in graph.launch("robot.launch.py", "scenario:=car_trailer").finish(1)
    assert not graph.out.exists()
