"""What a bag is made of, and the message types that learning reads from one."""

from dataclasses import dataclass
from typing import NamedTuple

TRANSITION = "bayes_mpc_msgs/msg/Transition"
RESULT = "bayes_mpc_msgs/msg/EpisodeResult"
FEEDBACK = "bayes_mpc_msgs/msg/CostFeedback"
SAMPLES = "bayes_mpc_msgs/msg/Samples"
SIGNALS = "bayes_mpc_msgs/msg/Signals"


@dataclass(frozen=True, eq=False)
class BagTopic:
    name: str
    type: str
    definition: str = ""  # with those of its fields' types; older bags have none
    qos: str = ""  # rosbag2's `offered_qos_profiles`
    is_ros1: bool = False  # then its messages are not in CDR

    @property
    def namespace(self) -> str:
        return self.name.rpartition("/")[0]


class BagMessage(NamedTuple):
    topic: BagTopic
    time: int  # ns
    data: bytes  # CDR


def offered_qos(depth: int, latched: bool, reliable: bool = True) -> str:
    """With policies as numbers, which is the form that Humble reads too."""
    forever = "{sec: 9223372036, nsec: 854775807}"
    return (
        f"- {{history: 1, depth: {depth}, reliability: {1 if reliable else 2}, "
        f"durability: {1 if latched else 2}, deadline: {forever}, lifespan: {forever}, "
        f"liveliness: 1, liveliness_lease_duration: {forever}, "
        "avoid_ros_namespace_conventions: false}"
    )
