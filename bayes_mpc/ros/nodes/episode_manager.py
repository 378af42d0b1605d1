"""Takes the graph through its episodes. It stores nothing, so it can restart at any time."""

import time
from collections.abc import Iterator
from typing import Any

from rclpy.client import Client
from rclpy.duration import Duration

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros import topics
from bayes_mpc.ros.graph.episode_goals import EpisodeGoals
from bayes_mpc.ros.graph.run_node import MANAGER, TICK, RunError, RunNode
from bayes_mpc.ros.graph.service_retry import ask_until_granted
from bayes_mpc_msgs.msg import EpisodeResult, EpisodeStatus, Posterior
from bayes_mpc_msgs.srv import Resample, ResetPlant, SyncRecorder

_POLL_PERIOD = 0.02  # s
_PLANTS = ("simulator", "car_bridge", "plant")
_USUAL_PLANTS = "simulator or car_bridge"
_ESTIMATOR = "posterior_estimator"


class EpisodeManager(RunNode):
    ROLE = MANAGER
    HEARTBEAT_PERIOD = 0.1  # a car stops when these do

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        self._posterior: Posterior | None = None
        self._last_ended = -1  # the last episode that the plant has finished
        self._status = EpisodeStatus(message="starting")
        self._status_publisher = self.advertise(topics.EPISODE_STATUS)
        self._resample = self.create_client(Resample, topics.RESAMPLE)
        self._reset = self.create_client(ResetPlant, topics.RESET_PLANT)
        self._sync = self.create_client(SyncRecorder, topics.SYNC_RECORDER)
        self._goals = EpisodeGoals(self)
        self._script, self._seconds_stalled, self._awaited = self._run(), 0.0, ""
        self.listen(topics.POSTERIOR, self._on_posterior)
        self.listen(topics.EPISODE_RESULT, self._on_result)
        self.every(_POLL_PERIOD, self._advance)

    def tick(self) -> None:
        super().tick()
        self._seconds_stalled += TICK
        if fault := self._fault():
            self._announce(EpisodeStatus.FAILED, fault)
            raise RunError(fault)

    def diagnose(self) -> tuple[str, dict[str, object]]:
        return "", {"episode": self._status.episode, "waiting_for": self._status.message}

    def close(self) -> None:
        self._status_publisher.wait_for_all_acked(Duration(seconds=1))
        self._goals.server.destroy()

    # The script. Each `yield` waits for the next message or poll.

    def _run(self) -> Iterator[None]:
        while absent := self._absent():
            self._announce(EpisodeStatus.WAITING, f"waiting for {absent}", awaited=absent)
            yield
        while True:
            episode = self._episode
            if self.settings["record"]:
                request = SyncRecorder.Request(episode=episode)
                yield from self._ask(self._sync, request, "recorder")
            if episode < self._goals.target(episode) and not self._goals.paused:
                yield from self._run_episode(episode)
            elif episode >= self._goals.target(episode) and self.settings["autostart"]:
                break
            else:
                yield from self._idle(episode)
        self._announce(EpisodeStatus.DONE, f"the run holds {episode} episodes")
        self.finished = True

    def _run_episode(self, episode: int) -> Iterator[None]:
        """Returns early if a node restarts; every request is then made again."""
        restarts = self.roster.restarts
        if episode > self._last_ended:
            self._announce(EpisodeStatus.STARTING)
        yield from self._ask(self._resample, Resample.Request(episode=episode), _ESTIMATOR)
        yield from self._ask(self._reset, ResetPlant.Request(episode=episode), "")
        while self._episode == episode and self.roster.restarts == restarts:
            if episode > self._last_ended:
                self._announce(EpisodeStatus.RUNNING, episode=episode)
            else:
                self._announce(EpisodeStatus.LEARNING, episode=episode, awaited=_ESTIMATOR)
            yield
        ended = time.monotonic()
        while self._lacks_feedback() and time.monotonic() - ended < self.settings["feedback_wait"]:
            self._announce(EpisodeStatus.LEARNING, "waiting for cost feedback", episode=episode)
            yield

    def _idle(self, episode: int) -> Iterator[None]:
        while True:
            if episode >= self._goals.target(episode):
                if self.settings["autostart"]:
                    return
                self._goals.conclude(episode)
                self._announce(EpisodeStatus.WAITING, f"waiting for a {topics.RUN_EPISODES} goal")
            elif self._goals.paused:
                self._announce(EpisodeStatus.PAUSED, "paused")
            else:
                return
            yield

    def _ask(self, client: Client, request: Any, server: str) -> Iterator[None]:
        """With no `server` to blame it waits for ever, as a car may for its operator."""
        for reason in ask_until_granted(client, request):
            if self._episode != request.episode:
                return
            self._awaited = f"{server} ({reason or 'no answer'})" if server else ""
            if reason and not server:
                self._announce(EpisodeStatus.STARTING, reason)
            yield

    # What the script looks at.

    @property
    def _episode(self) -> int:
        return self._posterior.episodes if self._posterior else 0

    def _lacks_feedback(self) -> bool:
        return bool(self._posterior and self._posterior.awaiting_feedback)

    def _needed(self) -> list[str]:
        plants = [plant for plant in _PLANTS if plant in self.roster] or [
            "plant" if self.settings["plant"] else _USUAL_PLANTS
        ]
        return [_ESTIMATOR, "mpc_controller", *plants, *["recorder"] * self.settings["record"]]

    def _absent(self) -> str:
        absent = [node for node in self._needed() if node not in self.roster]
        return ", ".join(absent) or ("" if self._posterior else _ESTIMATOR)

    def _fault(self) -> str:
        if len(plants := [plant for plant in _PLANTS if plant in self.roster]) > 1:
            return f"a {plants[0]} and a {plants[1]} share one namespace; give each its own"
        for node in self.roster.twins:
            return f"two {node} nodes share one namespace; give each run its own"
        for node in self.roster.disagreeing(self.config_digest):
            return f"{node} was started with another configuration than {MANAGER}"
        # Hardware that is never reset keeps its stretches until the estimator is back.
        spared = _ESTIMATOR if self.settings["continuing"] and "plant" in self.roster else "none"
        for node in self._needed():
            if node != spared and self.roster.silence(node) > self.settings["node_timeout"]:
                return f"{node} has been silent for {self.settings['node_timeout']:g} s"
        is_due = self._awaited and not (self._posterior and self._awaited.startswith(spared))
        if is_due and self._seconds_stalled > self.settings["startup_timeout"]:
            return f"gave up after {self.settings['startup_timeout']:g} s on {self._awaited}"
        return ""

    def _announce(
        self, phase: int, message: str = "", episode: int | None = None, awaited: str = ""
    ) -> None:
        self._awaited = awaited
        status = EpisodeStatus(
            episode=self._episode if episode is None else episode,
            episodes=self._goals.target(self._episode) if self._posterior else 0,
            phase=phase,
            message=message,
        )
        if self._posterior:
            status.header = self._posterior.header
        if status != self._status:
            self._status, self._seconds_stalled = status, 0.0
            self._status_publisher.publish(status)
            self._goals.report(status)
            if message and phase != EpisodeStatus.FAILED:
                self.get_logger().info(message)

    def _on_posterior(self, posterior: Posterior) -> None:
        self._posterior, self._seconds_stalled = posterior, 0.0
        self._advance()

    def _on_result(self, result: EpisodeResult) -> None:
        if result.episode <= self._episode:
            self._last_ended = max(self._last_ended, result.episode)

    def _advance(self) -> None:
        next(self._script, None)


NODE = EpisodeManager
