"""A driver and a toy car in exact, simulated time."""

import numpy as np
from toy_car import TRAILER, ToyCar, reverse

from bayes_mpc import load_scenario
from bayes_mpc.vehicle.driver import TICKS_PER_STEP, Driver
from bayes_mpc.vehicle.sensing.samples import AngleSample, PoseSample

DT = 0.1
TICK = DT / TICKS_PER_STEP


class Rig:
    def __init__(self, keys=(), base=TRAILER, noise=1e-4, seed=0):
        self.scenario = load_scenario(base["scenario"], {**base, **dict(keys)})
        self.car, self.driver = ToyCar(), Driver(self.scenario, self)
        self.commands, self.states, self.ended, self.warnings = [], [], [], []
        self.answer = lambda x: (reverse(x[-1], DT), True)  # or None, for no answer
        self.alter = lambda sample: sample  # or None, to lose it
        self.now, self._asked = 0.0, None
        self._noise, self._rng = noise, np.random.default_rng(seed)

    def drive(self, command):
        self.car.command = command
        self.commands.append((self.now, command))

    def ask_control(self, episode, k, x):
        self.states.append((episode, k))
        self._asked = x if k < self.scenario.steps else None

    def end_episode(self, trajectory, outcome):
        self.ended.append((trajectory, outcome))

    def warn(self, text):
        self.warnings.append(text)

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds / TICK)):
            if until():
                return
            self.now += TICK
            self.car.advance(TICK)
            self._sense()
            self.driver.tick(self.now)
            x, self._asked = self._asked, None
            if x is not None and (answer := self.answer(x)):
                self.driver.control(self.now, np.array(answer[0]), answer[1])

    def start(self, episode=0):
        """Runs until the episode's state 0 is out."""
        self.driver.request(episode)
        self.run(1)
        assert self.driver.arm(self.now) == ""
        self.run(60, until=lambda: (episode, 0) in self.states[-1:])
        assert self.driver.waiting_for == "", self.warnings
        return self

    def finish(self):
        count = len(self.ended)
        self.run(60, until=lambda: len(self.ended) > count)
        return self.ended[count]

    def speeds(self, since=0.0):
        return [command.speed for time, command in self.commands if time >= since]

    def _sense(self):
        car = self.car
        true = car.x, car.y, car.heading, car.hitch
        x, y, heading, hitch = (true + self._noise * self._rng.standard_normal(4)).tolist()
        samples = [PoseSample(self.now, x, y, heading)]
        if self.scenario.settings["car.hitch_joint"]:
            samples.append(AngleSample(self.now, "hitch", hitch))
        for sample in filter(None, map(self.alter, samples)):
            self.driver.sense(sample)
