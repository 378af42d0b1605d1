"""An empty file in the run folder, by which an emergency stop outlives the bridge."""

import os
from pathlib import Path

from bayes_mpc.storage.files import writing


class EmergencyNote:
    """With no `out`, nothing is kept."""

    def __init__(self, out: str) -> None:
        self._path = Path(out, "emergency_stop") if out else None
        self.pressed = bool(self._path and os.path.exists(self._path))

    def keep(self, pressed: bool) -> None:
        """Raises StorageError. It does not wait for the disk, since stops must keep going out."""
        was_pressed, self.pressed = self.pressed, pressed
        if self._path and pressed != was_pressed:
            with writing(self._path):
                if pressed:
                    self._path.touch()
                else:
                    self._path.unlink(missing_ok=True)
