"""`bayes-mpc learn`: a run with no ROS."""

import argparse
import contextlib

from bayes_mpc.cli.flags import add_run_flags, given_keys
from bayes_mpc.cli.progress import episode_bar
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.control.receding import RecedingMpc
from bayes_mpc.errors import ConfigError, DataError
from bayes_mpc.learning.episode import Episode
from bayes_mpc.learning.loop import run_episodes, run_stretches
from bayes_mpc.learning.plants.simulated import SimulatedPlant
from bayes_mpc.loading.resuming import scenario_to_run
from bayes_mpc.report.finishing import finish_run
from bayes_mpc.stopping import Stopped, StopRequest
from bayes_mpc.storage.bag.run_bag import seal_bag
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import count_inherited
from bayes_mpc.storage.run import Run

add_arguments = add_run_flags


def run(arguments: argparse.Namespace) -> int:
    with StopRequest() as stop:
        scenario = scenario_to_run(given_keys(arguments))
        total = scenario.settings["episodes"]
        with Run(scenario) as stored:
            seal_bag(stored.folder)  # which a killed `sim` may have left open
            mpc = RecedingMpc(scenario) if scenario.settings["continuing"] else Mpc(scenario)
            plant = SimulatedPlant(scenario, mpc, inherited=count_inherited(scenario))
            numbers = range(stored.episodes, total)
            if isinstance(mpc, RecedingMpc):
                earlier = Journal(stored.folder).records_of(Episode)
                episodes = run_stretches(stored.agent, mpc, plant, numbers, earlier)
            else:
                episodes = run_episodes(stored.agent, mpc, plant, numbers)
            try:
                with episode_bar(stored.episodes, total) as bar, contextlib.suppress(Stopped):
                    for episode in episodes:
                        stored.commit(episode)
                        bar.update()
            except (ConfigError, DataError):  # a risk that cannot be met, or a plant that ran away
                if stored.episodes:
                    finish_run(stored.folder, complete=True)
                raise
        finish_run(stored.folder, complete=stored.episodes >= total)
    return stop.exit_code
