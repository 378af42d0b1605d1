"""A real car_bridge process, with the test as its car, its manager and its controller."""

import time
import warnings

from car_on_dds import CarOnDds, seconds, write_config
from toy_car import TRAILER, reverse

from bayes_mpc.ros import topics
from bayes_mpc_msgs import msg
from bayes_mpc_msgs.srv import ResetPlant

DT, TIMEOUT = 0.2, 0.6
KEYS = {
    **TRAILER,
    "dt": DT,
    "horizon": 20,
    "node_timeout": 600,
    "car.pose_type": "pose",
    "car.response_time": 0.2,
    "car.state_timeout": TIMEOUT,
    "car.peer_timeout": TIMEOUT,
    "car.scan_topic": "scan",
    "car.scan_timeout": TIMEOUT,
    "car.localiser_timeout": TIMEOUT,
    "car.late_steps": 2,
}
TRIES = 6


def tell_of_retries(failed):
    if failed:
        warnings.warn(f"passed only on try {len(failed) + 1}, after {failed}", stacklevel=2)


class Bench:
    def __init__(self, graph, keys=(), *ros_arguments, standin=False):
        """With `standin`, that node is the car, and `car` only listens to the commands."""
        self.graph, keys = graph, {**KEYS, **dict(keys)}
        self._steps = keys["horizon"] - 1
        self._launch = {"config": write_config(graph, keys)}, *ros_arguments
        self.car = CarOnDds(graph, twist=keys.get("car.command_type") == "twist")
        if standin:
            self.car.timer.cancel()
            graph.node("standin_car", *self._launch)
        self.results = graph.collect(topics.EPISODE_RESULT)
        self.transitions = graph.collect(topics.TRANSITION)
        self.states, self.last_beat, self.episode = [], {}, 0
        self._control, self._beat = map(graph.publisher, (topics.CONTROL, topics.HEARTBEAT))
        self._plan, state = graph.publisher(topics.PLAN), topics.STATE
        graph.probe.create_subscription(state.type, state.name, self._on_state, state.qos(100))
        graph.probe.create_timer(0.1, self._on_pulse)
        self._reset = graph.probe.create_client(ResetPlant, topics.RESET_PLANT)
        self.mend()
        self.start_bridge()

    def start_bridge(self):
        self.bridge = self.graph.node("car_bridge", *self._launch)

    def mend(self):
        self.car.place()
        self.beating = {"episode_manager", "mpc_controller"}
        self.answer = lambda control: control  # or None, for no answer
        self.plans = False

    def begin(self):
        """Mends everything, and returns with the car reversing in a new episode."""
        stops = []
        while True:
            self.car.call("disarm")
            self.mend()
            self.episode += 1
            self.graph.until(lambda: self.ask().message.endswith("`arm`"))
            self.car.arm()
            self.warnings = self.bridge.output.count("stopped and disarmed")
            self.graph.until(
                lambda: self.at_step(1) and self.car.command.speed or self.stop_reason()
            )
            if not self.stop_reason():
                return tell_of_retries(stops)
            stops.append(self.stop_reason())

    def ask(self):
        self.graph.until(self._reset.service_is_ready)
        future = self._reset.call_async(ResetPlant.Request(episode=self.episode))
        patience = time.monotonic() + 3
        self.car.wait(0.02)
        self.graph.until(lambda: future.done() or time.monotonic() > patience)
        return future.result() or ResetPlant.Response()

    def at_step(self, k):
        return self.states and (self.states[-1].episode, self.states[-1].step) >= (self.episode, k)

    def attempts(self):
        return {state.attempt for state in self.states if state.episode == self.episode}

    def stop_reason(self):
        """From the log, of a stop since `begin` armed the car."""
        reasons = self.bridge.output.split("stopped and disarmed: ")[self.warnings + 1 :]
        return reasons[0].splitlines()[0] if reasons else ""

    def result(self):
        return next((result for result in self.results if result.episode == self.episode), None)

    def stopped_at(self):
        """The bridge's stamp on the first of the stops that end the commands, if five do."""
        commands = self.car.commands
        last_move = max(i for i, (_, command) in enumerate(commands) if command.speed)
        return commands[last_move + 1][0] if len(commands) > last_move + 5 else None

    def assert_stops(self, words, cause, between_tries=lambda: None):
        """`cause` starts a fault, and returns a function for when it could first be known.

        Load can only make a stop later, or bring one for another reason. So one try that is in
        time shows that the bridge can do it, and a slow bridge fails every try.
        """
        tries = []
        for _ in range(TRIES):
            self.begin()
            knowable = cause(self)
            reason = self.graph.until(lambda: self.stopped_at() and self.result()).stop_reason
            if words(reason) if callable(words) else words in reason:
                tries.append(self.stopped_at() - knowable())
                if -DT < tries[-1] <= 2 * DT:
                    return tell_of_retries(tries[:-1])
            else:
                tries.append(reason)
            between_tries()
        raise AssertionError(f"delays, or other reasons: {tries}")

    def last_state_time(self):
        return seconds(self.states[-1].header.stamp)

    def _on_pulse(self):
        for node in self.beating:
            self._beat.publish(msg.Heartbeat(node=node, instance=1))
            self.last_beat[node] = time.time()

    def _on_state(self, state):
        self.states.append(state)
        place = {name: getattr(state, name) for name in ("episode", "step", "attempt")}
        control = self.answer(msg.Control(**place, values=reverse(state.values[-1], DT), ok=True))
        if control and state.step < self._steps:
            self._control.publish(control)
            if self.plans:  # to go on as it is
                states = list(state.values) * 5
                self._plan.publish(msg.Plan(header=state.header, step=state.step, states=states))
