"""Reads text as editors and spreadsheets save it."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from bayes_mpc.errors import ConfigError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with plain newlines.

    Bytes of a legacy code page become U+FFFD: harmless in a comment, and never a valid value.
    """
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise ConfigError(f"{path} is larger than the limit of {max_bytes / 2**20:g} MiB")
    text = data.decode(_encoding(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: Path) -> Iterator[str]:
    """The same, a line at a time, for a file of any size. A power cut's zeros are left out."""
    try:
        with path.open("rb") as file:
            encoding = _encoding(file.peek(4096))
            with io.TextIOWrapper(file, encoding, errors="replace") as text:
                yield from (line.replace("\0", "") for line in text)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even_zeros, odd_zeros = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even_zeros - odd_zeros) <= min(len(data), 4096) / 8:  # a power cut leaves stray zeros
        return "utf-8"
    return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
