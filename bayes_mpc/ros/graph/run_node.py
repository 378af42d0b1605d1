"""What all nodes of a run share: configuration, heartbeats, diagnostics and the way they end."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.timer import Timer

from bayes_mpc.errors import BayesMpcError, DataError
from bayes_mpc.loading.resuming import scenario_to_run
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros import topics
from bayes_mpc.ros.graph.heartbeat import Pulse, config_digest
from bayes_mpc.ros.graph.parameters import declare_parameters, given_parameters
from bayes_mpc.ros.graph.qos import OpenSubscription, no_publisher_events, subscription_events
from bayes_mpc.ros.graph.rosout import begin_forwarding, end_forwarding
from bayes_mpc.ros.graph.roster import Roster
from bayes_mpc_msgs.msg import EpisodeStatus

MANAGER = "episode_manager"
LAST_REJECTION = "just_rejected"  # in the diagnostics, for one tick
TICK = 1.0  # s, between diagnostics
WARNINGS_PER_TICK = 10  # further rejections are counted in one line


class RunError(BayesMpcError):
    """The graph cannot carry on."""


class RunNode(Node):
    """A BayesMpcError from any callback ends the process, with its message."""

    ROLE: ClassVar[str]  # the node's name, unless it is remapped
    HEARTBEAT_PERIOD: ClassVar[float] = 0.5
    MANAGED: ClassVar[bool] = True  # it takes part in episodes, and ends with their manager

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        """With no `scenario`, the node's ROS parameters give it."""
        super().__init__(self.ROLE, automatically_declare_parameters_from_overrides=True, **options)
        begin_forwarding(self)
        self.scenario = scenario or self.load(given_parameters(self))
        self.settings = dict(self.scenario.settings)  # live keys change here
        declare_parameters(self, self.ROLE, self.scenario.settings, self.change_setting)
        self.finished, self._ticks = False, 0
        self.roster = Roster()
        self.config_digest = config_digest(self.scenario.settings)
        self._rejected, self._last_rejection, self._warnings_left = 0, "", WARNINGS_PER_TICK
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._diagnostics = self.advertise(topics.DIAGNOSTICS)
        self.pulse = Pulse(
            self.advertise(topics.HEARTBEAT), self.ROLE, self.config_digest, self.HEARTBEAT_PERIOD
        )
        self.listen(topics.HEARTBEAT, self.on_heartbeat)
        if self.MANAGED and self.ROLE != MANAGER:
            self.listen(topics.EPISODE_STATUS, self.on_status)
        self.every(TICK, self.tick)

    @staticmethod
    def load(given: Mapping[str, object]) -> Scenario:
        return scenario_to_run(given)

    def advertise(self, topic: topics.Topic) -> Publisher:
        qos, events = topic.publisher_qos(self.scenario), no_publisher_events()
        return self.create_publisher(topic.type, topic.name, qos, event_callbacks=events)

    def listen(self, topic: topics.Topic, callback: Callable[[Any], None]) -> None:
        """A DataError from `callback` rejects the message."""

        def checked(message: Any) -> None:
            try:
                callback(message)
            except DataError as error:
                self.reject(topic.name, error)

        qos = topic.subscriber_qos(self.scenario)
        if topic.latched:
            OpenSubscription(self, topic.type, topic.name, qos, checked)
        else:
            self.create_subscription(
                topic.type, topic.name, checked, qos, event_callbacks=subscription_events()
            )

    def every(self, period: float, callback: Callable[[], object]) -> Timer:
        """A timer that no simulated or jumping clock can stop."""
        return self.create_timer(period, callback, clock=self._steady_clock)

    def reject(self, what: str, reason: object) -> None:
        self._rejected += 1
        self._last_rejection = f"rejected {what}: {reason}"
        self._warnings_left -= 1
        if self._warnings_left >= 0:
            self.get_logger().warning(self._last_rejection)

    def change_setting(self, name: str, value: object) -> None:
        self.settings[name] = value

    def on_heartbeat(self, beat: Any) -> None:
        self.roster.hear(beat)

    def on_status(self, status: EpisodeStatus) -> None:
        if status.phase == EpisodeStatus.FAILED:
            raise RunError(f"{MANAGER} ended the run: {status.message}")
        self.finished |= status.phase == EpisodeStatus.DONE

    def tick(self) -> None:
        self.roster.tick(TICK)
        if self.MANAGED and self.roster.silence(MANAGER) > self.settings["node_timeout"] + TICK:
            raise RunError(f"{MANAGER} has been silent for {self.settings['node_timeout']:g} s")
        self._ticks += 1
        if self.MANAGED and MANAGER not in self.roster and self._ticks == 10:
            self.get_logger().warning(f"waiting for {MANAGER}, which has not started")
        if self._warnings_left < 0:
            self.get_logger().warning(f"{-self._warnings_left} more, lastly {self._last_rejection}")
        self.publish_diagnostics()
        self._last_rejection, self._warnings_left = "", WARNINGS_PER_TICK

    def diagnose(self) -> tuple[str, dict[str, object]]:
        """What is wrong at present, if anything, and the figures worth watching."""
        return "", {}

    def warning(self) -> str:
        """What deserves a look, though the node works."""
        return ""

    def publish_diagnostics(self) -> None:
        fault, values = self.diagnose()
        warning = " ".join(filter(None, (self.warning(), self._last_rejection)))
        warned = DiagnosticStatus.WARN if warning else DiagnosticStatus.OK
        values |= {"rejected_messages": self._rejected, LAST_REJECTION: self._last_rejection}
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if fault else warned,
            name=self.get_fully_qualified_name(),
            hardware_id="bayes_mpc",
            message=fault or warning or "ok",
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(array)

    def destroy_node(self) -> None:
        end_forwarding(self)
        super().destroy_node()

    def wind_down(self) -> bool:
        """Called before `close`, while callbacks still run, until no client is owed an answer."""
        return True

    def close(self) -> None:
        """Called once, however the node ends, while it can still publish."""
