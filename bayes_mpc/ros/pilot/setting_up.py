"""The configuration of a drive, for the launch file and for `calibrate` alike."""

from collections.abc import Mapping
from pathlib import Path

from bayes_mpc.loading.piloted import keep_simulations_apart, piloted_scenario
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.storage.files import Claim
from bayes_mpc.storage.journal import Journal
from bayes_mpc.vehicle.geometry.occupancy import read_map
from bayes_mpc.vehicle.keys.bridge import CAR_KEYS, DEFAULT_CAR_CONFIG
from bayes_mpc.vehicle.standin.physics import import_mujoco
from bayes_mpc.vehicle.yard import MAP


def default_config(hardware: bool) -> str:
    return DEFAULT_CAR_CONFIG if hardware else "drive"


def drive_scenario(given: Mapping[str, object], hardware: bool) -> Scenario:
    """Checks all that can be checked before a node starts, and chooses the run's folder."""
    settings = piloted_scenario(given).settings
    keys = {**settings.plain(), "car.arm_on_goal": not hardware}
    if not hardware:
        import_mujoco()
        if not keys["car.map"]:
            keys |= {"car.map": str(MAP), "car.origin": [0.0, 0.0, 0.0]}
        for key in CAR_KEYS:
            if key.name.endswith("_topic"):  # so that it stays in the simulation's namespace
                keys[key.name] = keys[key.name].lstrip("/")
        keys["car.command_topic"] = "standin/drive"  # a real car may listen on this machine
    if keys["car.map"]:
        read_map(Path(keys["car.map"]))
    keep_simulations_apart(piloted_scenario(keys))
    claim = Claim(settings["out"])
    try:
        if not (settings["resume"] and Journal(claim.folder).exists()):
            claim.require_unused()
    finally:
        claim.release()
    return piloted_scenario({**keys, "out": str(claim.folder), "resume": True})
