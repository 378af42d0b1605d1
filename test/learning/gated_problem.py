"""A user's problem that is quick to solve, and that a test can halt midway.

While the folder $STUDY_GATE exists, a process that has begun GATE_AFTER episodes leaves its id
there and waits.
"""

import itertools
import os
import time
from pathlib import Path

import numpy as np

from bayes_mpc import Prior, Problem

GATE_AFTER = 12


def slider() -> Problem:
    begun = itertools.count()

    def start(rng):
        gate = Path(os.environ.get("STUDY_GATE", "/no gate"))
        # Starts are also drawn to scale the problem; only an episode's seed has several parts.
        is_episode = np.ndim(rng.bit_generator._seed_seq.entropy) == 1
        if is_episode and next(begun) >= GATE_AFTER and gate.is_dir():
            (gate / str(os.getpid())).touch()
            while gate.is_dir():
                time.sleep(0.02)
        return [rng.uniform(-0.2, 0.2)]

    return Problem(
        states=["x"],
        inputs=["u"],
        parameters={"gain": Prior(1.0, 0.3, lower=0.2), "goal": Prior(1.0, 0.5)},
        dynamics=lambda x, u, p: [x.x + p.gain * u.u],
        terminal_cost=lambda x, p: (x.x - p.goal) ** 2,
        input_limits={"u": (-1, 1)},
        state_limits={"x": (-1, 1)},
        dt=0.1,
        horizon=4,
        start=start,
        process_noise=0.02,
        feedback_noise=0.05,
    )
