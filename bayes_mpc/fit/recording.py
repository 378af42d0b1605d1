"""From the paths of recordings to a scenario and the observations in them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayes_mpc.data.account import Account
from bayes_mpc.data.car.drives import Lacking, drives_in
from bayes_mpc.data.car.parts import is_of_the_model, lacking_in, parts_of
from bayes_mpc.data.readers.bag import NUMBERS, BagContents
from bayes_mpc.data.readers.car_topics import CarTopics
from bayes_mpc.data.readers.choice import Choice
from bayes_mpc.data.readers.files import Source, sources_in
from bayes_mpc.data.readers.headings import Headings
from bayes_mpc.data.readers.own_run import OwnBag, run_namespace
from bayes_mpc.data.readers.table import Table, read_table, require_chosen_columns, what_to_map
from bayes_mpc.errors import ConfigError, DataError, nearest
from bayes_mpc.fit.car import keys_for, observations
from bayes_mpc.fit.plant import plant_observations
from bayes_mpc.inference.checking.check import Check
from bayes_mpc.inference.posterior import Posterior, make_posterior
from bayes_mpc.learning.episode import Observation
from bayes_mpc.loading.lookup import SHIPPED
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.storage.bag.run_bag import UNSEALED
from bayes_mpc.storage.journal import Journal
from bayes_mpc.vehicle.geometry.vehicle import Vehicle, vehicle_of

Keys = Mapping[str, object]


class Data(NamedTuple):
    scenario: Scenario
    observations: list[Observation]
    keys: Keys  # the user's, and what the recording showed

    def learned(self) -> tuple[Posterior, Check]:
        posterior = make_posterior(self.scenario)
        pieces = [(one.trajectory, one.feedback) for one in self.observations]
        return posterior, posterior.learn_together(pieces)


@np.errstate(all="ignore")  # a log's numbers may be anything
def read_recordings(
    paths: Sequence[Path],
    given: Keys,
    namespace: str,
    account: Account,
    mapping: str = "fit.columns",
) -> Data:
    """The `given` keys win over those that a recording brings."""
    sources = sources_in(paths)
    bags = [(s, BagContents(s.path, s.bag, account)) for s in sources if s.bag]
    if not given.get("fit.pose_topic"):
        runs = [
            (s, bag, ns) for s, bag in bags if (ns := run_namespace(bag, namespace)) is not None
        ]
        if len(runs) == len(sources):
            return _of_own_runs(runs, given, account)
        if runs:
            raise DataError(
                f"{runs[0][0].path} is a run of bayes_mpc, and the rest are not. Fit it first, "
                "and then the rest with --set start_from=THAT_FIT."
            )
    keys = {"learn_noise": True, **given}
    scenario = scenario_from(keys)
    names = {*scenario.state_names, *scenario.sensors.output_names}
    for name in {*(scenario.settings["fit.unmeasured"] or [])} - names:
        raise ConfigError(f"fit.unmeasured: there is no state '{name}'. {nearest(name, names)}")
    headings = Headings(scenario, mapping)
    tables = _tables([s for s in sources if not s.bag], headings, scenario, account)
    vehicle = vehicle_of(scenario)
    if not bags and (not vehicle or all(is_of_the_model(t.as_one(), scenario) for t in tables)):
        return Data(scenario, plant_observations(tables, headings, scenario, account), keys)
    if not vehicle:
        raise DataError(
            f"the bag is not of a bayes_mpc run, and {scenario.settings['scenario']} is no car. "
            f"Export its outputs and inputs to CSV.\n{bags[0][1].listing()}"
        )
    return _of_a_car(
        [bag for _, bag in bags], tables, (scenario, vehicle, headings), keys, namespace, account
    )


def _tables(
    sources: Sequence[Source], headings: Headings, scenario: Scenario, account: Account
) -> list[Table]:
    tables = []
    for source in sources:
        try:
            tables.append(
                read_table(source.path, headings, scenario.settings["fit.decimal_mark"], account)
            )
        except DataError as error:
            problem = f"{source.path}: " * (str(source.path) not in str(error)) + str(error)
            if source.named or source is sources[-1] and not tables:
                raise DataError(problem) from None
            account.drop(1, "file", "not readable", problem)
    if tables and headings.key == "fit.columns":  # a test may have the plain names
        require_chosen_columns(tables, headings)
    return tables


def _of_a_car(
    bags: Sequence[BagContents],
    tables: list[Table],
    car: tuple[Scenario, Vehicle, Headings],
    keys: Keys,
    namespace: str,
    account: Account,
) -> Data:
    scenario, vehicle, headings = car
    settings = scenario.settings
    choice, alone = Choice(settings, keys, namespace), len(bags) + len(tables) == 1
    logs = [log for table in tables for log in table.logs]
    topics = [
        log for b in bags for log in CarTopics(b, choice, settings, account, alone).logs(vehicle)
    ]
    parts = [part for log in (*topics, *logs) for part in parts_of(log, vehicle, account)]
    try:
        drives = drives_in(parts, choice, settings, account)
    except Lacking as error:
        lines = [str(error), *(bag.listing() for bag in bags)]
        floats = [topic for bag in bags for topic in bag.topics_of(NUMBERS)]
        floats += [part.name for part in parts if part.has("data")]
        if floats and not any(part.has("steering_command") for part in parts):
            likeliest = max(floats, key=lambda name: ("steer" in name.lower(), "servo" in name))
            lines += ["If a plain number is the steering command, name it, as in:"]
            lines += [f"  --set fit.command_topic={likeliest}"]
        if tables and (lacking := lacking_in(logs, parts)):
            lines.append(what_to_map(tables, lacking, headings))
        raise DataError("\n".join(lines)) from None
    del parts[:], topics[:], logs[:], tables[:]  # an hour's columns are tens of megabytes
    if found := keys_for(drives, scenario, keys, account):
        scenario = scenario_from({**keys, **found})
    return Data(scenario, observations(drives, scenario, account), {**keys, **found})


def _of_own_runs(
    runs: Sequence[tuple[Source, BagContents, str]], given: Keys, account: Account
) -> Data:
    """The first run's configuration holds for all."""
    scenario, keys, found = None, given, []
    for source, bag, namespace in runs:
        own = OwnBag(bag, namespace, source.journal, account)
        recorded = _recorded_keys(own, source.journal, given, account)
        scenario = scenario or scenario_from(keys := {**recorded, **given})
        if recorded.get("dt", scenario.dt) != scenario.dt:
            raise ConfigError(f"the run has dt = {recorded['dt']}, which a fit cannot change")
        sealed = bool(source.journal) or not any(f.name.startswith(UNSEALED) for f in source.bag)
        found += own.observations(scenario, sealed)
    assert scenario
    return Data(scenario, found, keys)


def _recorded_keys(own: OwnBag, journal: Journal | None, given: Keys, account: Account) -> Keys:
    config = journal.config() if journal else own.summary and own.summary.config
    if not config:
        account.notes.append("the bag has no configuration; give the run's with --config")
        return {}
    recorded = str(config.get("scenario"))
    chosen = given.get("scenario", recorded)
    if chosen != recorded and (chosen in SHIPPED or recorded in SHIPPED):
        return {}
    if not (journal or recorded in SHIPPED or "scenario" in given):
        raise ConfigError(
            f"the bag is of the problem {recorded}. Code is not run on a bag's word alone: "
            "name it with --scenario."
        )
    account.used.append("the run's own configuration")
    return {**config, "start_from": ""}  # that data is in the recording
