"""The reasons to stop that lie outside the car: its peers, its clock and the emergency stop."""

import math

from bayes_mpc.settings.resolved import Settings

# How many times car.peer_timeout each may be silent. The controller beats slowly, but in an
# episode its death shows sooner, as a missed deadline.
_PATIENCE = {"episode_manager": 1, "mpc_controller": 3}


class Peers:
    """Goes by heartbeats, on the steady clock."""

    def __init__(self, settings: Settings) -> None:
        self._timeout = settings["car.peer_timeout"]
        self._heard: dict[str, float] = {}
        self._bridge: int | None = None
        self._intruder = ""

    def hear(self, steady: float, node: str, instance: int) -> None:
        if node in _PATIENCE:
            self._heard[node] = steady
        elif node == "simulator":
            self._intruder = "a simulator"
        elif node == "car_bridge":
            if self._bridge not in (None, instance):
                self._intruder = "a second car_bridge"
            self._bridge = instance

    def hazard(self, steady: float) -> str:
        if self._intruder:
            return f"{self._intruder} was heard in this namespace; end it, and start this one again"
        for node, patience in _PATIENCE.items():
            if node not in self._heard:
                return f"{node} has not started"
            if steady - self._heard[node] > patience * self._timeout:
                return f"{node} has been silent for {patience * self._timeout:g} s"
        return ""


class CarClock:
    """The time that a driver is handed. It never jumps, and runs as a simulated clock does."""

    def __init__(self, settings: Settings, simulated: bool) -> None:
        self._simulated = simulated
        self._max_jump, self._timeout = (
            settings["car.max_clock_jump"],
            settings["car.state_timeout"],
        )
        self._last: tuple[float, float] | None = None
        self._now, self._jump = 0.0, ""
        self._advanced = -math.inf  # when the ROS clock last did, on the steady clock

    def read(self, steady: float, ros: float) -> float:
        if self._last:
            passed, shown = steady - self._last[0], ros - self._last[1]
            # A simulated clock may be slow, so there only going back is a jump backwards.
            back = shown < 0 if self._simulated else passed - shown > self._max_jump
            if back or shown - passed > self._max_jump:
                self._jump, shown = f"the clock jumped by {shown - passed:+.2f} s", passed
            self._now += shown if self._simulated else passed
            if shown > 0:
                self._advanced = steady
        self._last = steady, ros
        return self._now

    def hazard(self, steady: float) -> str:
        """A jump is told once."""
        jump, self._jump = self._jump, ""
        if self._simulated and steady - self._advanced > self._timeout:
            return "use_sim_time is set, but the clock on /clock stands still"
        return jump


class EmergencyStop:
    """Once pressed it holds until it is released, whatever the button does meanwhile."""

    def __init__(self) -> None:
        self._latched = self._button_down = False

    def press(self) -> None:
        self._latched = True

    def hear_button(self, down: bool) -> None:
        self._button_down = down
        self._latched |= down

    def release(self) -> str:
        """Why it is refused, if it is."""
        if self._button_down:
            return "the emergency stop's topic last said true; it must say false first"
        self._latched = False
        return ""

    def hazard(self) -> str:
        return "emergency stop; it holds until `release_emergency_stop`" if self._latched else ""
