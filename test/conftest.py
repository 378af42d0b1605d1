import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).with_name("support")))  # pytest 6 has no `pythonpath`
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Humble always checks the types of message fields
os.environ.pop("BAYES_MPC_NETWORK", None)

import pytest
from graph import Graph

from bayes_mpc.cli.main import main
from bayes_mpc.ros.startup.discovery import loopback_only

os.environ.update(loopback_only())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes each file, and one all the graphs, which would starve each other."""
    for item in items:
        is_graph = item.nodeid.startswith("test/ros/")
        item.add_marker(pytest.mark.xdist_group("ros" if is_graph else Path(item.location[0]).stem))


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as running:
        yield running


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The text of episodes.csv for the first n episodes of seed 3, from `learn`."""
    out = tmp_path_factory.mktemp("reference")
    assert (
        main(["learn", "--set=report=false", "--seed", "3", "--episodes", "60", "--out", str(out)])
        == 0
    )
    lines = (out / "episodes.csv").read_text().splitlines(keepends=True)
    return lambda n: "".join(lines[: n + 1])
