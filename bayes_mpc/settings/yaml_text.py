"""Flattens YAML into dotted keys, leaving values as text.

YAML's own guesses (`1e-3` is a string, `010` is 8, `no` is false) are never used: each key reads
its value as the type that it declares.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import yaml

from bayes_mpc.errors import ConfigError

MAX_ENTRIES = 10_000
MAX_DEPTH = 16


class Entry(NamedTuple):
    path: tuple[str, ...]
    value: str | list[str]
    line: int


def read_entries(text: str, source: str, only: Sequence[str] = ()) -> list[Entry]:
    """Every value in `text`, with the keys that lead to it; or those under `only` these keys."""
    entries: list[Entry] = []
    for document in compose(text, source):
        if isinstance(document, yaml.ScalarNode) and not document.value:
            continue
        if not isinstance(document, yaml.MappingNode):
            raise ConfigError(f"{source} must hold 'key: value' lines")
        if only:
            document.value = [pair for pair in document.value if pair[0].value in only]
        for count, entry in enumerate(_walk(document, (), source)):
            if count >= MAX_ENTRIES:
                raise ConfigError(f"{source} has more than the limit of {MAX_ENTRIES} keys")
            if entry:
                entries.append(entry)
    return entries


def read_value(text: str, source: str) -> str | list[str]:
    """A value as typed on a command line: a list in square brackets, or the text itself."""
    if not text.lstrip().startswith("["):
        return text
    return _value(compose(text, source)[0], source)


def compose(text: str, source: str) -> list[yaml.Node]:
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    try:
        return list(yaml.compose_all(text, Loader=yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " (indent with spaces, not tabs)" if "'\\t'" in str(error.problem) else ""
        raise ConfigError(f"{source}{line} is not valid YAML: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise ConfigError(f"{source} is not text: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise ConfigError(f"{source} is nested deeper than the limit of {MAX_DEPTH}") from None


def _walk(mapping: yaml.MappingNode, path: tuple[str, ...], source: str) -> Iterator[Entry | None]:
    """Yields None for each mapping, so that aliases of empty ones count towards the limit."""
    if len(path) > MAX_DEPTH:
        raise ConfigError(f"{source} is nested deeper than the limit of {MAX_DEPTH}")
    yield None
    for key, value in mapping.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise ConfigError(f"{source}, line {line}: a key must be a name")
        here = (*path, key.value.strip())
        if isinstance(value, yaml.MappingNode):
            yield from _walk(value, here, source)
        else:
            yield Entry(here, _value(value, f"{source}, line {line}"), line)


def _value(node: yaml.Node, where: str) -> str | list[str]:
    if isinstance(node, yaml.ScalarNode):
        return str(node.value)
    return [_item_text(item, where) for item in node.value]


def _item_text(node: yaml.Node, where: str, depth: int = 0) -> str:
    """A ROS parameter has no lists in lists, so an inner one, such as a polygon, becomes text."""
    if isinstance(node, yaml.ScalarNode):
        return str(node.value)
    if not isinstance(node, yaml.SequenceNode) or depth > 1 or (depth and len(node.value) > 3):
        raise ConfigError(f"{where}: a list may hold only numbers or names, or lists of points")
    return f"[{', '.join(_item_text(item, where, depth + 1) for item in node.value)}]"
