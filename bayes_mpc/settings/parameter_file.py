"""Reads and writes ROS parameter files."""

import difflib
import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

import yaml

from bayes_mpc.errors import ConfigError, nearest
from bayes_mpc.settings.keys import GENERAL_KEYS, NODE_NAMES
from bayes_mpc.settings.text_file import read_text
from bayes_mpc.settings.yaml_text import Entry, read_entries, read_value
from bayes_mpc.share import config_folder

MAX_BYTES = 2**18
_MARKER = "ros__parameters"
_WILDCARDS = ("*", "**")
_KEYS = {key.name: key for key in GENERAL_KEYS}


def find_config(name: str | Path) -> Path:
    """The file `name`, or the shipped config of that name."""
    path = Path(name).expanduser()
    if path.exists():
        return path
    shipped = {file.stem: file for file in sorted(config_folder().glob("*.yaml"))}
    stem = str(name).removesuffix(".yaml")
    if stem not in shipped:
        raise ConfigError(f"there is no file or shipped config '{name}'. {nearest(stem, shipped)}")
    return shipped[stem]


def read_parameter_file(path: Path, namespace: str = "") -> dict[str, object]:
    """The keys that the file gives. All nodes share one configuration, so sections are merged."""
    sections: dict[str, dict[str, Entry]] = {}
    for entry in read_entries(read_text(path, MAX_BYTES), str(path)):
        where = f"{path}, line {entry.line}"
        section, name = _split(entry.path, where)
        if not name:
            if entry.value:
                raise ConfigError(f"{where}: '{_MARKER}' must be followed by indented keys")
            continue
        earlier = sections.setdefault(section, {}).setdefault(name, entry)
        if earlier.value != entry.value:
            raise ConfigError(f"{where}: {name} has another value in line {earlier.line}")
    entries = {**sections.pop("", {}), **_own_section(sections, namespace.strip("/"), path)}
    if not entries:
        logging.getLogger("bayes_mpc").warning(f"{path} sets no keys.")
    return {name: _anchored(name, entry.value, path.parent) for name, entry in entries.items()}


def refuse_misspelt_nodes(path: Path) -> None:
    """For a file that ROS itself reads, and that may also have sections for other packages."""
    for entry in read_entries(read_text(path, MAX_BYTES), str(path)):
        if _MARKER in entry.path:
            node = "/".join(entry.path[: entry.path.index(_MARKER)]).rpartition("/")[2]
            if difflib.get_close_matches(node, NODE_NAMES, cutoff=0.85):
                _split(entry.path, f"{path}, line {entry.line}")


def read_assignments(assignments: Iterable[str]) -> dict[str, object]:
    """The keys given as KEY=VALUE."""
    given: dict[str, object] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise ConfigError(f"'{assignment}' is not of the form KEY=VALUE")
        name = name.removesuffix(":").strip()
        given[name] = read_value(text, f"the value of {name}")
    return given


def parameter_file_text(values: Mapping[str, object]) -> str:
    """A file that both ROS and `read_parameter_file` take. ROS refuses empty lists."""
    kept = {name: value for name, value in values.items() if value != []}
    document = {"/**": {_MARKER: kept}}
    return yaml.safe_dump(
        document, sort_keys=False, allow_unicode=True, default_flow_style=False, width=2**16
    )


def _split(path: tuple[str, ...], where: str) -> tuple[str, str]:
    """The namespace of an entry's section (empty for any), and its dotted key."""
    if _MARKER not in path:
        if path[0].startswith("/") or path[0] in NODE_NAMES or "param" in path[0].split(".")[0]:
            raise ConfigError(
                f"{where}: keys go under '/**:' and then '{_MARKER}:', with two underscores"
            )
        return "", ".".join(path)
    split = path.index(_MARKER)
    *namespace, node = [part for part in "/".join(path[:split]).split("/") if part] or ["**"]
    if node not in (*NODE_NAMES, *_WILDCARDS):
        raise ConfigError(f"{where}: there is no node '{node}'. {nearest(node, NODE_NAMES)}")
    section = "/".join(part for part in namespace if part not in _WILDCARDS)
    return section, ".".join(path[split + 1 :])


def _own_section(
    sections: Mapping[str, dict[str, Entry]], namespace: str, path: Path
) -> dict[str, Entry]:
    if not sections or namespace in sections:
        return sections.get(namespace, {})
    if not namespace and len(sections) == 1:
        return next(iter(sections.values()))
    raise ConfigError(
        f"{path} has sections for the namespaces {', '.join(sections)}, "
        f"but the namespace in use is '/{namespace}'"
    )


def _anchored(name: str, value: object, folder: Path) -> object:
    """Makes paths relative to the config file, so that it works from any folder."""
    if not isinstance(value, str) or not value:
        return value
    if "\ufffd" in value:
        raise ConfigError(f"the value of {name} is not in UTF-8 or UTF-16; save the file as UTF-8")
    if name == "model.map" or (name in _KEYS and _KEYS[name].holds_path(value)):
        return str(folder / Path(value).expanduser())
    if name == "scenario" and (folder / value.partition(":")[0]).is_file():
        return str(folder / value)
    return value
