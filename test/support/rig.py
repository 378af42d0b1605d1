"""A supervisor with all its guards, and a toy car or a toy tank, in exact, simulated time."""

import functools

import numpy as np
from toy_car import TRAILER, ToyCar, reverse

from bayes_mpc import Plant, Prior, Problem, load_scenario
from bayes_mpc.learning.continuing.forecast import Forecast
from bayes_mpc.runtime.guards.clock import Clock
from bayes_mpc.runtime.guards.emergency_stop import EmergencyStop
from bayes_mpc.runtime.guards.peers import Peers
from bayes_mpc.runtime.parts import TICKS_PER_STEP
from bayes_mpc.runtime.sampled_plant import SampledPlant
from bayes_mpc.runtime.supervisor import Supervisor
from bayes_mpc.runtime.tasks.duty import Duty
from bayes_mpc.runtime.tasks.episodes import Episodes
from bayes_mpc.runtime.tracked_plant import TrackedPlant
from bayes_mpc.vehicle.plant import Car
from bayes_mpc.vehicle.sensing.samples import AngleSample, PoseSample

DT = 0.1
TICK = DT / TICKS_PER_STEP
PEERS = {"episode_manager": 0.5, "mpc_controller": 1.5}
BRAKE = -0.25


class Supervised:
    """It plays the node and its peers. A subclass gives the hardware."""

    def __init__(self, plant, role, simulated=False, task=Episodes):
        self.scenario, self.plant, self.role = plant.scenario, plant, role
        self.states, self.ended, self.warnings = [], [], []
        self.now, self._asked = 0.0, None
        self.ros_time = lambda: 1e3 + self.now
        self.beating = [(node, 1) for node in (*PEERS, role)]
        self.clock, self.emergency = Clock(simulated, 0.5, 0.25), EmergencyStop()
        self.peers, self.episodes = Peers(self.clock, role, PEERS), task(plant, self)
        guards = self.emergency, self.peers, self.clock
        self.supervisor = Supervisor(plant, self.episodes, self.warnings.append, guards)
        self._beat()

    def ask_control(self, episode, k, x):
        self.states.append((episode, k))
        self._asked = x if k < self.scenario.steps else None

    def end_episode(self, ended):
        self.ended.append((ended.trajectory, ended.outcome))
        self.feedback, self.late_steps = ended.feedback, ended.late_steps

    @property
    def armed(self):
        return self.supervisor.armed

    def arm(self):
        return self.supervisor.arm(self._time)

    def disarm(self):
        self.supervisor.stop(self._time, "the operator disarmed it")

    def control(self, u, ok=True):
        now = self._time
        self.supervisor.act(now, lambda: self.episodes.control(now, np.array(u), ok))

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds / TICK)):
            if until():
                return
            self.now += TICK
            self._beat()
            self._advance()
            self.supervisor.tick(self._time)
            x, self._asked = self._asked, None
            if x is not None and (answer := self.answer(x)):
                self.control(*answer)

    def start(self, episode=0):
        """Runs until the episode's state 0 is out."""
        self.episodes.request(episode)
        self.run(1)
        assert self.arm() == ""
        self.run(60, until=lambda: (episode, 0) in self.states[-1:])
        assert self.episodes.running, self.warnings
        return self

    def finish(self):
        count = len(self.ended)
        self.run(60, until=lambda: len(self.ended) > count)
        return self.ended[count]

    @property
    def _time(self):
        return self.clock.read(self.now, self.ros_time())

    def _beat(self):
        for node, instance in self.beating:
            self.peers.hear(self.now, node, instance)
        self.clock.read(self.now, self.ros_time())

    def _advance(self):
        pass


class Rig(Supervised):
    """The car."""

    def __init__(self, keys=(), base=TRAILER, noise=1e-4, seed=0, simulated=False):
        scenario = _loaded({**base, **dict(keys)})
        super().__init__(Car(scenario, self.drive), "car_bridge", simulated)
        self.car, self.commands = ToyCar(), []
        self.answer = lambda x: (reverse(x[-1], DT), True)  # or None, for no answer
        self.alter = lambda sample: sample  # or None, to lose it
        self._noise, self._rng = noise, np.random.default_rng(seed)

    def drive(self, command):
        self.car.command = command
        self.commands.append((self.now, command))

    def speeds(self, since=0.0):
        return [command.speed for time, command in self.commands if time >= since]

    def braking(self):
        """For each command, its time and whether it brakes."""
        return [(time, command.speed == 0) for time, command in self.commands]

    def _advance(self):
        self.car.advance(TICK)
        self._sense()

    def _sense(self):
        car = self.car
        true = car.x, car.y, car.heading, car.hitch
        x, y, heading, hitch = (true + self._noise * self._rng.standard_normal(4)).tolist()
        samples = [PoseSample(self.now, x, y, heading)]
        if self.scenario.settings["car.hitch_joint"]:
            samples.append(AngleSample(self.now, "hitch", hitch))
        for sample in filter(None, map(self.alter, samples)):
            self.plant.hear(sample)


_scenarios = {}


def _loaded(keys):
    if (name := repr(keys)) not in _scenarios:
        _scenarios[name] = load_scenario(keys["scenario"], keys)
    return _scenarios[name]


@functools.cache
def tank_scenario(continuing):
    return load_scenario(
        Problem(
            states=["level"],
            inputs=["flow"],
            parameters={"gain": Prior(1.0, 0.1)},
            dynamics=lambda x, u, p: x.level + p.gain * u.flow,
            stage_cost=lambda k, x, u, p: x.level**2,
            input_limits={"flow": (-1, 1)},
            brake=lambda x: BRAKE,
            dt=DT,
            horizon=40,
            start=[0.0],
            process_noise=0.01,
        ),
        {"continuing": continuing},
    )


class Tank(Plant):
    """Each input moves it one step."""

    def __init__(self, rig):
        self.rig, self.level, self.ready, self.calls = rig, 0.0, True, []

    def read(self):
        self.calls.append((self.rig.now, "read"))
        return self.rig.alter({"level": self.level}) or {}

    def apply(self, inputs):
        self.calls.append((self.rig.now, inputs.item()))
        self.level += inputs.item()

    def reset(self):
        self.calls.append((self.rig.now, "reset"))
        self.level = 0.0
        return self.ready

    def feedback(self, states, inputs):
        return states[-1, 0]


class TankRig(Supervised):
    """A plain Plant, in episodes or `continuing`."""

    def __init__(self, simulated=False, continuing=False):
        self.tank, scenario = Tank(self), tank_scenario(continuing)
        if continuing:
            plant, task = TrackedPlant(scenario, self.tank, Forecast(scenario, 0)), Duty
        else:
            plant, task = SampledPlant(scenario, self.tank), Episodes
        super().__init__(plant, "plant", simulated, task)
        self.answer = lambda x: ([3.0], True)
        self.alter = lambda outputs: outputs

    def braking(self):
        return [(time, u == BRAKE) for time, u in self.tank.calls if not isinstance(u, str)]
