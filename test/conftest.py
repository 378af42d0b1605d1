import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.pop("BAYES_MPC_NETWORK", None)

import pytest  # noqa: E402
from graph import Graph  # noqa: E402

from bayes_mpc.ros.discovery import loopback_only  # noqa: E402

os.environ.update(loopback_only())


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as running:
        yield running
