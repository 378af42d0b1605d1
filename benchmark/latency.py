"""The time from car_bridge's state to its drive command, through mpc_controller's process.

Both are stamped by the bridge, so the figure holds two DDS hops, the solve and the bridge's guards.
It is read from the bag of a new rehearsal, or of any run on a car.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from rosbags.highlevel import AnyReader

from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc.vehicle.sensing.readings import stamp_of

COMMANDS = ("ackermann_msgs/msg/AckermannDriveStamped", "geometry_msgs/msg/TwistStamped")


def latencies(folder: Path) -> np.ndarray:
    """In seconds. A state that was never answered counts with the time until the stop."""
    config = Journal(folder).config()
    last_step = config.get("episode_length", config["horizon"]) - 1
    with AnyReader([folder / "bag"]) as bag:

        def messages(*types: str) -> list:
            wanted = [topic for topic in bag.connections if topic.msgtype in types]
            return [bag.deserialize(data, topic.msgtype) for topic, _, data in bag.messages(wanted)]

        states = [stamp_of(m) for m in messages("bayes_mpc_msgs/msg/State") if m.step < last_step]
        commands = np.sort([stamp_of(message) for message in messages(*COMMANDS)])
    return commands[np.searchsorted(commands, states)] - states


def report(folder: Path) -> None:
    solves = np.concatenate([e.outcome.solve_times for e in read_episodes(Journal(folder))])
    for what, seconds in (("state to command", latencies(folder)), ("the solve alone", solves)):
        median, tail, worst = 1e3 * np.percentile(seconds, [50, 99, 100])
        print(
            f"{what}: median {median:.2f} ms, 99th percentile {tail:.2f} ms, "
            f"worst {worst:.2f} ms, of {seconds.size} steps"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", nargs="?", type=Path, help="a run folder; by default, rehearse")
    parser.add_argument("--episodes", default="8", help="of 59 steps, and 14 s, each")
    arguments = parser.parse_args()
    if arguments.run:
        return report(arguments.run)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        rehearse = [sys.executable, "-m", "bayes_mpc", "rehearse", "--out", str(folder)]
        rehearse += ["--episodes", arguments.episodes]
        subprocess.run(rehearse, check=True, stdout=subprocess.DEVNULL)
        report(folder)


if __name__ == "__main__":
    main()
