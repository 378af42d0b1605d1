"""A real car_bridge process, with the test as its car, its manager and its controller."""

import time

from car_on_dds import CarOnDds, write_config
from toy_car import START_X, TRAILER, reverse

from bayes_mpc.ros import topics
from bayes_mpc.ros.car.messages import CAR_STATE
from bayes_mpc_msgs import msg
from bayes_mpc_msgs.srv import ResetPlant

DT, TIMEOUT = 0.2, 1.0  # long, so that a busy computer brings no stop of its own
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
    "car.late_steps": 5,
}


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
        self.states, self.episode, self._shown = [], 0, graph.collect(CAR_STATE)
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

    def begin(self):
        """Mends everything, and returns with the car reversing in a new episode."""
        self.car.call("disarm")
        self.mend()
        self._shown.clear()  # it has been carried, and an armed bridge would stop for that
        self.graph.until(lambda: self._shown and abs(self._shown[-1].values[-2] - START_X) < 0.15)
        self.episode += 1
        self.graph.until(lambda: self.ask().message.endswith("`arm`"))
        self.car.arm()
        self.warnings = self.bridge.output.count("stopped and disarmed")
        self.graph.until(lambda: self.at_step(1) and self.car.command.speed or self.stop_reason())
        assert not self.stop_reason()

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

    def stop_by(self, cause):
        """The reason, once the car has been stopped in a new episode. How soon is not judged."""
        self.begin()
        cause(self)
        return self.graph.until(lambda: self.stopped_at() and self.result()).stop_reason

    def _on_pulse(self):
        for node in self.beating:
            self._beat.publish(msg.Heartbeat(node=node, instance=1))

    def _on_state(self, state):
        self.states.append(state)
        place = {name: getattr(state, name) for name in ("episode", "step", "attempt")}
        control = self.answer(msg.Control(**place, values=reverse(state.values[-1], DT), ok=True))
        if control and state.step < self._steps:
            self._control.publish(control)
            states = list(state.values) * 7  # to go on as it is
            self._plan.publish(msg.Plan(header=state.header, step=state.step, states=states))
