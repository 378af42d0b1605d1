"""An errand in one line, for the terminal and the report alike."""

import math

from bayes_mpc.vehicle.errands.record import ErrandRecord
from bayes_mpc.vehicle.planning.world import Footprint

HEAD = "errand", "goal", "outcome", "driven", "time", "ended off by", "reason"


def errand_row(number: int, record: ErrandRecord, body: Footprint) -> tuple[str, ...]:
    goal = [f"{value:.10g}" for value in record.goal[-1:].ravel() if math.isfinite(value)]
    off = ""
    if miss := record.miss(body):
        turn = f", {math.degrees(miss[1]):.1f} deg" if math.isfinite(miss[1]) else ""
        off = (f"{100 * miss[0]:.1f} cm" if miss[0] < 1 else f"{miss[0]:.1f} m") + turn
    return (
        f"{number}. {record.kind}",
        ", ".join(goal),
        record.status + (f" ({record.cause})" if record.cause else ""),
        f"{record.distance:.1f} m",
        f"{record.duration:.1f} s",
        off,
        "" if record.status == "arrived" else record.reason,
    )
