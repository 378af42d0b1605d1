"""The time from `true` on the emergency stop's topic to the brake, through a real node's process.

A Plant that reports each input on a topic stands for the hardware, so it holds two DDS hops.
"""

import argparse
import os
import subprocess
import sys
import time
from typing import Any

import numpy as np
import rclpy
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Trigger

from bayes_mpc import Plant, Prior, Problem
from bayes_mpc.ros.startup.discovery import loopback_only

BRAKE, DT = -1.0, 0.1
NODES = ("mpc_controller", "posterior_estimator", "plant", "episode_manager")


def problem() -> Problem:
    return Problem(
        states=["level"],
        inputs=["flow"],
        parameters={"gain": Prior(1.0, 0.1)},
        dynamics=lambda x, u, p: 0.9 * x.level + 0.1 * p.gain * u.flow,
        stage_cost=lambda k, x, u, p: (x.level - 1) ** 2,
        input_limits={"flow": (BRAKE, 1)},
        brake=lambda x: BRAKE,
        dt=DT,
        horizon=50,
        start=[0.0],
        process_noise=0.1,
    )


class Reporting(Plant):
    def __init__(self, node: Any, scenario: Any) -> None:
        super().__init__(node, scenario)
        self.level, self.flow = 0.0, node.create_publisher(Float64, "flow", 10)

    def read(self) -> list[float]:
        return [self.level]

    def apply(self, inputs: np.ndarray) -> None:
        self.level = 0.9 * self.level + 0.1 * inputs[0]
        self.flow.publish(Float64(data=float(inputs[0])))

    def reset(self) -> bool:
        self.level = 0.0
        return True


def latencies(stops: int) -> list[float]:
    node, flows, found = rclpy.create_node("operator"), [BRAKE], []
    node.create_subscription(Float64, "flow", lambda flow: flows.append(flow.data), 10)
    button = node.create_publisher(Bool, "emergency_stop", 1)
    services = [node.create_client(Trigger, name) for name in ("release_emergency_stop", "arm")]

    def spin(seconds: float, until: Any = lambda: False) -> bool:
        end = time.monotonic() + seconds
        while not until() and (left := end - time.monotonic()) > 0:
            rclpy.spin_once(node, timeout_sec=left)
        return bool(until())

    patience = time.monotonic() + 60 + 5 * stops
    while len(found) < stops:
        if time.monotonic() > patience:
            sys.exit("the plant could not be armed")
        button.publish(Bool(data=False))
        for service in services:
            spin(1.0, service.call_async(Trigger.Request()).done)
        if not spin(1.0, lambda: flows[-1] != BRAKE):
            continue
        spin(DT * (2 + np.random.default_rng(len(found)).random()))  # at any phase of a period
        if flows[-1] != BRAKE:
            pressed = time.perf_counter()
            button.publish(Bool(data=True))
            spin(5.0, lambda: flows[-1] == BRAKE)
            found.append(time.perf_counter() - pressed)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stops", type=int, default=100)
    stops, space = parser.parse_args().stops, ["-r", f"__ns:=/stop_latency_{os.getpid()}"]
    os.environ.update(loopback_only())
    keys = {"scenario": __file__, "plant": __file__, "record": False, "episodes": 10 * stops}
    flags = [word for key, value in keys.items() for word in ("-p", f"{key}:={value}")]
    command = [sys.executable, "-m", "bayes_mpc.cli.node"]
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    nodes = [subprocess.Popen([*command, n, "--ros-args", *space, *flags], **quiet) for n in NODES]
    try:
        rclpy.init(args=["--ros-args", *space])
        median, tail, worst = 1e3 * np.percentile(latencies(stops), [50, 95, 100])
        print(f"{stops} stops: median {median:.1f} ms, 95 % {tail:.1f} ms, worst {worst:.1f} ms")
    finally:
        for node in nodes:
            node.terminate()
        for node in nodes:
            node.wait()


if __name__ == "__main__":
    main()
