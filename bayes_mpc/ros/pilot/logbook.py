"""The pilot's run folder: what it learned, and each drive. A thread of its own writes it."""

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from bayes_mpc.errors import BayesMpcError
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.pilot import Pilot
from bayes_mpc.report.finishing import report_if_wanted
from bayes_mpc.ros.pilot.endings import Ending
from bayes_mpc.ros.pilot.task import Errand
from bayes_mpc.storage.files import Claim
from bayes_mpc.storage.journal import Journal
from bayes_mpc.vehicle.errands.record import ErrandRecord, read_records, write_records


class Logbook:
    def __init__(
        self, scenario: Scenario, background: Executor, complain: Callable[[str], None]
    ) -> None:
        self._settings, self._complain = scenario.settings, complain
        claim = Claim(self._settings["out"])
        self.folder = claim.folder
        try:
            if not (resumed := self._settings["resume"] and Journal(self.folder).exists()):
                claim.require_unused()
        finally:
            claim.release()
        if resumed:
            self.pilot = Pilot.load(self.folder, scenario, background)
        else:
            self.pilot = Pilot(scenario, background)
        self._records = read_records(self.folder)
        self._unfinished: Errand | None = None
        self._writer = ThreadPoolExecutor(1)
        self.pilot.save(self.folder)

    def add(self, errand: Errand, ending: Ending) -> None:
        """A goal that is renewed, as Nav2's tree renews its path each second, is one drive."""
        if before := self._unfinished:
            errand.times[:0], errand.states[:0] = before.times, before.states
        self._unfinished = errand if ending.status == "replaced" else None
        if not self._unfinished:
            self._records.append(_record(errand, ending))
            self.save()

    def save(self) -> None:
        self._writer.submit(self._write, list(self._records))

    def close(self) -> None:
        self._writer.shutdown(cancel_futures=True)
        self.pilot.learn()
        self._write(self._records)
        for line in report_if_wanted(self.folder, self._settings):
            print(line, flush=True)

    def _write(self, records: list[ErrandRecord]) -> None:
        try:
            self.pilot.save(self.folder)
            write_records(self.folder, records)
        except BayesMpcError as error:  # the next save may succeed, and holds everything
            self._complain(f"the drives so far are not stored: {error}")


def _record(errand: Errand, ending: Ending) -> ErrandRecord:
    route = np.zeros((0, 3)) if errand.route is None else errand.route
    states = np.reshape(errand.states, (-1, 4))
    return ErrandRecord(errand.kind, errand.poses, *ending, np.array(errand.times), states, route)
