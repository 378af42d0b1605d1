"""The time at which a message goes into the bag."""

from rclpy.node import Node

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros import topics
from bayes_mpc.ros.graph.simulated_time import simulated_time
from bayes_mpc.ros.recording.taps import Arrival
from bayes_mpc.storage.bag.peeking import first_stamp


class SimulatedTime:
    """A message's own stamp where that is a simulated time, and otherwise the latest such time."""

    def __init__(self, scenario: Scenario, first_episode: int) -> None:
        self._now = simulated_time(scenario, first_episode, 0)
        self._reach = simulated_time(scenario, 3, 0) - simulated_time(scenario, 0, 0)

    def of(self, arrival: Arrival) -> int:
        tap = arrival.tap
        stamped = tap.stamped and tap.type is not topics.EPISODE_STATUS.type  # whose stamp is old
        stamp = first_stamp(arrival.data, tap.stamp_in_list) if stamped else 0
        simulated = tap.type is topics.CLOCK.type or abs(stamp - self._now) <= self._reach
        if not (stamp > 0 and simulated):
            return self._now
        self._now = max(self._now, stamp)
        return stamp


class ArrivalTime:
    """On a car, whose stamps may be zero or from other clocks."""

    def __init__(self, node: Node) -> None:
        self._clock = node.get_clock()

    def of(self, arrival: Arrival) -> int:
        if self._clock.ros_time_is_active or not arrival.received:
            return int(self._clock.now().nanoseconds)
        return arrival.received
