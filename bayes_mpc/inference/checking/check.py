"""What the model check says of some data."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """Each finding is a sentence on something that the model or its priors do not explain."""

    findings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.findings


def listed(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
