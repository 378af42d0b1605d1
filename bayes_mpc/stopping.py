"""Turns Ctrl-C and SIGTERM into a flag, so that work stops where nothing is half done."""

import signal
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class StopRequest:
    """True once a stopping signal has come.

    An exception would not do: IPOPT takes KeyboardInterrupt for a failed solve and carries on.
    """

    def __init__(self) -> None:
        self._signal = 0

    def __enter__(self) -> "StopRequest":
        under_nohup = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
        caught = _SIGNALS[:2] if under_nohup else _SIGNALS
        self._previous = {number: signal.signal(number, self._note) for number in caught}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def __bool__(self) -> bool:
        return self._signal != 0

    @property
    def exit_code(self) -> int:
        return 128 + self._signal if self else 0

    def _note(self, number: int, _: FrameType | None) -> None:
        self._signal = number
