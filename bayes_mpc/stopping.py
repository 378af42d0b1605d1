"""Turns Ctrl-C and SIGTERM into a flag, so that work stops where nothing is half done."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType

POLL_PERIOD = 0.1  # s between two looks at the flag, in work that may be slow

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_open_requests: list["StopRequest"] = []


class Stopped(KeyboardInterrupt):
    """Slow work, such as a build, a solve or a rollout, was given up for a stopping signal."""

    def __init__(self, exit_code: int) -> None:
        super().__init__(exit_code)
        self.exit_code = exit_code


class StopRequest:
    """True once a stopping signal has come.

    An exception would not do: IPOPT takes KeyboardInterrupt for a failed solve and carries on.
    """

    def __init__(self, *signals: signal.Signals) -> None:
        self._signal, self._only = 0, signals

    def __enter__(self) -> "StopRequest":
        under_nohup = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
        caught = self._only or (_SIGNALS[:2] if under_nohup else _SIGNALS)
        self._previous = {number: signal.signal(number, self._note) for number in caught}
        _open_requests.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        _open_requests.remove(self)
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def __bool__(self) -> bool:
        return self._signal != 0

    @property
    def exit_code(self) -> int:
        return 128 + self._signal if self else 0

    def _note(self, number: int, _: FrameType | None) -> None:
        self._signal = number


def is_stopping() -> bool:
    return any(_open_requests)


def raise_if_stopped() -> None:
    """For slow work to call now and then, at points where it can be given up."""
    for request in filter(None, _open_requests):
        raise Stopped(request.exit_code)


@contextlib.contextmanager
def interruption_deferred() -> Iterator[None]:
    """Round a library that would swallow Ctrl-C: it is noted there, and takes effect afterwards."""
    is_main = threading.current_thread() is threading.main_thread()
    if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with StopRequest(signal.SIGINT):
            yield
            raise_if_stopped()
    else:
        yield
        raise_if_stopped()
