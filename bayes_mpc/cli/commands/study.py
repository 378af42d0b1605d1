"""`bayes-mpc study`: many systems, on this machine's cores or on a Dask cluster."""

import argparse
import contextlib
import logging
import shlex
import time
from dataclasses import dataclass
from pathlib import Path

from bayes_mpc.cli.flags import add_run_flags, given_keys
from bayes_mpc.cli.progress import episode_bar
from bayes_mpc.errors import BayesMpcError, ConfigError
from bayes_mpc.learning.study.cluster import Cluster
from bayes_mpc.learning.study.design import PAPER_EPISODES, SYSTEMS, Design, Variant
from bayes_mpc.learning.study.dispatch import Pool, results_in_order
from bayes_mpc.learning.study.experiment import Experiment, SystemResult
from bayes_mpc.learning.study.processes import Processes, usable_cores
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.loading.study_design import design_to_run
from bayes_mpc.report.finishing import report_if_wanted
from bayes_mpc.settings.key import Key
from bayes_mpc.stopping import StopRequest
from bayes_mpc.storage.study import Study

WORKERS = Key("--workers", "int", None, "processes; one a core by default", lower=1, upper=1024)

_log = logging.getLogger("bayes_mpc")


@dataclass
class _Effort:
    """What this start has done; the seconds are summed over its systems."""

    systems: int = 0
    workers: int = 1
    working: float = 0.0
    solving: float = 0.0

    def add(self, result: SystemResult, workers: int) -> None:
        self.systems, self.workers = self.systems + 1, max(self.workers, workers)
        self.working += result.seconds
        self.solving += result.solve_seconds

    def against(self, total: float) -> str:
        workers = min(self.workers, self.systems)
        share = self.solving / workers
        return (
            f"time: {total:.1f} s in all, {total / share:.2f} times the {share:.4g} s in solves "
            f"per worker (workers: {workers}); {self.working / self.solving:.2f} times without "
            "start-up, waiting and the report"
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_flags(parser)
    parser.epilog = f"By default: {SYSTEMS.default} systems, {PAPER_EPISODES} episodes on each."
    parser.add_argument("--systems", metavar="N", help=SYSTEMS.description)
    parser.add_argument(
        "--compare",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help=f"learners to compare, by {', '.join(Variant._fields)}; repeatable",
    )
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--workers", metavar="N", help=WORKERS.description)
    place.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def run(arguments: argparse.Namespace) -> int:
    began, effort = time.perf_counter(), _Effort()
    systems = None if arguments.systems is None else SYSTEMS.check(arguments.systems)
    workers = usable_cores() if arguments.workers is None else WORKERS.check(arguments.workers)
    given = given_keys(arguments)
    design = design_to_run(given, arguments.compare, systems)
    # This refuses an impossible learner at once, and builds the workers' solver.
    Experiment(design, scenario_from).require_risks_met()
    pool = _pool(design, arguments.scheduler, workers)
    with StopRequest() as stop, contextlib.closing(pool), Study(design, given) as study:
        try:
            _work(study, design, pool, stop, effort)
        except BayesMpcError:
            _log.warning(f"{study.systems} systems are stored. {_advice(study.folder)}")
            raise
    if stop:  # a report takes seconds
        report = f"For their results: bayes-mpc report {shlex.quote(str(study.folder))}"
        _log.warning(f"Stopped early, with {study.systems} systems stored. {report}")
        _log.warning(_advice(study.folder))
        return stop.exit_code
    _finish(study.folder, design)
    if effort.solving:
        print(effort.against(time.perf_counter() - began))
    return 0


def _pool(design: Design, scheduler: str | None, workers: int) -> Pool:
    if scheduler is None:
        return Processes(design, scenario_from, min(workers, design.systems))
    if not scheduler.strip():
        raise ConfigError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    return Cluster(design, scenario_from, scheduler)


def _work(study: Study, design: Design, pool: Pool, stop: StopRequest, effort: _Effort) -> None:
    with episode_bar(study.systems * design.episodes, design.systems * design.episodes) as bar:
        for result in results_in_order(pool, design.system_numbers[study.systems :], stop):
            study.commit(result)
            effort.add(result, pool.size())
            bar.update(design.episodes)


def _finish(folder: Path, design: Design) -> None:
    from bayes_mpc.report.study.page import study_summary  # a mistake in the flags is told first

    files = [folder / "regret.csv", *report_if_wanted(folder, design.config)]
    print(study_summary(folder), "", *files, sep="\n", flush=True)


def _advice(folder: Path) -> str:
    return f"To carry on: bayes-mpc study --resume --out {shlex.quote(str(folder))}"
