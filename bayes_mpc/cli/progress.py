"""The progress bar of a run."""

import sys

from tqdm import tqdm


def episode_bar(done: int, total: int) -> tqdm:  # type: ignore[type-arg]
    """On standard error; a log file gets a line every few seconds instead of many a second."""
    return tqdm(
        initial=done,
        total=max(done, total),
        unit="episode",
        desc="learning",
        mininterval=0.1 if sys.stderr.isatty() else 5,
    )
