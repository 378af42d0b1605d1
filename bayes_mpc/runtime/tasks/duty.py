"""The task of `continuing`: one stretch follows another, whether or not anyone learns from them."""

from bayes_mpc.runtime.tasks.attempt import Attempt
from bayes_mpc.runtime.tasks.episodes import Episodes, Graph
from bayes_mpc.runtime.tracked_plant import TrackedPlant


class Duty(Episodes):
    """Only the first stretch needs a `request`. A stretch's last state is the next one's first."""

    def __init__(self, plant: TrackedPlant, graph: Graph) -> None:
        super().__init__(plant, graph)
        self._tracked = plant

    def request(self, episode: int) -> None:
        if not self.running:
            super().request(max(episode, self._plant.episode))

    def halt(self, now: float, reason: str) -> None:
        attempt, self._attempt = self._attempt, None
        if attempt and attempt.steps > 0 and self._tracked.tracker.steps > 0:
            self._end(attempt, reason)
        self._tracked.rest()

    def _finish(self, attempt: Attempt) -> None:
        assert attempt.start is not None
        self._end(attempt, "")
        following = Attempt(self._plant, self._plant.episode)
        following.start = attempt.start + attempt.steps * self._scenario.dt
        self._step(following)

    def _end(self, attempt: Attempt, reason: str) -> None:
        self._hand_in(attempt, reason)
        super().request(attempt.episode + 1)
