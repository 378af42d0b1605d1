"""A real car as the plant."""

from typing import Any

from std_msgs.msg import Header

from bayes_mpc.arrays import as_vector
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros import topics
from bayes_mpc.ros.car import messages as car_messages
from bayes_mpc.ros.car.feedback import CarFeedback
from bayes_mpc.ros.car.link import CarLink
from bayes_mpc.ros.graph.hardware_node import HardwareNode
from bayes_mpc.ros.graph.run_node import MANAGER
from bayes_mpc.runtime.tasks.episodes import Ended
from bayes_mpc_msgs import msg

_SHOWING_PERIOD = 0.1  # s


class CarBridge(HardwareNode):
    ROLE = "car_bridge"

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        self._link = link = CarLink(self)
        self._car_feedback = CarFeedback(self, link.intake, link.topics)
        self._car_state = self.advertise(car_messages.CAR_STATE)
        self.listen(topics.CALIBRATION, self._believe)
        self.listen(topics.POSTERIOR, self._on_posterior)
        self.every(_SHOWING_PERIOD, self._show_car)
        # The controller beats slowly, but in an episode its death shows as a missed deadline.
        timeout = self.settings["car.peer_timeout"]
        self.supervise(link.car, {MANAGER: timeout, "mpc_controller": 3 * timeout}, link.take)

    def end_episode(self, ended: Ended) -> None:
        cost = self._car_feedback.episode_ended(ended.episode, ended.trajectory)
        super().end_episode(ended._replace(feedback=cost))

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._link.last_stops()

    def _show_car(self) -> None:
        """While no episode does, so that its placement can be seen."""
        car, names = self._link.car, self.scenario.state_names
        if self.waiting_for and self.supervision.now() - car.sensors.pose.time < 1.0:
            _, x, y, phi, *_ = car.sensors.pose
            seen = {"x": x, "y": y, "phi": phi, "kappa": phi + car.sensors.hitch}
            seen["v"], seen["delta"] = car.commands.last
            header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._link.intake.frame)
            values = [float(seen.get(name, 0.0)) for name in names]
            self._car_state.publish(msg.State(header=header, names=names, values=values))

    def _on_posterior(self, posterior: msg.Posterior) -> None:
        self._car_feedback.episodes_learned = posterior.episodes
        self._believe(posterior)

    def _believe(self, belief: msg.Posterior) -> None:
        mean = as_vector("the mean", belief.mean, belief.names)
        self._link.car.believe(dict(zip(belief.names, mean.tolist(), strict=True)))


NODE = CarBridge
