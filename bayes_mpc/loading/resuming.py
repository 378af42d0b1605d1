"""The configuration of a run that may be carrying on from a stored one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_mpc.errors import ConfigError
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.settings.keys import RUN_KEYS
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import require_same_plant

# What runs did before each of these keys existed, where that is not its default.
_BEFORE_THE_KEY = {"refine_step": False}


def folder_to_resume(given: Mapping[str, object]) -> Path | None:
    run = Settings(RUN_KEYS, {name: given[name] for name in ("out", "resume") if name in given})
    if run["resume"] and not run["out"]:
        raise ConfigError("resume needs the folder to carry on in: give it as out (--out DIR)")
    return Path(run["out"]) if run["resume"] else None


def scenario_to_run(given: Mapping[str, object]) -> Scenario:
    """The scenario of the `given` keys, which a resumed run's own keys complete."""
    folder = folder_to_resume(given)
    if folder is None or not Journal(folder).exists():
        return scenario_from(given)
    return resumed_scenario(Journal(folder).config(), given)


def resumed_scenario(stored: Mapping[str, Any], given: Mapping[str, object]) -> Scenario:
    """Refuses keys that would make the rest of the run differ from its beginning."""
    stored = {**_BEFORE_THE_KEY, **stored}
    scenario = scenario_from({**stored, **given})
    for name, value in scenario.settings.defining().items():
        was = stored.get(name, scenario.settings.declared[name].default)
        if value != was and not (name == "scenario" and _same_problem_moved(was, value)):
            raise ConfigError(
                f"the run in {given['out']} has {name} = {was}, and cannot resume with {value}. "
                "To change it and keep the data, begin a new run with start_from."
            )
    return scenario


def _same_problem_moved(was: str, now: str) -> bool:
    return Path(was).name == Path(now).name and not Path(was.partition(":")[0]).exists()


def scenario_to_load(journal: Journal, given: Scenario | None, loader: str) -> Scenario:
    """For the class `loader`: the folder's own scenario, or a given one of the same plant."""
    try:
        scenario = scenario_from(journal.config()) if given is None else given
    except ConfigError as error:
        raise ConfigError(f"{error} Or give it: {loader}.load(folder, scenario).") from None
    require_same_plant(journal, scenario)
    return scenario
