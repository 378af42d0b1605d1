"""The parts of a supervisor. None reads a clock, so all run as fast as they are handed the time."""

import math
from collections.abc import Callable

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.plant import Plant

TICKS_PER_STEP = 5  # how often the guards run in a control period
EARLY = 0.5 / TICKS_PER_STEP  # of a period; a timer's jitter must not put a step off by a tick


class Stop(Exception):
    """A task or a plant raises it to brake and disarm. With no reason, nothing is wrong."""


class Guard:
    """Each method that returns text says what is wrong, or nothing."""

    def danger(self, now: float) -> str:
        """A reason not to move, armed or not."""
        return ""

    def fault(self, now: float) -> str:
        """A reason to stop that lies in what has happened since arming."""
        return ""

    def refusal(self, now: float) -> str:
        """A reason not to arm that would not stop an armed plant."""
        return ""

    def arm(self, now: float) -> None:
        """What happened until now was not under our commands, or has been judged."""


class Task(Guard):
    """What an armed plant does. It guards its own deadlines."""

    def tick(self, now: float) -> None:
        """Comes only while the plant is armed, once every guard has passed."""
        raise NotImplementedError

    def halt(self, now: float, reason: str) -> None:
        """The plant has been braked and disarmed."""


class SupervisedPlant(Plant):
    """A `Plant` with guards, whose `read` gives the state to plan from.

    An episode is `reset` until it is true, `read`, `begin`, then `apply` and `read` in turn.
    """

    name = "plant"  # in messages
    resets_itself = True  # or else a person does, and arms it for each episode
    late_steps = 0  # for which it may go on by its last plan

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(None, scenario)
        self.guards: list[Guard] = []
        self.theta = scenario.parameters()  # the best guess
        self.episode = 0  # that `reset` prepares
        # The supervisor keeps the time, and takes the alarm for what cannot wait for a tick.
        self.now = -math.inf
        self.alarm: Callable[[float, str], None] = lambda now, reason: None

    def sense(self) -> None:
        """Comes first in every tick."""

    def brake(self) -> None:
        raise NotImplementedError

    def hold(self) -> None:
        """Comes in every tick in which it is armed, and has nothing to do."""
        self.brake()

    def idle(self) -> None:
        """Comes in every tick in which it is disarmed, and no hazard is about."""
        self.brake()

    def read(self) -> Array:
        raise NotImplementedError

    @property
    def resetting(self) -> str:
        """What `reset` is waiting for."""
        return "waiting for the plant to reset"

    @property
    def settling_time(self) -> float:
        """For how long after an episode's last state the sensors still tell of the episode."""
        return 0.0

    def begin(self, asked: float) -> float:
        """The state that was read at `asked` has its answer. Returns the time of step 0."""
        raise NotImplementedError

    def inputs_along(self, states: Array) -> Array:
        """Those that lead from each planned state to the next; needed for `late_steps`."""
        raise NotImplementedError

    def trajectory(self, start: float, inputs: Array) -> Trajectory:
        """The episode that began at `start`, as far as these inputs were asked for."""
        raise NotImplementedError
