"""Records every topic of a run into its folder."""

import time
from pathlib import Path
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros import topics
from bayes_mpc.ros.graph.run_node import TICK, RunNode
from bayes_mpc.ros.recording.bag_time import ArrivalTime, SimulatedTime
from bayes_mpc.ros.recording.recorded_episodes import COUNTED, RecordedEpisodes
from bayes_mpc.ros.recording.taps import Tap
from bayes_mpc.ros.scene.topics import SCENE_TOPICS
from bayes_mpc.storage.bag.message import BagMessage, offered_qos
from bayes_mpc.storage.bag.run_bag import BagInUse, RunBag
from bayes_mpc_msgs.msg import Posterior
from bayes_mpc_msgs.srv import SyncRecorder

_UNCOUNTED = (
    *(topics.EPISODE_STATUS, topics.HEARTBEAT, topics.CLOCK, topics.DIAGNOSTICS),
    *(topics.MARGINS, topics.EPISODE_SIGNALS, topics.SAMPLES, topics.CONTROL_REQUEST),
    *(topics.CALIBRATION, topics.MODEL_CHECK, topics.ANSWER_HEARD),
    *SCENE_TOPICS,
)
_FROM_ANYONE = (topics.MODEL_PARAMETERS, topics.COST_FEEDBACK)  # so perhaps not latched
_POLL_PERIOD = 0.05  # s
_QUEUE = 1000  # messages of one topic that can wait, beyond an episode's
_PATIENCE = 5.0  # s for messages that may have died with their node; DDS repeats itself within 3
_QUIET, _LONGEST_DRAIN = 0.05, 0.5  # s


class Recording:
    """One start's part of the bag."""

    def __init__(
        self, posterior: Posterior, clock: SimulatedTime | ArrivalTime, runs_ahead: bool
    ) -> None:
        self.bag = RunBag(Path(posterior.run_folder))
        self.stream, self.clock = self.bag.new_stream(), clock
        self.episodes = RecordedEpisodes(posterior.episodes, runs_ahead)


class Recorder(RunNode):
    ROLE = "recorder"

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        self._posterior: Posterior | None = None
        self._recording: Recording | None = None
        self._waiting_for, self._seconds_behind, self._messages = "", 0.0, 0
        self._counted = {self._tap(topic): topic for topic in COUNTED}
        self._taps = [*self._counted, *map(self._tap, _UNCOUNTED)]
        self.listen(topics.POSTERIOR, self._on_posterior)
        self.create_service(SyncRecorder, topics.SYNC_RECORDER, self._on_sync)
        self.every(_POLL_PERIOD, self._record)

    def tick(self) -> None:
        super().tick()
        if self._recording:
            self._recording.stream.flush()
            self._seconds_behind += TICK * bool(self._waiting_for)

    def diagnose(self) -> tuple[str, dict[str, object]]:
        return "", {"messages": self._messages, "waiting_for": self._waiting_for}

    def close(self) -> None:
        if not self._recording:
            return
        try:
            deadline = time.monotonic() + _LONGEST_DRAIN
            self._record()
            while time.monotonic() < deadline:
                time.sleep(_QUIET)
                if not self._record():
                    break
            self._recording.stream.flush()
            self._recording.bag.seal()
        finally:
            self._recording.bag.release()

    def _on_posterior(self, posterior: Posterior) -> None:
        self._posterior = self._posterior or posterior

    def _on_sync(self, request: Any, response: Any) -> Any:
        self._record()
        if recording := self._recording:
            self._waiting_for = recording.episodes.missing_before(request.episode)
            if self._waiting_for and self._seconds_behind > _PATIENCE:
                self.get_logger().warning(f"in the bag, {self._waiting_for}")
                recording.episodes.pass_over(request.episode)
                self._waiting_for = ""
            if not self._waiting_for:
                recording.stream.flush(to_disk=True)
                self._seconds_behind = 0.0
        response.success, response.message = not self._waiting_for, self._waiting_for
        return response

    def _record(self) -> int:
        """Takes all that has come, and returns how many messages that was."""
        if not (recording := self._recording or self._begin()):
            return 0
        arrivals = [arrival for tap in self._taps for arrival in tap.take()]
        arrivals.sort(key=lambda arrival: arrival.received)
        for arrival in arrivals:
            _, tap, data = arrival
            recording.stream.write(BagMessage(tap.topic, recording.clock.of(arrival), data))
            if topic := self._counted.get(tap):
                recording.episodes.count(topic, data)
        self._messages += len(arrivals)
        return len(arrivals)

    def _begin(self) -> Recording | None:
        """Messages wait in their queues until the folder and the kind of plant are known."""
        on_car, simulated = "car_bridge" in self.roster, "simulator" in self.roster
        if not (self._posterior and (on_car or simulated or "plant" in self.roster)):
            self._waiting_for = "no word from the estimator and the plant yet"
            return None
        first = self._posterior.episodes
        clock = SimulatedTime(self.scenario, first) if simulated else ArrivalTime(self)
        try:
            runs_ahead = self.settings["continuing"] and not simulated
            self._recording, self._waiting_for = Recording(self._posterior, clock, runs_ahead), ""
        except BagInUse as error:
            self._waiting_for = str(error)
            return None
        if on_car:
            self._tap_car()
        return self._recording

    def _tap(self, topic: topics.Topic) -> Tap:
        depth = _QUEUE + 2 * self.scenario.episode_length
        readers = [topic.qos(depth), *[QoSProfile(depth=depth)] * (topic in _FROM_ANYONE)]
        offered = offered_qos(topic.publisher_qos(self.scenario).depth, topic.latched)
        return Tap(self, topic.name, topic.type, offered, readers)

    def _tap_car(self) -> None:
        # Imported here, since a simulation needs none of its types.
        from bayes_mpc.ros.car.messages import CAR_GOAL, CAR_STATE, car_topics

        self._taps += map(self._tap, (CAR_STATE, CAR_GOAL))

        # This reader matches every publisher, and a reliable replay every subscriber.
        reader = QoSProfile(depth=_QUEUE, reliability=ReliabilityPolicy.BEST_EFFORT)
        tapped = {tap.topic.name for tap in self._taps}
        for name, message_type in car_topics(self.scenario.settings).items():
            if self.resolve_topic_name(name) not in tapped:
                self._taps.append(Tap(self, name, message_type, offered_qos(10, False), [reader]))


NODE = Recorder
