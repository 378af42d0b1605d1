"""A real car as the plant. All decisions are made in `bayes_mpc.vehicle`; this is their wiring."""

import re
import time
from typing import Any

import numpy as np
from std_msgs.msg import Bool, Header

from bayes_mpc.arrays import Array, as_vector
from bayes_mpc.errors import DataError, StorageError
from bayes_mpc.learning.episode import Outcome
from bayes_mpc.learning.inbox import Step
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.ros import conversions, topics
from bayes_mpc.ros.car import messages as car_messages
from bayes_mpc.ros.car.feedback import CarFeedback
from bayes_mpc.ros.car.sensors import SensorTopics
from bayes_mpc.ros.graph.operator import offer, subscribe_to_any_publisher
from bayes_mpc.ros.graph.plant_node import PlantNode
from bayes_mpc.storage.emergency_note import EmergencyNote
from bayes_mpc.vehicle.driver import TICKS_PER_STEP, Driver
from bayes_mpc.vehicle.guards.watchdog import CarClock, EmergencyStop, Peers
from bayes_mpc.vehicle.keys.drivable import check_drivable, required_vehicle
from bayes_mpc.vehicle.sensing.frames import Missing
from bayes_mpc.vehicle.sensing.intake import Intake
from bayes_mpc.vehicle.sensing.samples import Command
from bayes_mpc_msgs import msg

_LAST_STOPS, _LAST_STOP_PERIOD = 20, 0.02  # on the way out; a car may take them best effort
_SHOWING_PERIOD = 0.1  # s
_FIGURES_HELD = 5.0  # s; the manager logs every change in what we wait for
_ONLY_ODOMETRY = (
    "the pose is odometry that no localiser corrects. If it is worked out from commands, as on an "
    "F1TENTH, the steering that is learned from it means nothing: see `bayes-mpc check`"
)


