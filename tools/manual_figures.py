"""Draws the tutorial's and the gallery's pictures into docs/images; or only the named ones."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.cli.main import main
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.loop import run_episodes
from bayes_mpc.learning.plants.simulated import SimulatedPlant
from bayes_mpc.report.figures import BLUE, GREEN, RED, add_legend, house_style, panels

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
EPISODES = 6
# A panel is "quantity", or "quantity~signal" beside a signal, or "upward/across" for a path.
GALLERY = {
    "heated_room": ("air~coolest", "heat", "outside"),
    "stirred_tank": ("b~wanted", "flow", "cooling"),
    "fermenter": ("cells", "product", "feed"),
    "unicycle": ("north/east", "drive", "turn"),
    "kite": ("off_wind/clock", "course", "steering"),
    "double_pendulum": ("inner", "outer", "force"),
    "quadrotor": ("y/x", "x~path_x", "z~path_z"),
    "hanging_chain": ("ball1_y", "ball1_z", "hand_y"),
    "linear_system": ("level", "inflow", "valve"),
    "heat_pump": ("room", "boiler", "pump"),
    "race_car": ("offset/distance", "speed/distance", "steer/distance"),
}
KEYS = {"heat_pump": {"truth.efficiency": 4.0}}  # a house in which the pump pays


def draw_example(name: str) -> None:
    scenario = load_scenario(ROOT / "examples" / f"{name}.py", {"seed": 1, **KEYS.get(name, {})})
    mpc = Mpc(scenario)
    plant = SimulatedPlant(scenario, mpc)
    first, *_, last = run_episodes(Agent(scenario), mpc, plant, range(EPISODES))
    figure, axes = panels(3, columns=3, height=2.1)
    for episode, colour in ((first, RED), (last, BLUE)):
        seen = episode.trajectory
        series = dict(zip(scenario.state_names, seen.states.T, strict=True))
        series.update(zip(scenario.input_names, seen.inputs.T, strict=True))
        if seen.signals is not None:
            series.update(zip(scenario.signals.names, seen.signals.T, strict=True))
        series["time"] = scenario.dt * np.arange(len(seen.states))
        for panel, shown in zip(axes, GALLERY[name], strict=True):
            path, _, signal = shown.partition("~")
            upward, _, across = path.partition("/")
            y, x = series[upward], series[across or "time"]
            panel.plot(x[: len(y)], y, color=colour, label=f"episode {episode.index}")
            if signal and episode is last:
                panel.plot(
                    x, series[signal], "--", color=GREEN, label="signal, in the last episode"
                )
            panel.set(title=upward, xlabel=across or "time")
    add_legend(figure)
    figure.savefig(IMAGES / f"gallery_{name}.png", dpi=85)


def draw_tutorial() -> None:
    with tempfile.TemporaryDirectory() as folder:
        main(["learn", "--seed", "1", "--out", folder])
        for name in ("parameters", "progress"):
            shutil.copy(Path(folder, "figures", f"{name}.png"), IMAGES / f"tutorial_{name}.png")


if __name__ == "__main__":
    for wanted in sys.argv[1:] or ["tutorial", *GALLERY]:
        with house_style():
            draw_tutorial() if wanted == "tutorial" else draw_example(wanted)
