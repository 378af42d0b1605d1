"""Why a task cannot be done."""

from bayes_mpc.errors import BayesMpcError


class Failure(BayesMpcError):
    """`cause` is a code for programs, and docs/pilot.md lists them. The text is for people."""

    def __init__(self, cause: str, reason: str) -> None:
        super().__init__(cause, reason)
        self.cause, self.reason = cause, reason

    def __str__(self) -> str:
        return self.reason
