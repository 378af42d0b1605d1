"""Runs real nodes and commands as processes on a DDS domain of their own, and listens in."""

import fcntl
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

PATIENCE = 150  # s. Only a broken test waits this long; a loaded machine may come near it.
NO_REPORT = "--set", "report=false"

needs_launch = pytest.mark.skipif(
    not shutil.which("ros2"), reason="needs upstream's ros2 launch, which the PyPI wheels lack"
)


def claim_domain():
    """A domain id that no other test holds, and the open file that holds it."""
    for domain in random.sample(range(40, 100), 60):
        lock = Path(tempfile.gettempdir(), f"bayes_mpc_test_domain_{domain}.lock").open("w")  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            lock.close()
        else:
            return domain, lock
    raise RuntimeError("every test domain is in use")


class Process(subprocess.Popen):
    """A process in its own group, with both its outputs in one file."""

    def __init__(self, command, log, **options):
        self.log = log
        with log.open("w") as file:
            super().__init__(
                list(map(str, command)), stdout=file, stderr=file, start_new_session=True, **options
            )

    @property
    def output(self):
        return self.log.read_text()

    def finish(self, code=0):
        """Waits for the exit code, which must come with no traceback; returns the output."""
        assert self.wait(PATIENCE) == code, self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def group_is_gone(self):
        for stat in Path("/proc").glob("[0-9]*/stat"):
            try:
                state, _, group = stat.read_text().rpartition(")")[2].split()[:3]
            except (OSError, ValueError):
                continue
            if int(group) == self.pid and state != "Z":
                return False
        return True


class Graph:
    """Use as a context manager, or through the `graph` fixture."""

    def __init__(self, folder):
        pytest.importorskip("rclpy", reason="ROS 2 is not sourced; use ./run test")
        pytest.importorskip("bayes_mpc_msgs.msg", reason="bayes_mpc_msgs is not built")
        self.folder, self.out = folder, folder / "run"
        self.domain, self._lock = claim_domain()
        self.processes, self._probe = [], None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            if not process.group_is_gone():
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        if self._probe:
            self._executor.shutdown()
            self._probe.destroy_node()
            self._probe.context.shutdown()
        self._lock.close()

    def start(self, *command, env=()):
        log = self.folder / f"process_{len(self.processes)}.log"
        environment = {**os.environ, "ROS_DOMAIN_ID": str(self.domain), **dict(env)}
        self.processes.append(Process(command, log, env=environment, cwd=self.folder))
        return self.processes[-1]

    def command(self, *arguments, **options):
        """`bayes-mpc ARGUMENTS`. A run writes no report unless it is asked to, as that is slow."""
        if arguments[0] in ("learn", "sim", "rehearse", "study"):
            arguments = arguments[0], *NO_REPORT, *arguments[1:]
        return self.start(sys.executable, "-m", "bayes_mpc", *arguments, **options)

    def launch(self, file, *arguments):
        """The real `ros2 launch` of a run into self.out, with no RViz."""
        command = ("ros2", "launch", "bayes_mpc", file, "rviz:=false", f"out:={self.out}")
        return self.start(*command, *arguments)

    def node(self, name, parameters=(), *ros_arguments, env=()):
        """As `ros2 run bayes_mpc NAME` with `parameters`; by default flat out, in self.out."""
        values = {"out": self.out, "speed": 0, "report": False, **dict(parameters)}
        flags = [word for key, value in values.items() for word in ("-p", f"{key}:={value}")]
        node = (sys.executable, "-m", "bayes_mpc.cli.node", name)
        return self.start(*node, "--ros-args", *flags, *ros_arguments, env=env)

    def table(self):
        """The text of episodes.csv in self.out, so far."""
        path = self.out / "episodes.csv"
        return path.read_text() if path.exists() else ""

    def finished_episodes(self):
        return max(0, self.table().count("\n") - 1)

    @property
    def probe(self):
        """A node in the test's own process. It spins only inside `until`."""
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        if self._probe is None:
            context = rclpy.Context()
            context.init(args=[], domain_id=self.domain)
            self._probe = rclpy.create_node("probe", context=context)
            self._executor = SingleThreadedExecutor(context=context)
            self._executor.add_node(self._probe)
        return self._probe

    def collect(self, topic):
        """A list that grows with the messages of a `topics.Topic`, latched ones included."""
        messages = []
        self.probe.create_subscription(topic.type, topic.name, messages.append, topic.qos(5000))
        return messages

    def publisher(self, topic):
        return self.probe.create_publisher(topic.type, topic.name, topic.qos(1000))

    def call(self, service_type, name, **fields):
        client = self.probe.create_client(service_type, name)
        self.until(client.service_is_ready)
        for _ in range(PATIENCE // 5):  # DDS can lose an answer while discovery is under way
            future, asked = client.call_async(service_type.Request(**fields)), time.monotonic()
            self.until(
                lambda future=future, asked=asked: future.done() or time.monotonic() > asked + 5
            )
            if future.done():
                self.probe.destroy_client(client)
                return future.result()
        raise AssertionError(f"{name} did not answer")

    def until(self, condition):
        """Spins the probe until `condition()` is true, and returns it."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, "\n".join(p.output for p in self.processes)
            if self._probe:
                self._executor.spin_once(timeout_sec=0.01)
            else:
                time.sleep(0.01)
        return result
