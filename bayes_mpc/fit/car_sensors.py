"""Passes recorded readings through the bridge's intake, so that both see the same car."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.car.sensing.intake import Intake, Reading
from bayes_mpc.car.sensing.samples import PoseSample
from bayes_mpc.errors import DataError
from bayes_mpc.fit.account import Account
from bayes_mpc.fit.signal import Signal
from bayes_mpc.settings.resolved import Settings


def sensor_signals(
    settings: Settings,
    key: str,
    samples: tuple[Array, Iterable[Any]],
    read: Callable[[Any], Reading],
    account: Account,
    joints: Mapping[str, object] | None = None,
) -> defaultdict[str, Signal]:
    """By the names of CarLog's fields. `key` tells the sensor; `joints` are keys found for it."""
    changes = {
        "car.use_stamps": False,
        "car.odometry_speed": "ignore",
        "car.pose_frame": "",
        **(joints or {}),
    }
    intake = Intake(Settings(settings.declared.values(), {**settings.plain(), **changes}))
    rows: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
    # The intake is given a count for a time: a recording's times are settled with hindsight.
    for count, (time, message) in enumerate(zip(*samples, strict=True)):
        try:
            for sample in intake.samples(key, count, read(message)):
                if isinstance(sample, PoseSample):
                    for name in ("x", "y", "heading"):
                        rows[name].append((time, getattr(sample, name)))
                else:
                    rows[sample.kind].append((time, sample.angle))
        except DataError as error:
            sensor = key.removeprefix("car.").removesuffix("_topic").replace("_", " ")
            account.drop(1, f"{sensor} sample", "not usable", str(error))
    signals: defaultdict[str, Signal] = defaultdict(lambda: Signal([], []))
    for name, pairs in rows.items():
        times, values = np.transpose(pairs)
        signals[name] = Signal(times, values, wraps=name not in ("x", "y"))
    return signals
