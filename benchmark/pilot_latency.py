"""How soon the pilot's node acknowledges a goal, and answers a pose, while it drives the stand-in.

The car goes to and fro, and its goal is renewed each second, as by Nav2's tree. Times are taken in
a third process: from the pose's sending, by DDS's own stamp, until the command has come.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import PoseStamped

sys.path += [str(Path(__file__).parents[1] / "test" / name) for name in ("support", "ros/pilot")]

from graph import Graph
from pilot_on_dds import Yard, pose


def measure(folder: Path, seconds: int) -> dict[str, np.ndarray]:
    with Graph(folder) as graph:
        yard, poses, commands = Yard(graph, {"standin.rate": 50}), [], []
        yard.reset(blocks=[(2.5, 3, -3, -0.8)])
        for kind, topic, heard in (
            (PoseStamped, "pose", poses),
            (AckermannDriveStamped, "drive", commands),
        ):
            graph.probe.create_subscription(kind, topic, _noting(heard), 100, raw=True)
        goal, acknowledged = 6.0, []
        for _ in range(seconds):
            began, goal = time.monotonic(), 6.0 - goal if abs(yard.at.x - goal) < 0.3 else goal
            acknowledged.append(yard.send("navigate_to_pose", pose=pose(goal, 0)).acknowledged_in)
            yard.wait(began + 1 - time.monotonic())
        yard.close()
    sent, (answered, received) = np.array(poses)[:, 0], np.transpose(commands[10:])
    answers = (received - sent[np.searchsorted(sent, answered) - 1]) / 1e9
    return {"goal to acknowledgement": np.array(acknowledged), "pose to command": answers}


def _noting(heard: list):
    return lambda _, info: heard.append((info["source_timestamp"], info["received_timestamp"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120)
    with tempfile.TemporaryDirectory() as folder:
        for what, times in measure(Path(folder), parser.parse_args().seconds).items():
            median, tail, worst = 1e3 * np.percentile(times, [50, 99, 100])
            print(
                f"{what}: median {median:.1f} ms, 99th percentile {tail:.1f} ms, "
                f"worst {worst:.1f} ms, of {times.size}"
            )


if __name__ == "__main__":
    main()
