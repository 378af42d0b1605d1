"""What a fit used, what it dropped, what it had to assume, and the faults that it found."""

from collections import Counter
from collections.abc import Sequence


class Account:
    def __init__(self) -> None:
        self.used: list[str] = []
        self.notes: list[str] = []
        self.findings: list[str] = []
        self.test: list[str] = []  # what a simulation of other data gave
        self._dropped: Counter[tuple[str, str]] = Counter()
        self._examples: dict[tuple[str, str], str] = {}

    def drop(self, count: int, what: str, why: str, example: str = "") -> None:
        """`what` is a singular noun. Drops for the same reason add up, under the first example."""
        if count:
            self._dropped[what, why] += count
            self._examples.setdefault((what, why), example)

    def lines(self, finished: bool = True) -> list[str]:
        """Only a finished fit can tell that it dropped nothing."""
        dropped = [
            f"{counted(count, what)}: {why}"
            + (f" (first: {example})" if (example := self._examples[what, why]) else "")
            for (what, why), count in self._dropped.items()
        ]
        dropped = dropped or ["nothing"] * finished
        sections = {"used": self.used, "dropped": dropped, "notes": self.notes}
        return [
            line
            for title, entries in sections.items()
            if entries
            for line in (f"{title}:", *(f"  {entry}" for entry in dict.fromkeys(entries)))
        ]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = 60) -> str:
    more = f" and {len(names) - most} more" * (len(names) > most)
    return ", ".join(name[:100] for name in names[:most]) + more
