"""From the path of a recording to a scenario and the observations in it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayes_mpc.car.geometry.vehicle import Vehicle, vehicle_of
from bayes_mpc.errors import ConfigError, DataError, nearest
from bayes_mpc.fit.account import Account
from bayes_mpc.fit.bag_contents import BagContents
from bayes_mpc.fit.car_bag import CarBag
from bayes_mpc.fit.car_log import CarLog
from bayes_mpc.fit.car_steps import CarSteps
from bayes_mpc.fit.csv_log import car_log_of, has_every_state, in_time_order
from bayes_mpc.fit.csv_table import read_table
from bayes_mpc.fit.outliers import without_jumps
from bayes_mpc.fit.own_bag import OwnBag, run_namespace
from bayes_mpc.fit.state_log import StateLog
from bayes_mpc.learning.episode import Observation
from bayes_mpc.loading.lookup import SHIPPED
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.storage.bag.reading import bag_files, is_bag_file
from bayes_mpc.storage.bag.run_bag import UNSEALED
from bayes_mpc.storage.journal import Journal

Data = tuple[Scenario, list[Observation]]
Keys = Mapping[str, object]


def read_recording(path: Path, given: Keys, namespace: str, account: Account) -> Data:
    """The `given` keys win over those that the recording brings."""
    if not path.exists():
        raise DataError(f"there is no file or folder {path}")
    path = path.parent if path.name == "metadata.yaml" else path
    stranger = {"learn_noise": True, **given}
    if not (path.is_dir() or is_bag_file(path)):
        return _screened(*_from_csv(path, stranger, account), account)
    files, journal = _files_and_journal(path)
    bag = BagContents(files, account)
    if not bag.types:
        raise DataError(f"{path} holds no messages")
    if not given.get("fit.pose_topic") and (ours := run_namespace(bag, namespace)) is not None:
        own = OwnBag(bag, ours, journal, account)
        recorded = _recorded_keys(own, journal, given, account)
        scenario = scenario_from({**recorded, **given})
        if recorded.get("dt", scenario.dt) != scenario.dt:
            raise ConfigError(f"the run has dt = {recorded['dt']}, which a fit cannot change")
        sealed = bool(journal) or not any(file.name.startswith(UNSEALED) for file in files)
        return scenario, own.observations(scenario, sealed)
    scenario = scenario_from(stranger)
    log = CarBag(bag, scenario, given, account).read(_vehicle(scenario), namespace)
    return _screened(*_from_car_log(log, scenario, stranger, account), account)


def _files_and_journal(path: Path) -> tuple[list[Path], Journal | None]:
    if not path.is_dir():
        return [path], None
    folder = path / "bag" if (path / "bag").is_dir() else path
    if not (files := bag_files(folder)):
        if Journal(path).exists():
            raise DataError(
                f"{path} is a run with no bag. Use it as it is: --set start_from={path}"
            )
        raise DataError(f"{path} holds no .mcap or .db3 file")
    journal = Journal(folder.resolve().parent)
    return files, journal if folder.resolve().name == "bag" and journal.exists() else None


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


def _from_csv(path: Path, keys: Keys, account: Account) -> Data:
    scenario = scenario_from(keys)
    table = read_table(path, scenario, account)
    columns = in_time_order(table, account)
    if has_every_state(columns, table.header, scenario):
        return scenario, StateLog(columns, scenario, account).observations()
    return _from_car_log(car_log_of(columns, scenario.settings, account), scenario, keys, account)


def _from_car_log(log: CarLog, scenario: Scenario, keys: Keys, account: Account) -> Data:
    sensor = "model.steering_sensor"
    if not log.steering and scenario.settings.get(sensor) and sensor not in keys:
        account.notes.append(f"the steering angle is not measured, so {sensor} is taken as false")
        scenario = scenario_from({**keys, sensor: False})
    delay = scenario.settings["car.delay"] if "car.delay" in keys else None
    return scenario, CarSteps(log, scenario, _vehicle(scenario), delay, account).observations()


def _screened(scenario: Scenario, observations: list[Observation], account: Account) -> Data:
    names, unmeasured = scenario.state_names, scenario.settings["fit.unmeasured"] or []
    for name in set(unmeasured) - set(names):
        raise ConfigError(f"fit.unmeasured: there is no state '{name}'. {nearest(name, names)}")
    trusted = ~np.isin(names, unmeasured)
    masked = [
        replace(o, trajectory=replace(o.trajectory, measured=o.trajectory.measured & trusted))
        for o in observations
    ]
    return scenario, without_jumps(masked, scenario, account)


def _vehicle(scenario: Scenario) -> Vehicle:
    if (vehicle := vehicle_of(scenario)) is None:
        raise DataError(
            f"the bag is not of a bayes_mpc run, and {scenario.settings['scenario']} is no car. "
            "Export its states and inputs to a CSV log."
        )
    return vehicle
