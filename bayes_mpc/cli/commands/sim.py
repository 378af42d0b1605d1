"""`bayes-mpc sim`: the nodes in one process, talking over DDS."""

import argparse
import contextlib
import logging
import os

from bayes_mpc.cli.flags import add_run_flags, given_keys
from bayes_mpc.cli.progress import episode_bar
from bayes_mpc.loading.resuming import scenario_to_run
from bayes_mpc.stopping import StopRequest
from bayes_mpc.storage.bag.run_bag import seal_bag


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_flags(parser)
    parser.add_argument("--speed", metavar="X", help="1 is real time; by default, flat out")


def run(arguments: argparse.Namespace) -> int:
    with StopRequest() as stop, contextlib.ExitStack() as stack:
        scenario = scenario_to_run({"speed": 0, **given_keys(arguments)})

        from bayes_mpc.ros.nodes.episode_manager import EpisodeManager
        from bayes_mpc.ros.nodes.mpc_controller import MpcController
        from bayes_mpc.ros.nodes.posterior_estimator import PosteriorEstimator
        from bayes_mpc.ros.nodes.recorder import Recorder
        from bayes_mpc.ros.nodes.simulator import Simulator
        from bayes_mpc.ros.nodes.visualizer import Visualizer
        from bayes_mpc.ros.startup.discovery import free_namespace, loopback_only
        from bayes_mpc.ros.startup.spinning import ros_context, running, spin

        os.environ.update(loopback_only())
        namespace = free_namespace(arguments.namespace)
        if namespace and not arguments.namespace:
            logging.getLogger("bayes_mpc").info(f"Another simulation runs; this is /{namespace}.")
        stack.enter_context(ros_context(["--ros-args", "--log-level", "warn"]))
        # The estimator is first in, so last out: its summary comes after the bag is closed.
        estimator = PosteriorEstimator(scenario, namespace=namespace)
        nodes = [stack.enter_context(running(estimator))]
        seal_bag(estimator.run.folder)  # which a killed run may have left open
        recorder = [Recorder] if scenario.settings["record"] else []
        for node_type in (*recorder, Visualizer, MpcController, Simulator, EpisodeManager):
            nodes.append(stack.enter_context(running(node_type(scenario, namespace=namespace))))
        with episode_bar(estimator.run.episodes, scenario.settings["episodes"]) as bar:
            spin(nodes, stop, lambda: bar.update(estimator.run.episodes - bar.n))
    return stop.exit_code
