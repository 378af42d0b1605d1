"""Merges the places that keys come from, in the same way for every way of starting."""

from collections.abc import Iterable, Mapping

from bayes_mpc.settings.parameter_file import find_config, read_assignments, read_parameter_file


def gather(
    config: str | None, assignments: Iterable[str], flags: Mapping[str, object], namespace: str
) -> dict[str, object]:
    """The file's keys, then KEY=VALUE, then the flags that are not None; the last one wins."""
    return {
        **(read_parameter_file(find_config(config), namespace) if config else {}),
        **read_assignments(assignments),
        **{name: value for name, value in flags.items() if value is not None},
    }