class CarBridge(PlantNode):
    ROLE = "car_bridge"

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        settings = self.scenario.settings
        check_drivable(self.scenario)
        self._simulated = simulated = bool(self.get_parameter_or("use_sim_time").value)
        self._car_clock, self._peers = CarClock(settings, simulated), Peers(settings)
        self._emergency, self._intake = EmergencyStop(), Intake(settings)
        self._emergency_note = EmergencyNote(settings["out"])
        if self._emergency_note.pressed:
            self._emergency.press()
        self._driver = Driver(self.scenario, self)
        self._sensors = SensorTopics(self, settings)
        self._car_feedback = CarFeedback(self, self._intake, self._sensors)
        self._car_state, self._late_steps = self.advertise(car_messages.CAR_STATE), 0
        self._headers: list[Header] = []  # of this episode's states
        self._told, self._told_at, self._command = "", 0.0, Command(0.0, 0.0)

        self._wheelbase = required_vehicle(self.scenario).wheelbase
        self._command_type = car_messages.command_type(settings)
        # Reliable serves best-effort subscribers too. Only the newest command is worth resending.
        self._commands = self.create_publisher(self._command_type, settings["car.command_topic"], 1)
        if settings["car.late_steps"]:
            self.listen(topics.PLAN, self._on_plan)
        self.listen(topics.CALIBRATION, self._believe)
        self.listen(topics.POSTERIOR, self._on_posterior)

        button = settings["car.emergency_stop_topic"]
        subscribe_to_any_publisher(self, Bool, button, self._on_button, latched=True)
        offer(self, "arm", self._arm, "armed: the car will move")
        offer(self, "disarm", self._disarm, "disarmed")
        offer(self, "emergency_stop", self._press, "stopped until release_emergency_stop")
        offer(self, "release_emergency_stop", self._release, "released, and disarmed")

        period = self.scenario.dt / TICKS_PER_STEP
        self.every(period, self._watch)
        self.every(_SHOWING_PERIOD, self._show_car)
        if simulated:  # which may run faster than the steady clock
            self.create_timer(period, self._watch)

    # What the graph asks of a plant.

    def begin(self, episode: int) -> str:
        """The driver begins by itself, and the manager's next request finds that it has."""
        if not self._driver.waiting_for:
            return f"the car is still in episode {self.episode}"
        self._driver.request(episode)
        text, steady = self._driver.waiting_for, time.monotonic()
        same_words = re.sub(r"[-+.\d]", "", text) == re.sub(r"[-+.\d]", "", self._told)
        if not same_words or steady - self._told_at > _FIGURES_HELD:
            self._told, self._told_at = text, steady
        return self._told

    def apply(self, control: msg.Control, u: Array) -> None:
        self._driver.control(self._look(), u, control.ok)

    def is_overtaken(self, control: msg.Control) -> bool:
        ours = control.attempt == self.attempt and control.step < len(self._headers)
        return bool(ours and self.settings["car.late_steps"])

    def on_heartbeat(self, beat: Any) -> None:
        super().on_heartbeat(beat)
        self._peers.hear(time.monotonic(), beat.node, beat.instance)

    def diagnose(self) -> tuple[str, dict[str, object]]:
        driver = self._driver
        values = {"armed": driver.armed, "episode": self.episode, "waiting_for": driver.waiting_for}
        return driver.hazard or driver.stop_reason, values | {"late_steps": self._late_steps}

    def close(self) -> None:
        try:
            self._driver.stop(self._look(), "car_bridge is shutting down")
        finally:  # whatever state an exception has left the driver in
            for _ in range(_LAST_STOPS):
                self.drive(Command(0.0, 0.0))
                time.sleep(_LAST_STOP_PERIOD)

    # The driver's outputs.

    def drive(self, command: Command) -> None:
        self._command, stamp = command, self.get_clock().now().to_msg()
        self._commands.publish(
            car_messages.command_message(self._command_type, command, self._wheelbase, stamp)
        )

    def ask_control(self, episode: int, k: int, x: Array) -> None:
        if k == 0:
            self.attempt, self._headers = max(time.time_ns(), self.attempt + 1), []
        self._headers.append(conversions.header_at(self.get_clock().now().nanoseconds))
        self.publish_state(self._headers[k], episode, k, x)

    def end_episode(self, trajectory: Trajectory, outcome: Outcome) -> None:
        x, u = trajectory.states, trajectory.inputs
        for k, measured in enumerate(trajectory.measured):
            self.publish_transition(self._headers[k + 1], k, Step(x[k], u[k], x[k + 1], measured))
        cost = self._car_feedback.episode_ended(self.episode, trajectory)
        header = self._headers[trajectory.steps]
        in_time = [c for c in self.controls if c.step not in self._driver.late_steps]
        outcome = outcome.with_solves(in_time)  # a report counts the steps with no solve as late
        self.publish_end(header, trajectory.steps, outcome, cost, trajectory.samples)
        if late := len(self._driver.late_steps):
            self._late_steps += late
            self.get_logger().warning(
                f"episode {self.episode}: {late} of {trajectory.steps} controls were late, and the "
                "car went on by its last plan; the computer is too busy"
            )

    def warn(self, text: str) -> None:
        if not self.finished:  # a car that drives back is still armed when the run is done
            self.get_logger().error(text)
        self.publish_diagnostics()

    def _show_car(self) -> None:
        """While no episode does, so that its placement can be seen."""
        sensors, names = self._driver.lookout.sensors, self.scenario.state_names
        if self._driver.waiting_for and self._now() - sensors.pose.time < 1.0:
            _, x, y, phi, *_ = sensors.pose
            seen = {"x": x, "y": y, "phi": phi, "kappa": phi + sensors.hitch}
            seen["v"], seen["delta"] = self._command
            header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._intake.frame)
            values = [float(seen.get(name, 0.0)) for name in names]
            self._car_state.publish(msg.State(header=header, names=names, values=values))

    # The driver's inputs.

    def _now(self) -> float:
        return self._car_clock.read(time.monotonic(), self.get_clock().now().nanoseconds / 1e9)

    def _look(self) -> float:
        """The time, once the driver has been told of every sample and of any hazard."""
        self._take_samples()
        now, steady = self._now(), time.monotonic()
        clock_hazard = self._car_clock.hazard(steady)
        self._driver.hazard = self._emergency.hazard() or self._peers.hazard(steady) or clock_hazard
        if self._driver.hazard:
            self._driver.stop(now, self._driver.hazard)
        return now

    def _watch(self) -> None:
        self._driver.tick(self._look())

    def _take_samples(self) -> None:
        batch, now = self._sensors.take(), self._now()
        for waiting in batch:
            arrival, topic = now - waiting.age * (not self._simulated), self.settings[waiting.key]
            try:
                samples = self._intake.samples(waiting.key, arrival, waiting.reading())
            except DataError as error:
                self._driver.distrust(now, waiting.key, f"{topic}: {error}")
                if not isinstance(error, Missing):  # which `waiting_for` says, once
                    self.reject(topic, error)
                continue
            for sample in samples:
                self._driver.sense(sample)

    def _on_plan(self, plan: msg.Plan) -> None:
        """Its header is that of the state which it answers, and so tells the attempt."""
        width, ours = len(self.scenario.state_names), self._headers[plan.step : plan.step + 1]
        if [plan.header] == ours and len(plan.states) and len(plan.states) % width == 0:
            self._driver.plan(plan.step, np.reshape(plan.states, (-1, width)))

    def _on_posterior(self, posterior: msg.Posterior) -> None:
        self._car_feedback.episodes_learned = posterior.episodes
        self._believe(posterior)

    def _believe(self, belief: msg.Posterior) -> None:
        mean = as_vector("the mean", belief.mean, belief.names)
        self._driver.believe(dict(zip(belief.names, mean.tolist(), strict=True)))

    def _arm(self) -> str:
        if refusal := self._driver.arm(self._look()):
            return refusal
        if gaps := self._driver.lookout.obstacles.blind_spots():
            self.get_logger().warning(gaps, once=True)
        if self.settings["car.pose_is_measured"] and self._intake.only_odometry:
            self.get_logger().warning(_ONLY_ODOMETRY, once=True)
        return ""

    def _on_button(self, button: Bool) -> None:
        self._emergency.hear_button(button.data)
        self._heed_emergency()

    def _press(self) -> None:
        self._emergency.press()
        self._heed_emergency()

    def _release(self) -> str:
        refusal = self._emergency.release()
        self._heed_emergency()
        return refusal

    def _heed_emergency(self) -> None:
        self._watch()  # the stop goes out first
        try:
            self._emergency_note.keep(bool(self._emergency.hazard()))
        except StorageError as error:
            self.get_logger().warning(f"a restarted bridge will not know of this change: {error}")

    def _disarm(self) -> None:
        self._driver.stop(self._now(), "the operator disarmed the car")


NODE = CarBridge
