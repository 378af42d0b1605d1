"""What the model check says of some data."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """Each finding is a sentence on something that the model or its priors do not explain."""

    findings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.findings
