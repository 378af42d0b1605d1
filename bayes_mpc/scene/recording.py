"""Finds the recorded scene that a path stands for."""

import json
from pathlib import Path
from typing import NamedTuple

from bayes_mpc.errors import BayesMpcError, StorageError
from bayes_mpc.loading.lookup import SHIPPED
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.scene.layout import Layout, layout_of
from bayes_mpc.storage.bag.journal import is_journal
from bayes_mpc.storage.bag.reading import bag_files, read_messages
from bayes_mpc.storage.bag.run_bag import UNSEALED, seal_bag
from bayes_mpc.storage.journal import Journal

_STRING_START = 8  # bytes of CDR before a String's text


class Recording(NamedTuple):
    bag: Path
    namespace: str  # with its leading slash; empty for the root
    layout: Layout | None


def find_recording(path: Path, scene_topic: str) -> Recording:
    """`path` is a run folder, a bag folder or a bag's file; every scene has `scene_topic`."""
    bag, layout = _playable_bag(path), None

    def refuse(file: Path, damage: str) -> None:
        raise StorageError(f"{file} {damage}")

    for message in read_messages(bag_files(bag) if bag.is_dir() else [bag], refuse):
        if is_journal(message.topic) and layout is None:
            layout = _layout_in(message.data)
        elif message.topic.name.endswith(f"/{scene_topic}"):
            return Recording(bag, message.topic.name.removesuffix(f"/{scene_topic}"), layout)
    raise StorageError(f"{bag} holds no scene: no visualizer ran while it was recorded")


def _playable_bag(path: Path) -> Path:
    if not path.exists():
        raise StorageError(f"{path} does not exist")
    if not path.is_dir():
        return path
    bag = path / "bag" if (path / "bag").is_dir() else path
    if not bag_files(bag):
        if Journal(path).exists():
            raise StorageError(f"{path} has no bag: it was run by `learn`, or with record: false")
        raise StorageError(f"{path} is neither a run folder nor a bag")
    if bag.name == "bag" and any(bag.glob(f"{UNSEALED}*")):
        seal_bag(bag.parent)
        if any(bag.glob(f"{UNSEALED}*")):
            raise StorageError(f"{bag} is still being recorded")
    if not (bag / "metadata.yaml").is_file():
        raise StorageError(f"{bag} has no metadata.yaml; `ros2 bag reindex` makes one")
    return bag


def _layout_in(journal_message: bytes) -> Layout | None:
    """A bag may come from anyone, so the code that it names is never run."""
    try:
        config = json.loads(journal_message[_STRING_START:].rstrip(b"\0"))["config"]
        return layout_of(scenario_from(config)) if config["scenario"] in SHIPPED else None
    except (BayesMpcError, ValueError, KeyError, TypeError):
        return None  # another record, or another release's keys: the shipped view will do
