"""What `bayes-mpc check` hears of a car, and what it says about it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from bayes_mpc.vehicle.sensing.intake import Reading


class Finding(NamedTuple):
    level: Literal["ok", "note", "FAIL"]
    subject: str
    text: str


class Endpoint(NamedTuple):
    node: str
    type: str  # as in nav_msgs/msg/Odometry


@dataclass
class Heard:
    """One of the topics that the configuration names."""

    name: str  # in full
    type: str  # the one that the configuration asks for
    publishers: list[Endpoint] = field(default_factory=list)
    subscribers: list[Endpoint] = field(default_factory=list)
    readings: list[tuple[float, Reading]] = field(default_factory=list)  # with the time of arrival
    errors: list[str] = field(default_factory=list)
    missing: str = ""  # what its last readings were of no use without


@dataclass
class Survey:
    topics: dict[str, Heard]  # by the key that names each
    graph: dict[str, list[str]]  # the types of all other nodes' topics
    nodes: list[str]  # in our namespace
    clock_offset: float  # ROS time less the time of arrivals
    end: float  # when listening ended
    poses: list[Heard] = field(default_factory=list)  # every topic of a type that holds a pose
    namespace: str = "/"
