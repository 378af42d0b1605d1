"""The image of a map. Pillow reads all but the PGM family, which its 9.0 gets wrong."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_mpc.arrays import Mask
from bayes_mpc.errors import ConfigError

MAX_CELLS = 8_000**2
_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_NETPBM = re.compile(rb"P([2356])" + (_GAP + rb"(\d{1,9})") * 3 + rb"(?:#[^\r\n]*)?\s")


class MapImage(NamedTuple):
    grey: NDArray[np.float32]  # from 0 to 255
    opaque: Mask | bool
    step: float = 1.0  # between two greys that the file can hold


def read_image(path: Path) -> MapImage:
    from PIL import Image  # it comes with Matplotlib

    try:
        if path.exists() and not path.is_file():
            raise ValueError("it is not a file")
        with path.open("rb") as file:
            if header := _NETPBM.match(file.read(2**16)):
                kind, width, height, white = map(int, header.groups())
                _check_size(width, height)
                file.seek(header.end())
                return _netpbm(file.read(), kind, (height, width), white)
        with Image.open(path) as image:
            _check_size(image.width, image.height)
            if image.mode.startswith("I"):  # 16 bits, which `convert` would clip
                return MapImage((np.asarray(image) / 257).astype(np.float32), True)
            pixels = np.asarray(image.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ConfigError(f"cannot read the map's image {path}: {reason}") from None
    return MapImage(pixels[..., :3].mean(axis=2, dtype=np.float32), pixels[..., 3] == 255)


def _check_size(width: int, height: int) -> None:
    if not 0 < width * height <= MAX_CELLS:
        raise ValueError(f"it has {width * height:,} pixels, and may have 1 to {MAX_CELLS:,}")


def _netpbm(data: bytes, kind: int, shape: tuple[int, int], white: int) -> MapImage:
    """P2 and P5 are grey, P3 and P6 colour. The first of each pair is text."""
    count = shape[0] * shape[1] * (3 if kind in (3, 6) else 1)
    if kind > 3:
        size = 1 if white < 256 else 2
        values = np.frombuffer(data, f">u{size}", min(count, len(data) // size))
    else:
        text = re.sub(rb"#[^\r\n]*", b"", data)
        if text.translate(None, b"0123456789 \t\r\n\v\f"):
            raise ValueError("a pixel is not a whole number")
        values = np.fromstring(text, np.float32, sep=" ")[:count]
    if len(values) < count:
        raise ValueError(f"it ends after {len(values):,} of {count:,} values")
    if not 0 < white < 2**16 or values.max() > white:
        raise ValueError(f"its values do not fit its maximum of {white}")
    grey = values.reshape(*shape, -1).mean(axis=2, dtype=np.float32) * 255 / np.float32(white)
    return MapImage(grey, True, 255 / white)
