"""The node's own parts on the stand-in, with no ROS, as fast as they go."""

import numpy as np

from bayes_mpc import Pilot
from bayes_mpc.errors import DataError
from bayes_mpc.loading.piloted import piloted_scenario
from bayes_mpc.ros.pilot.sightings import Sightings
from bayes_mpc.ros.pilot.task import Errand, Piloting
from bayes_mpc.runtime.supervisor import Supervisor
from bayes_mpc.settings.sources import gather
from bayes_mpc.vehicle.geometry.occupancy import read_map
from bayes_mpc.vehicle.plant import Car
from bayes_mpc.vehicle.sensing.intake import Intake
from bayes_mpc.vehicle.standin.car import StandinCar
from bayes_mpc.vehicle.standin.instruments import Instruments
from bayes_mpc.vehicle.yard import MAP

TICK = 0.02


class PilotedStandin:
    def __init__(self, keys=(), config="drive"):
        scenario = piloted_scenario(gather(config, [], {"car.map": str(MAP), **dict(keys)}, ""))
        self.now, self.endings, self.states, self.holds = 0.0, [], [], 0
        self.standin, self.pilot = StandinCar(scenario), Pilot(scenario)
        self.instruments, self._intake = (
            Instruments(scenario, self.standin),
            Intake(scenario.settings),
        )
        self.car = Car(scenario, lambda command: self.standin.command(self.now, command), False)
        self.sightings = Sightings(self.car, self.pilot)
        self.sightings.set_map(read_map(MAP))
        self.task = Piloting(scenario, self.pilot, self.car, self._after_step, self._on_end)
        self.supervisor = Supervisor(self.car, self.task, lambda text: None)
        self._hear(0.0, self.instruments.mountings())
        self.wait(1.0)
        assert not self.supervisor.arm(self.now)

    def send(self, kind, *arguments):
        self.task.begin(Errand(kind, arguments))

    def finish(self):
        self.wait(300, lambda: not self.task.errand)
        return self.endings[-1]

    def wait(self, seconds, until=lambda: False):
        end = self.now + seconds
        while self.now < end and not until():
            self.now, was_held = self.now + TICK, "in the way" in self.task.waits_for
            for reading in self.standin.advance_to(self.now):
                self._hear(reading.time, self.instruments.said(reading))
            self.supervisor.tick(self.now)
            self.holds += "in the way" in self.task.waits_for and not was_held

    def _hear(self, time, said):
        for key, reading in said:
            try:
                for sample in self._intake.samples(key, time, reading):
                    self.car.hear(sample)
            except DataError as error:
                self.car.distrust(self.now, key, str(error))

    def _after_step(self):
        self.sightings.update()
        motion = self.standin.physics.motion()
        self.states.append(np.array([*motion[:3], motion.heading + motion.hitch]))

    def _on_end(self, errand, ending):
        self.endings.append(ending)
        belief = self.pilot.belief()
        for part in filter(None, (belief, belief.calibration)):
            self.car.believe(dict(zip(part.names, part.mean.tolist(), strict=True)))
