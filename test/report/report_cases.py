"""Folders to report on, written straight from made-up numbers so that no solver has to run."""

import json
import math
from html.parser import HTMLParser

import numpy as np

from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.episode import Episode, Outcome
from bayes_mpc.learning.study.design import Design
from bayes_mpc.learning.study.experiment import Measures, SystemResult
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.storage.records import Header, encode
from bayes_mpc.storage.study import Study

HOSTILE = (
    r"""</script><img src=x onerror="window.hacked=1"><!-- $\bad{$ & ' """ + "\N{SNOWMAN}\u8eca"
)
TRAILER_STATES = ("y", "phi", "delta", "kappa", "x", "v")
TRAILER_PARAMETERS = ("steering_gain", "trailer_length", "goal_x", "goal_y")
TRUTH = np.array([1.1, 2.7, 2.0, -0.5])


def belief(names, std):
    mean = TRUTH[: len(names)] + std / 2
    covariance = std**2 * np.eye(len(names))
    return Belief(names, mean, covariance, mean - 1.645 * std, mean + 1.645 * std, np.ones(1), 0.5)


def trajectory(seed, states, inputs, steps=39):
    rng = np.random.default_rng(seed)
    x = rng.normal(0, 0.1, (steps + 1, states)).cumsum(axis=0)
    return Trajectory(x, rng.normal(size=(steps, inputs)), np.ones((steps, states), dtype=bool))


def trailer_header():
    config = {"scenario": "car_trailer", "dt": 0.1, "strategy": "sample"}
    prior = belief(TRAILER_PARAMETERS, 0.5)
    return Header(1, "id", config, TRAILER_STATES, ("omega", "accel"), ("", "m", "m", "m"), prior)


def own_header(text="x", scenario="/nowhere/own.py:problem"):
    config = {"scenario": scenario, "dt": 0.1, "strategy": "mean", text: text}
    return Header(1, "id", config, (text,), (text,), (text,), belief((text,), 0.5))


def episode(header, index, steps=39, **outcome):
    """A simulated episode, unless `outcome` says otherwise."""
    names = header.prior.names
    simulated = {
        "violation": 0.01 * (index % 2),
        "penalty": 0.0,
        "cost": 1 + 1 / (1 + index),
        "regret": 1 / (1 + index) - 0.4,
        "truth": TRUTH[: len(names)],
        "solve_times": np.full(steps, 1e-4),
    }
    path = trajectory(index, len(header.state_names), len(header.input_names), steps)
    theta, after = TRUTH[: len(names)] + 0.5 / (1 + index), belief(names, 0.3 / (1 + index))
    return Episode(index, "sample", theta, path, np.ones(1), Outcome(**simulated | outcome), after)


ON_A_CAR = {"cost": math.nan, "regret": math.nan, "truth": None}


def write_run(folder, *records):
    (folder / "journal.jsonl").write_text("".join(map(encode, records)))
    return folder


def write_study(folder, variants, planned=None, scenario="car_trailer", **measures):
    """`measures` have the axes (system, episode, variant); those left out are 0."""
    shape = measures["regret"].shape
    config = {"scenario": scenario, "episodes": shape[1], "system": 0}
    values = np.stack([measures.get(name, np.zeros(shape)) for name in Measures._fields], axis=-1)
    with Study(Design(config, tuple(variants), planned or shape[0]), {"out": folder}) as study:
        for system, own in enumerate(values):
            study.commit(SystemResult(system, own, 0, 0))
    return folder


class Page(HTMLParser):
    """A page's visible text, table rows, elements and player data."""

    def __init__(self, path):
        super().__init__()
        self.text, self.rows, self.elements, self.data = "", [], [], None
        self.feed(path.read_text())

    def handle_starttag(self, name, attributes):
        self.elements.append((name, dict(attributes)))
        if name == "tr":
            self.rows.append([])

    def handle_data(self, text):
        name, attributes = self.elements[-1] if self.elements else ("", {})
        if attributes.get("id") == "player-data":
            self.data = json.loads(text)
        elif name not in ("script", "style"):
            self.text += text + "\n"
        if name == "td":
            self.rows[-1].append(text)
