"""Reads a rosbag2 SQLite file, as far as it is whole."""

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path

from bayes_mpc.errors import DataError
from bayes_mpc.storage.bag.message import BagMessage, BagTopic
from bayes_mpc.storage.bag.sqlite_pages import Row, rows_in_leaves

MAGIC = b"SQLite format 3\0"


def read_sqlite(path: Path) -> Iterator[BagMessage]:
    """Every message that can be saved. Afterwards it raises DataError if the file is not whole."""
    topics: dict[int, BagTopic] = {}
    last_id = -1
    try:
        with _opened(path) as database:
            # This also makes SQLite accept a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            topics = _topics(database)
            for row in database.execute("SELECT rowid, topic_id, timestamp, data FROM messages"):
                last_id = row[0]
                yield from _message(row, topics)
    except sqlite3.Error as error:
        for row in rows_in_leaves(path):
            if row[0] > last_id:
                yield from _message(row, topics)
        raise DataError(f"is cut short, damaged or no bag ({error})") from None


def _message(row: Row, topics: dict[int, BagTopic]) -> Iterator[BagMessage]:
    _, topic, time, data = row
    if topic in topics and isinstance(time, int) and isinstance(data, bytes):
        yield BagMessage(topics[topic], time, data)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    """A killed recorder leaves a log that SQLite must merge in, which is done on a copy."""
    with contextlib.ExitStack() as cleanup:
        address = f"{path.absolute().as_uri()}?immutable=1"
        log = Path(f"{path}-wal")
        if log.is_file() and log.stat().st_size:
            folder = cleanup.enter_context(tempfile.TemporaryDirectory())
            shutil.copyfile(log, Path(folder, log.name))
            address = shutil.copyfile(path, Path(folder, path.name)).as_uri()
        yield cleanup.enter_context(contextlib.closing(sqlite3.connect(address, uri=True)))


def _topics(database: sqlite3.Connection) -> dict[int, BagTopic]:
    definitions = {}
    with contextlib.suppress(sqlite3.Error):  # the table is new in Iron
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(query))
    rows = database.execute("SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'")
    # SQLite lets any column hold any type, so damage can put a number in place of a text.
    texts = {number: (name, kind, definitions.get(kind, "")) for number, name, kind in rows}
    return {n: BagTopic(*t) for n, t in texts.items() if all(isinstance(text, str) for text in t)}
