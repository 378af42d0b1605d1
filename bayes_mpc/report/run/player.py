"""The part of a run's page that plays episodes: its controls, and the data for its script."""

import math
from typing import Any

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.report.markup import Html, data_block, join, tag
from bayes_mpc.report.run.data import RunData
from bayes_mpc.scene.goal_region import GOAL, goal_region
from bayes_mpc.vehicle.geometry.outline import parts

SCRIPTS = ("svg.js", "top_view.js", "time_series.js", "player.js")
MAX_NUMBERS = 600_000  # about 4 MB of page; past it, episodes are left out evenly
MAX_SAMPLES = 400  # of one episode; past it, steps are


def player(run: RunData) -> Html:
    """Plays the episodes, or a fit's recordings."""
    noun, items = ("Episode", run.episodes) if run.episodes else ("Recording", run.observations)
    signals = len(run.header.state_names) + len(run.header.input_names)
    samples = min(MAX_SAMPLES, max(item.trajectory.steps for item in items)) + 1
    kept = _evenly(len(items), MAX_NUMBERS // (signals * samples))
    clips = [
        {"index": i, **_motion(items[i].trajectory), **(_story(run, i) if run.episodes else {})}
        for i in kept
    ]
    data = {
        "noun": noun,
        "dt": run.config["dt"],
        "stateNames": run.header.state_names,
        "inputNames": run.header.input_names,
        "vehicle": _vehicle(run),
        "clips": clips,
    }
    thinned = f"To keep this page small, it holds {len(kept)} of the {len(items)}."
    return join(
        [
            _controls(noun, len(kept)),
            tag("p", id="caption"),
            tag("div", id="top-view"),
            tag("div", id="time-series"),
            tag("p", thinned, class_="note") if len(kept) < len(items) else "",
            tag("noscript", "The player needs JavaScript."),
            data_block("player-data", data),
        ]
    )


def _controls(noun: str, clips: int) -> Html:
    return tag(
        "div",
        tag("button", "Play", id="play", type="button"),
        tag("label", noun, tag("input", id="clip", type="range", max=clips - 1, value=0)),
        tag("label", "Time", tag("input", id="sample", type="range", value=0), tag("output")),
        tag("label", tag("input", id="continue", type="checkbox", checked=""), "Play on"),
        class_="controls",
    )


def _evenly(count: int, most: int) -> list[int]:
    """At most so many of `range(count)`, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, max(2, most))).round().astype(int).tolist()


def _motion(trajectory: Trajectory) -> dict[str, Any]:
    steps = _evenly(trajectory.steps + 1, MAX_SAMPLES + 1)
    return {
        "steps": steps,
        "states": [_short(signal) for signal in trajectory.states[steps].T],
        "inputs": [_short(signal) for signal in trajectory.inputs[steps[:-1]].T],
    }


def _short(signal: Array) -> list[float]:
    """Rounded to a ten-thousandth of the signal's range, which no screen can show."""
    span = float(np.ptp(signal) or np.abs(signal).max() or 1) if signal.size else 1
    return signal.round(min(15, 4 - math.floor(math.log10(span)))).tolist()


def _story(run: RunData, index: int) -> dict[str, Any]:
    episode = run.episodes[index]
    outcome = episode.outcome
    figures = {
        "cost": outcome.cost,
        "regret": outcome.regret,
        "feedback": math.nan if episode.feedback is None else episode.feedback.sum(),
        "past a limit by": outcome.violation or math.nan,
        "fallbacks": outcome.fallbacks or math.nan,
        "failed solves": outcome.failures or math.nan,
    }
    facts = [f"{what} {value:.3g}" for what, value in figures.items() if math.isfinite(value)]
    facts += [f"stopped early: {outcome.stop_reason}"] if outcome.stop_reason else []
    if not run.vehicle:
        return {"facts": facts}
    drawn, belief = run.by_name(episode.theta.round(4)), run.beliefs[index]
    return {
        "facts": facts,
        "goal": [drawn[name] for name in GOAL],
        "trailerLength": drawn.get("trailer_length"),
        "region": np.round(goal_region(belief.names, belief.mean, belief.covariance), 4).tolist(),
    }


def _vehicle(run: RunData) -> dict[str, Any] | None:
    if not (vehicle := run.vehicle):
        return None
    yard = vehicle.yard
    return {
        "wheelbase": vehicle.wheelbase,
        "hitchOffset": vehicle.hitch_offset,
        "trailerLength": run.trailer_length,
        "wallX": vehicle.wall_x,
        "yard": yard
        and {
            "obstacles": [polygon.round(3).tolist() for polygon in yard.obstacles],
            "bay": yard.bay_outline.round(3).tolist(),
        },
        "tail": vehicle.body and vehicle.body.tail,
        "parts": [part._asdict() for part in parts(vehicle, run.trailer_length)],
        "goal": None if run.truth is None else [run.by_name(run.truth)[name] for name in GOAL],
    }
