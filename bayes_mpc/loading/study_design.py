"""The design of a study that may be carrying on from a stored one."""

from collections.abc import Mapping, Sequence

from bayes_mpc.errors import ConfigError
from bayes_mpc.learning.study.design import PAPER_EPISODES, SYSTEMS, Design, variants_of
from bayes_mpc.loading.resuming import folder_to_resume, resumed_scenario
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.storage.study import holds_study, read_design


def design_to_run(
    given: Mapping[str, object], comparisons: Sequence[str], systems: int | None
) -> Design:
    """The design that was asked for, which a resumed study's own completes."""
    if given.get("start_from"):
        raise ConfigError(
            "a study cannot use start_from: that is one plant's data, and each system is another"
        )
    folder = folder_to_resume(given)
    if folder and holds_study(folder):
        return _resumed(read_design(folder), given, comparisons, systems)
    settings = scenario_from({"episodes": PAPER_EPISODES, **given}).settings
    variants = variants_of(settings, comparisons)
    return Design(settings.lasting(), variants, systems or SYSTEMS.default)


def _resumed(
    stored: Design, given: Mapping[str, object], comparisons: Sequence[str], systems: int | None
) -> Design:
    settings = resumed_scenario(stored.config, given).settings
    if settings["episodes"] != stored.episodes:
        raise ConfigError(
            f"the study in {given['out']} has {stored.episodes} episodes a system, and cannot "
            f"resume with {settings['episodes']}. Only --systems can grow."
        )
    if comparisons and variants_of(settings, comparisons) != stored.variants:
        raise ConfigError(
            f"the study in {given['out']} compares other learners. Resume it without --compare."
        )
    return Design(settings.lasting(), stored.variants, systems or stored.systems)
