"""A heater that takes seconds where that of examples/ takes minutes, and its hardware."""

from collections import deque

import numpy as np

from bayes_mpc import Plant, Prior, Problem


def quick_heater() -> Problem:
    return Problem(
        states=["element", "sensor"],
        inputs=["power"],
        parameters={"gain": Prior(0.8, 0.3, family="lognormal")},
        signals={"target": 50.0},
        delays={"power": 0.6},
        ode=lambda x, u, p: [
            (21 + p.gain * u.power - x.element) / 0.4,
            (x.element - x.sensor) / 2.8,
        ],
        measure=lambda x, p: {"temperature": x.sensor},
        stage_cost=lambda k, x, u, p: (x.sensor - p.target) ** 2,
        rate_weight={"power": 0.002},
        input_limits={"power": (0, 100)},
        dt=0.2,
        horizon=11,
        start=[21.0, 21.0],
        process_noise=0.01,
        measurement_noise=0.1,
    )


class Heater(Plant):
    """Each `read` is one period later. It notes every input in a file."""

    def __init__(self, node, scenario):
        super().__init__(node, scenario)
        self.element = self.sensor = 21.0
        self.power, self.pipe, self.rng = 0.0, deque([0.0] * 3), np.random.default_rng(0)

    def read(self):
        with open("powers.txt", "a") as file:
            print(self.power, file=file)
        self.pipe.append(self.power)
        heat = 21 + 0.6 * self.pipe.popleft()
        for _ in range(200):
            self.sensor += 0.001 * (self.element - self.sensor) / 2.8
            self.element += 0.001 * (heat - self.element) / 0.4
        return [self.sensor + 0.1 * self.rng.normal()]

    def apply(self, inputs):
        self.power = inputs[0]

    def reset(self):
        raise AssertionError("a continuing plant is never reset")
