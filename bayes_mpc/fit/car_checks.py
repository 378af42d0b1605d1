"""Finds the mistakes of units and timing that would otherwise give a confident wrong answer."""

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.fit.car_log import CarLog
from bayes_mpc.fit.signal import Signal

IN_DEGREES = "If it is in degrees, say so in its column's name, as in 'yaw (deg)'."
_DELAYS = np.array(sorted(np.arange(-20, 101) / 100, key=abs))  # s; a tie goes to the shortest
_CHORD = 5  # steps: long enough for motion to outweigh noise


def check_angles(log: CarLog) -> None:
    for what, signal in (("steering command", log.steering_command), ("steering", log.steering)):
        if signal:
            check_steering(what, signal.values)
    if log.hitch and np.quantile(np.abs(np.angle(np.exp(1j * log.hitch.values))), 0.9) > 2:
        raise DataError(
            f"the hitch angle is often past 2 rad, which no trailer can do. {IN_DEGREES}"
        )


def check_steering(what: str, angles: Array) -> None:
    if (widest := np.nanquantile(np.abs(angles), 0.95)) > np.pi / 2:
        raise DataError(f"the {what} reaches {widest:.3g} rad, which no car can do. {IN_DEGREES}")


def check_heading(poses: Array, t: Array, dt: float, wheelbase: float) -> None:
    """A car goes where it points. `poses` has the rows x, y and heading."""
    x, y, heading = poses
    place = x + 1j * y
    chords = place[_CHORD:] - place[:-_CHORD]
    chords = chords * np.exp(-0.5j * (heading[_CHORD:] + heading[:-_CHORD]))
    unbroken = np.abs(t[_CHORD:] - t[:-_CHORD] - _CHORD * dt) < dt / 2
    chords = chords[unbroken & (np.abs(chords) > 0.1 * wheelbase)]
    if len(chords) > 4 * _CHORD and np.median(np.abs(chords.imag) / np.abs(chords)) > 0.4:
        raise DataError(
            "the car moves sideways to its heading. Set car.pose_offset if the tracked frame is "
            f"turned against the car. {IN_DEGREES}"
        )


def command_delay(command: Signal, t: Array, width: float, effect: Array, lever: Array) -> float:
    """The delay with which `lever` times an affine function of the command best gives `effect`."""
    if len(t) < 20:
        return 0.0

    def misfit(delay: float) -> float:
        features = np.column_stack((lever * command.held_mean(t - delay, width), lever))
        residuals = effect - features @ np.linalg.lstsq(features, effect, rcond=None)[0]
        return float(np.abs(residuals).sum())

    misfits = np.array([misfit(delay) for delay in _DELAYS])
    return float(_DELAYS[np.argmax(misfits <= 1.001 * misfits.min() + 1e-9)])
