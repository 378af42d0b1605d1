"""A user's own hardware as the plant."""

from typing import Any

from bayes_mpc.arrays import Array
from bayes_mpc.learning.plants.signal_source import episode_signals
from bayes_mpc.loading.own_plant import find_plant
from bayes_mpc.model.compiling.tracing import call
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros.conversions import header_at
from bayes_mpc.ros.graph.backlog import Backlog, Stretch
from bayes_mpc.ros.graph.briefings import Briefings
from bayes_mpc.ros.graph.hardware_node import HardwareNode
from bayes_mpc.ros.graph.run_node import MANAGER
from bayes_mpc.runtime.sampled_plant import SampledPlant
from bayes_mpc.runtime.tasks.duty import Duty
from bayes_mpc.runtime.tasks.episodes import Ended
from bayes_mpc.runtime.tracked_plant import TrackedPlant

_SILENCE = {MANAGER: 1.0, "mpc_controller": 2.0}  # s at most, or else one period


class OwnPlant(HardwareNode):
    ROLE = "plant"

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        self._briefings = Briefings(self, signals=False)
        hardware = call("the plant", find_plant(self.settings["plant"]), self, self.scenario)
        self.runs_ahead, duty = self.settings["continuing"], None
        self._margins: Array | None = None
        if self.runs_ahead:
            self._tracked = TrackedPlant(self.scenario, hardware, self.forecast)
            self._backlog, duty = Backlog(self), Duty(self._tracked, self)
        self._plant = self._tracked if self.runs_ahead else SampledPlant(self.scenario, hardware)
        peers = {node: max(silence, self.scenario.dt) for node, silence in _SILENCE.items()}
        self.supervise(self._plant, peers, task=duty)

    def begin(self, episode: int) -> str:
        if not self.runs_ahead:
            return super().begin(episode)
        self._backlog.wanted = max(self._backlog.wanted, episode)
        if self._episodes.running or episode < self._plant.episode:
            return self.prepare(episode) if episode == self._backlog.wanted else ""
        return super().begin(episode)

    def prepare(self, episode: int) -> str:
        self._briefings.begin(episode - 1)
        if (briefing := self._briefings.of(episode)) is None:
            return "waiting for the episode's parameters"
        if self.runs_ahead:
            self._tracked.adopt(briefing.theta)
            self._margins = briefing.margins
            return ""
        system, self._plant.theta = self.settings["system"], briefing.theta
        self._plant.signals = episode_signals(self.scenario, system, episode, self.heard_signals)
        return ""

    def ask_control(self, episode: int, k: int, x: Array) -> None:
        if k == 0 and not self.runs_ahead:
            header = header_at(self.get_clock().now().nanoseconds)
            self.publish_signals(header, episode, self._plant.signals)
        super().ask_control(episode, k, x)
        if self.runs_ahead and k < self.scenario.steps:
            now, fault = self._tracked.tracker.now, self._tracked.tracker.fault
            self.publish_request(self._headers[k], k, now, self._margins, brake=bool(fault))
            if fault:
                self.get_logger().error(f"{fault}; braking", throttle_duration_sec=1.0)

    def end_episode(self, ended: Ended) -> None:
        if not self.runs_ahead:
            return super().end_episode(ended)
        self.awaited_step, outcome = None, ended.outcome.with_solves(self.controls)
        stretch = Stretch(ended._replace(outcome=outcome), self.attempt, self._headers)
        self._backlog.waiting.append(stretch)

    def hear_signals(self, series: dict[str, Array]) -> None:
        self.forecast.give(self._tracked.tracker.now.step + 1, series)

    def warning(self) -> str:
        behind = len(self._backlog.waiting) if self.runs_ahead else 0
        return f"{behind} episodes wait to be learned from" if behind > 1 else super().warning()

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._plant.close()


NODE = OwnPlant
