"""Once pressed it holds until it is released, whatever the button does meanwhile."""

from bayes_mpc.runtime.parts import Guard


class EmergencyStop(Guard):
    def __init__(self, pressed: bool = False) -> None:
        self.pressed, self._button_down = pressed, False

    def press(self) -> None:
        self.pressed = True

    def hear_button(self, down: bool) -> None:
        self._button_down = down
        self.pressed |= down

    def release(self) -> str:
        """Why it is refused, if it is."""
        if self._button_down:
            return "the emergency stop's topic last said true; it must say false first"
        self.pressed = False
        return ""

    def danger(self, now: float) -> str:
        return "emergency stop; it holds until `release_emergency_stop`" if self.pressed else ""
