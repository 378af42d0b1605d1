"""episodes.csv, a view of the journal. It holds no timings, so equal runs give equal files."""

import csv
import io
import itertools
import math
import os
from collections.abc import Iterable
from pathlib import Path

from bayes_mpc.learning.episode import Episode
from bayes_mpc.storage.files import write_atomically, writing

_COLUMNS = ("episode", "cost", "feedback", "regret", "violation", "penalty", "regret_with_penalty")
_MORE = ("strategy", "steps", "fallbacks", "failures", "stop_reason")
_PER_PARAMETER = ("draw", "mean", "lower", "upper")


class EpisodesCsv:
    def __init__(self, folder: Path, parameter_names: Iterable[str]) -> None:
        self._path = folder / "episodes.csv"
        per_parameter = [f"{name}_{part}" for name in parameter_names for part in _PER_PARAMETER]
        self._columns = [*_COLUMNS, *_MORE, *per_parameter]
        self.has_words = False  # only a run with some has their column
        self._last_row_bytes = 0

    def rewrite(self, episodes: Iterable[Episode], has_words: bool) -> None:
        self.has_words, header = has_words, _line(self._columns + ["word"] * has_words)
        write_atomically(self._path, itertools.chain([header], map(self._row, episodes)))

    def append(self, episode: Episode) -> None:
        with writing(self._path), self._path.open("a", encoding="utf-8", newline="") as file:
            file.write(self._row(episode))

    def replace_last(self, episode: Episode) -> None:
        with writing(self._path):
            os.truncate(self._path, self._path.stat().st_size - self._last_row_bytes)
        self.append(episode)

    def _row(self, episode: Episode) -> str:
        row = _row(episode, self.has_words)
        self._last_row_bytes = len(row.encode())
        return row


def _row(episode: Episode, has_words: bool) -> str:
    outcome, belief = episode.outcome, episode.belief
    named = episode.theta[: len(belief.names)]
    per_parameter = zip(named, belief.mean, belief.lower, belief.upper, strict=True)
    return _line(
        [
            episode.index,
            outcome.cost,
            math.nan if episode.feedback is None else episode.feedback.sum(),
            outcome.regret,
            outcome.violation,
            outcome.penalty,
            outcome.regret_with_penalty,
            episode.strategy,
            episode.trajectory.steps,
            outcome.fallbacks,
            outcome.failures,
            outcome.stop_reason,
            *(value for values in per_parameter for value in values),
            *[episode.word or ""] * has_words,
        ]
    )


def _line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(_cell, cells))
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    return value
