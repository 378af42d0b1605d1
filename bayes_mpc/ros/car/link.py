"""A `Car` on its topics: the sensors in, and the commands out."""

import time
from collections.abc import Callable

from bayes_mpc.errors import DataError
from bayes_mpc.ros.car import messages as car_messages
from bayes_mpc.ros.car.sensors import SensorTopics
from bayes_mpc.ros.graph.run_node import RunNode
from bayes_mpc.runtime.parts import Guard
from bayes_mpc.vehicle.keys.drivable import as_wired, required_vehicle
from bayes_mpc.vehicle.plant import Car
from bayes_mpc.vehicle.sensing.frames import Missing
from bayes_mpc.vehicle.sensing.intake import Intake
from bayes_mpc.vehicle.sensing.samples import Command

_LAST_STOPS, _LAST_STOP_PERIOD = 20, 0.02  # on the way out; a car may take them best effort
_ONLY_ODOMETRY = (
    "the pose is odometry that no localiser corrects. If it is worked out from commands, as on an "
    "F1TENTH, the steering that is learned from it means nothing: see `bayes-mpc check`"
)


class CarLink(Guard):
    """As a guard it stops nothing, but says on arming what the sensors cannot see."""

    def __init__(self, node: RunNode, placed: bool = True) -> None:
        self._node, settings = node, node.scenario.settings
        self.car = Car(node.scenario, self._drive, placed)
        self.car.guards.append(self)
        self.intake, self.topics = Intake(settings), SensorTopics(node, settings)
        self._simulated = bool(node.get_parameter_or("use_sim_time").value)
        self._wheelbase = required_vehicle(node.scenario).wheelbase
        self._command_type = car_messages.command_type(settings)
        # Reliable serves best-effort subscribers too. Only the newest command is worth resending.
        self._commands = node.create_publisher(self._command_type, settings["car.command_topic"], 1)

    def take(self, clock: Callable[[], float]) -> None:
        """Tells the car of all that has come."""
        batch, now = self.topics.take(), clock()
        for waiting in batch:
            arrival = now - waiting.age * (not self._simulated)
            topic = self._node.settings[waiting.key]
            try:
                samples = self.intake.samples(waiting.key, arrival, waiting.reading())
            except DataError as error:
                self.car.distrust(now, waiting.key, f"{topic}: {error}")
                if not isinstance(error, Missing):  # which a refusal to arm says, once
                    self._node.reject(topic, error)
                continue
            for sample in samples:
                self.car.hear(sample)

    def arm(self, now: float) -> None:
        if gaps := self.car.obstacles.blind_spots():
            self._node.get_logger().warning(gaps, once=True)
        if self._node.settings["car.pose_is_measured"] and self.intake.only_odometry:
            self._node.get_logger().warning(_ONLY_ODOMETRY, once=True)

    def last_stops(self) -> None:
        """They need nothing of the car or its supervisor, whatever state an error left them in."""
        for _ in range(_LAST_STOPS):
            self._drive(Command(0.0, 0.0))
            time.sleep(_LAST_STOP_PERIOD)

    def _drive(self, command: Command) -> None:
        stamp = self._node.get_clock().now().to_msg()
        command = as_wired(self._node.scenario, command)
        self._commands.publish(
            car_messages.command_message(self._command_type, command, self._wheelbase, stamp)
        )
