"""Gymnasium's pendulum as hardware: a plant that knows nothing of this project, in real time.

ros2 launch bayes_mpc robot.launch.py scenario:=examples/gymnasium_pendulum.py \\
    plant:=examples/gymnasium_plant.py
ros2 service call /arm std_srvs/srv/Trigger
"""

import math

import gymnasium

from bayes_mpc import Plant


class Pendulum(Plant):
    def __init__(self, node, scenario):
        super().__init__(node, scenario)
        self.env = gymnasium.make("Pendulum-v1").unwrapped
        self.reset()

    def read(self):
        cosine, sine, rate = self.observation
        return {"angle": math.atan2(sine, cosine), "rate": rate}

    def apply(self, inputs):
        self.observation, *_ = self.env.step(inputs)

    def reset(self):
        self.observation, _ = self.env.reset(seed=0)
        return True

    def close(self):
        self.env.close()
