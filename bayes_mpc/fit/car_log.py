"""What a recording says of a car, whatever its format."""

from dataclasses import dataclass

from bayes_mpc.fit.signal import Signal


@dataclass
class CarLog:
    """Units are SI, angles are unwrapped, and left and forward are positive."""

    x: Signal  # these three are of the rear axle, at the same times
    y: Signal
    heading: Signal
    steering_command: Signal | None = None
    speed_command: Signal | None = None
    steering: Signal | None = None
    hitch: Signal | None = None  # the trailer's heading less the car's
    trailer: Signal | None = None  # the trailer's own heading
    pose_is_measured: bool = True
