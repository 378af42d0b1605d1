"""The time that a supervisor is handed. It never jumps, and runs as a simulated clock does."""

import math

from bayes_mpc.runtime.parts import Guard

_JUMP_HELD = 1.0  # s on the steady clock, for which a jump stays a danger


class Clock(Guard):
    def __init__(self, simulated: bool, max_jump: float, timeout: float) -> None:
        """A simulated clock may stand still for `timeout`."""
        self._simulated, self._max_jump, self._timeout = simulated, max_jump, timeout
        self.steady = 0.0  # at the last `read`
        self._ros: float | None = None
        self._now, self._jump = 0.0, 0.0
        self._advanced = self._jumped = -math.inf  # when the ROS clock last did, on the steady one

    def read(self, steady: float, ros: float) -> float:
        if self._ros is not None:
            passed, shown = steady - self.steady, ros - self._ros
            # A simulated clock may be slow, so there only going back is a jump backwards.
            back = shown < 0 if self._simulated else passed - shown > self._max_jump
            if back or shown - passed > self._max_jump:
                self._jump, self._jumped, shown = shown - passed, steady, passed
            self._now += shown if self._simulated else passed
            if shown > 0:
                self._advanced = steady
        self.steady, self._ros = steady, ros
        return self._now

    def danger(self, now: float) -> str:
        if self._simulated and self.steady - self._advanced > self._timeout:
            return "use_sim_time is set, but the clock on /clock stands still"
        if self.steady - self._jumped < _JUMP_HELD:
            return f"the clock jumped by {self._jump:+.2f} s"
        return ""
