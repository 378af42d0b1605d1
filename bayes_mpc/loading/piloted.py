"""The pilot's scenario, from its own configuration or from that of a car's episodes."""

from collections.abc import Mapping
from pathlib import Path

from bayes_mpc.errors import ConfigError
from bayes_mpc.loading.resuming import folder_to_resume, scenario_to_run
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.storage.journal import Journal
from bayes_mpc.vehicle.guards.obstacles import outline_of
from bayes_mpc.vehicle.keys.drivable import check_drivable, required_vehicle

_RANGE_NOISE = 0.03  # m, by which a laser may see a wall nearer than it is
_OF_THE_CAR = ("car.", "model.", "prior.", "standin.", "truth.")
_OF_THE_RUN = ("out", "resume", "seed", "start_from", "risk", "report")
_OF_EPISODES = ("car.goal", "car.goal_topic", "car.drive_back", "model.start_")


def piloted_scenario(given: Mapping[str, object]) -> Scenario:
    """A config of `car`, `car_trailer` or `dock` gives its car, and not its yard or its goal."""
    if given.get("scenario", "vehicle") != "vehicle":
        given = _as_vehicle(given)
    keys, folder = {**given, "scenario": "vehicle"}, folder_to_resume(given)
    stored = Journal(folder).config() if folder and Journal(folder).exists() else {}
    if stored.get("scenario", "vehicle") != "vehicle":
        raise ConfigError(f"{folder} is a run of episodes. To use its data, give it as start_from")
    settings = scenario_from({**stored, **keys}).settings
    least = round(settings["car.scan_margin"] + _RANGE_NOISE, 4) * bool(settings["car.scan_topic"])
    # With less, the obstacle guard would stop the car on its own route.
    scenario = scenario_to_run({**keys, "model.clearance": max(settings["model.clearance"], least)})
    check_drivable(scenario, placed=False)
    return scenario


def keep_simulations_apart(scenario: Scenario) -> None:
    """What the stand-in taught would make a real car sure of the wrong values."""
    settings = scenario.settings
    resumed, simulated = folder_to_resume(settings), settings["car.arm_on_goal"]
    for folder in filter(None, (resumed, None if simulated else settings["start_from"])):
        journal = Journal(Path(folder))
        if journal.exists() and journal.config().get("car.arm_on_goal", False) != simulated:
            was, now = ("a real car", "a simulated one") if simulated else ("a simulation", "a car")
            raise ConfigError(f"{folder} is a run of {was}, and cannot be carried on with {now}")


def _as_vehicle(given: Mapping[str, object]) -> dict[str, object]:
    ours = scenario_from({"scenario": "vehicle"}).settings.declared
    bare = scenario_from({"scenario": given["scenario"]}).settings.declared
    own = {name: value for name, value in given.items() if name in ours and name not in bare}
    episodes = scenario_from({name: value for name, value in given.items() if name not in own})
    car, body = required_vehicle(episodes), outline_of(episodes)
    keys: dict[str, object] = {
        name: value
        for name, value in episodes.settings.items()
        if name in ours and name.startswith("model.") and value  # 0 is a speed with no limit
    }
    keys |= {"model.nose": body.nose, "model.width": body.width, "model.tail": body.tail}
    if car.has_trailer:
        keys["model.trailer_width"] = body.trailer_width
    keys |= {n: v for n, v in given.items() if n.startswith(_OF_THE_CAR) or n in _OF_THE_RUN}
    shape = {name: value for name, value in keys.items() if name == "model.tail"}
    known = scenario_from({"scenario": "vehicle", **shape}).settings.declared
    return {n: v for n, v in keys.items() if n in known and not n.startswith(_OF_EPISODES)} | own
