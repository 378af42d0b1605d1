"""A user's own hardware as the plant."""

from typing import Any

from bayes_mpc.arrays import Array
from bayes_mpc.learning.plants.signal_source import episode_signals
from bayes_mpc.loading.own_plant import find_plant
from bayes_mpc.model.compiling.tracing import call
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros.conversions import header_at
from bayes_mpc.ros.graph.briefings import Briefings
from bayes_mpc.ros.graph.hardware_node import HardwareNode
from bayes_mpc.ros.graph.run_node import MANAGER
from bayes_mpc.runtime.sampled_plant import SampledPlant

_SILENCE = {MANAGER: 1.0, "mpc_controller": 2.0}  # s at most, or else one period


class OwnPlant(HardwareNode):
    ROLE = "plant"

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        self._briefings = Briefings(self, signals=False)
        hardware = call("the plant", find_plant(self.settings["plant"]), self, self.scenario)
        self._plant = SampledPlant(self.scenario, hardware)
        peers = {node: max(silence, self.scenario.dt) for node, silence in _SILENCE.items()}
        self.supervise(self._plant, peers)

    def prepare(self, episode: int) -> str:
        self._briefings.begin(episode - 1)
        if (briefing := self._briefings.of(episode)) is None:
            return "waiting for the episode's parameters"
        system, self._plant.theta = self.settings["system"], briefing.theta
        self._plant.signals = episode_signals(self.scenario, system, episode, self.heard_signals)
        return ""

    def ask_control(self, episode: int, k: int, x: Array) -> None:
        if k == 0:
            header = header_at(self.get_clock().now().nanoseconds)
            self.publish_signals(header, episode, self._plant.signals)
        super().ask_control(episode, k, x)

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._plant.close()


NODE = OwnPlant
