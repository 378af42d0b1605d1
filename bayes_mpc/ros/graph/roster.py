"""Who is in the graph, going by heartbeats."""

from dataclasses import dataclass, field

from bayes_mpc_msgs.msg import Heartbeat


@dataclass
class _Member:
    instance: int
    config: str
    silence: float = 0.0
    earlier_instances: set[int] = field(default_factory=set)


class Roster:
    """Silence is counted in the listener's own ticks, so a listener that stalls blames no one."""

    def __init__(self) -> None:
        self._members: dict[str, _Member] = {}
        self.restarts = 0
        self.twins: set[str] = set()

    def __contains__(self, node: str) -> bool:
        return node in self._members

    def hear(self, beat: Heartbeat) -> None:
        member = self._members.setdefault(beat.node, _Member(beat.instance, beat.config))
        if beat.instance in member.earlier_instances:
            self.twins.add(beat.node)
        elif beat.instance != member.instance:
            member.earlier_instances.add(member.instance)
            self.restarts += 1
        member.instance, member.config, member.silence = beat.instance, beat.config, 0.0

    def tick(self, seconds: float) -> None:
        for member in self._members.values():
            member.silence += seconds

    def silence(self, node: str) -> float:
        """0 for a node that has not been heard yet."""
        return self._members[node].silence if node in self else 0.0

    def disagreeing(self, config: str) -> list[str]:
        return [node for node, member in self._members.items() if member.config != config]
