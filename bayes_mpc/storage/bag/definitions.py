"""Message definitions: from the installed packages into a bag, and from a bag into a decoder."""

import functools
import os
import re
from pathlib import Path

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

SEPARATOR = "=" * 80
_NESTED_TYPE = re.compile(r"^\s*(?:(\w+)/)?(?:msg/)?([A-Z]\w*)", re.MULTILINE)


def installed_definition(message_type: str) -> str:
    """The .msg text of the type and of all that it uses, in rosbag2's form; empty if not found."""
    types = [message_type]
    texts: list[str] = []
    for name in types:
        package, _, short = name.split("/")
        files = (
            Path(prefix, "share", package, "msg", f"{short}.msg")
            for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
        )
        if (file := next(filter(Path.is_file, files), None)) is None:
            return ""
        text = file.read_text(encoding="utf-8")
        texts.append(f"{SEPARATOR}\nMSG: {package}/{short}\n{text}" if texts else text)
        for other_package, other in _NESTED_TYPE.findall(text):
            if (nested := f"{other_package or package}/msg/{other}") not in types:
                types.append(nested)
    return "\n".join(texts)


@functools.lru_cache(64)
def typestore_of(message_type: str, definition: str) -> Typestore:
    """One for each definition, so that a type may differ between the parts of a recording."""
    store = get_typestore(Stores.EMPTY)
    if definition.startswith(f"{SEPARATOR}\nIDL: "):
        for part in definition.split(f"{SEPARATOR}\n")[1:]:
            store.register(get_types_from_idl(part.partition("\n")[2]))
    else:
        store.register(get_types_from_msg(definition, message_type))
    return store
