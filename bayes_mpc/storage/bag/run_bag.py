"""A run's bag/ folder.

Neither rosbag2_py nor rosbags can flush, so a recorder appends to a stream of its own. Sealing
turns the streams, and the bag of earlier starts, into one indexed file. It is also the repair.
"""

import contextlib
import logging
import os
import shutil
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_mpc.errors import StorageError
from bayes_mpc.storage.bag.journal import with_journal
from bayes_mpc.storage.bag.message import BagMessage
from bayes_mpc.storage.files import take_lock, writing
from bayes_mpc.storage.journal import Journal

if TYPE_CHECKING:  # the readers are imported on use, so that `learn` needs no compression library
    from bayes_mpc.storage.bag.mcap import McapStream

UNSEALED = "unsealed_"
_SEALED_NAMES = ("bag.mcap", "bag_0.mcap")  # as rosbags and rosbag2_py choose them
_INDEX_FACTOR = 1.5  # room for a sealed file, over the size of its sources
_REMEMBERED = 50_000  # messages, among which a repeat is noticed


class BagInUse(StorageError):
    """Another process is recording to the bag, or sealing it."""


class RunBag:
    """Sole use of the bag, until `release` or the process's end."""

    def __init__(self, run_folder: Path) -> None:
        self.folder, self._journal = run_folder / "bag", Journal(run_folder)
        self._workshop = run_folder / ".sealing"
        self._former = self._workshop / "former"
        with writing(self.folder):
            run_folder.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(run_folder / ".bag.lock", os.O_RDWR | os.O_CREAT, 0o644)
        if not take_lock(self._lock):
            raise BagInUse(f"another process is writing to {self.folder}")
        self._clear_workshop()

    def release(self) -> None:
        os.close(self._lock)

    def new_stream(self) -> "McapStream":
        from bayes_mpc.storage.bag.mcap import McapStream

        with writing(self.folder):
            self.folder.mkdir(exist_ok=True)
        numbers = (file.stem.removeprefix(UNSEALED) for file in self._streams())
        number = max(map(int, filter(str.isdigit, numbers)), default=-1) + 1
        return McapStream(self.folder / f"{UNSEALED}{number}.mcap")

    def seal(self) -> None:
        """The bag changes only in the last two renames, so this may fail or be killed."""
        if not self._streams():
            return
        from bayes_mpc.storage.bag.writing import write_bag  # rosbags is slow to import

        messages = _without_repeats(self._messages())
        if self._journal.exists():
            messages = with_journal(messages, self._journal, self._namespace())
        sealed = self._workshop / self.folder.name
        try:
            with writing(self.folder):
                self._require_room()
                self._workshop.mkdir()
                write_bag(sealed, messages)
                self._keep_users_files(sealed)
                self.folder.rename(self._former)
                sealed.rename(self.folder)
        except StorageError as error:
            raise StorageError(
                f"{error}. What was recorded is kept; mend that and resume to seal the bag."
            ) from None
        finally:
            self._clear_workshop()

    def _require_room(self) -> None:
        """Some builds of rosbag2 abort the process when the disk fills."""
        needed = _INDEX_FACTOR * sum(file.stat().st_size for file in self._own_files())
        if shutil.disk_usage(self.folder).free < needed:
            raise StorageError(f"sealing {self.folder} needs {needed / 1e6:.1f} MB free")

    def _streams(self) -> list[Path]:
        from bayes_mpc.storage.bag.reading import bag_files

        return [file for file in bag_files(self.folder) if file.name.startswith(UNSEALED)]

    def _own_files(self) -> list[Path]:
        return [*filter(Path.exists, map(self.folder.joinpath, _SEALED_NAMES)), *self._streams()]

    def _messages(self) -> Iterator[BagMessage]:
        from bayes_mpc.storage.bag.reading import read_messages

        def on_damage(file: Path, damage: str) -> None:
            if not file.name.startswith(UNSEALED):
                logging.getLogger("bayes_mpc").warning(f"{file} {damage}; the rest is kept.")

        return read_messages(self._own_files(), on_damage)

    def _namespace(self) -> str:
        ours = (m.topic for m in self._messages() if m.topic.type.startswith("bayes_mpc_msgs/"))
        return next((topic.namespace for topic in ours), "")

    def _keep_users_files(self, sealed: Path) -> None:
        for path in set(self.folder.iterdir()) - {
            *self._own_files(),
            self.folder / "metadata.yaml",
        }:
            (shutil.copytree if path.is_dir() else shutil.copy2)(path, sealed / path.name)

    def _clear_workshop(self) -> None:
        with writing(self.folder):
            if self._former.exists() and not self.folder.exists():
                self._former.rename(self.folder)
        shutil.rmtree(self._workshop, ignore_errors=True)


def seal_bag(run_folder: Path) -> None:
    """Repairs the bag that a killed recorder has left, if there is one."""
    if (run_folder / "bag").exists() or (run_folder / ".sealing").exists():
        with contextlib.suppress(BagInUse):
            bag = RunBag(run_folder)
            try:
                bag.seal()
            finally:
                bag.release()


def _without_repeats(messages: Iterable[BagMessage]) -> Iterator[BagMessage]:
    """A recorder that restarts is sent the latched messages again, and a resumed run its clock."""
    seen: OrderedDict[int, None] = OrderedDict()
    for message in messages:
        key = hash((message.topic.name, message.time, message.data))
        if key not in seen:
            seen[key] = None
            if len(seen) > _REMEMBERED:
                seen.popitem(last=False)
            yield message
