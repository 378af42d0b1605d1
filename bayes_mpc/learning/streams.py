"""Random streams that depend on what they are for, never on what was drawn before."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    TRUTH = 0
    PLANT = 1  # the start state, then process noise, feedback noise and sensor noise
    DRAW = 2
    PLANT_AFTER_START_FROM = 3
    SIGNALS = 4
    DRIFT = 5
    RISK = 8
    PERSON = 9
    LOOK = 20  # draws that a user asks to see


def stream(seed: int, system: int, episode: int, purpose: Purpose) -> np.random.Generator:
    entropy = np.array([seed, system, episode, purpose], dtype=np.uint32)  # quicker than a list
    return np.random.Generator(np.random.PCG64(entropy))
