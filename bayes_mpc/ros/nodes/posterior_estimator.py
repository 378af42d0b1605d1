"""Gathers each episode, learns from it, stores it, and draws the next one's parameters."""

import math
from dataclasses import replace
from typing import Any

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.episode import Episode
from bayes_mpc.learning.inbox import Inbox, Whole
from bayes_mpc.learning.messages import (
    ending_from,
    feedback_from,
    samples_from,
    series_from,
    step_from,
)
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.report.finishing import finish_run
from bayes_mpc.ros import conversions, topics
from bayes_mpc.ros.graph.run_node import RunError, RunNode
from bayes_mpc.ros.person.answers import Answers
from bayes_mpc.storage.run import Run
from bayes_mpc_msgs import msg
from bayes_mpc_msgs.srv import Resample


class PosteriorEstimator(RunNode):
    """The only writer of the run folder, the bag aside."""

    ROLE = "posterior_estimator"

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        self.run = Run(self.scenario)
        self._inbox = Inbox(self.run.episodes, self.scenario)
        self._draw: tuple[str, Array] | None = None  # the current episode's strategy and theta
        self._header = conversions.header_at(0)  # of the latest data
        self._model_parameters = self.advertise(topics.MODEL_PARAMETERS)
        self._posterior = self.advertise(topics.POSTERIOR)
        self._calibration = self.advertise(topics.CALIBRATION)
        self._model_check = self.advertise(topics.MODEL_CHECK)
        if self.settings["risk"]:
            self._margins = self.advertise(topics.MARGINS)
        if self.scenario.signals.names:
            self.listen(topics.EPISODE_SIGNALS, self._on_signals)
        self.listen(topics.SAMPLES, self._on_samples)
        self.listen(topics.TRANSITION, self._on_transition)
        self.listen(topics.COST_FEEDBACK, self._on_feedback)
        self.listen(topics.EPISODE_RESULT, self._on_result)
        self._answers = Answers(self, self.run, self._publish_late)
        self.create_service(Resample, topics.RESAMPLE, self._on_resample)
        self._publish_posterior(self.run.agent.posterior.belief())
        self.get_logger().info(f"{self.run.folder} holds {self.run.episodes} episodes")

    def change_setting(self, name: str, value: object) -> None:
        super().change_setting(name, value)
        self.run.change_strategy(self.settings["strategy"])

    def warning(self) -> str:
        return " ".join(self.run.check.findings)

    def diagnose(self) -> tuple[str, dict[str, object]]:
        return "", {"episodes": self.run.episodes, "without_feedback": len(self.run.unscored)}

    def close(self) -> None:
        self.run.close()
        finish_run(self.run.folder, self.finished or self.run.episodes >= self.settings["episodes"])

    def _on_transition(self, message: msg.Transition) -> None:
        step = step_from(message, self.scenario)
        self._inbox.add_step(message.episode, message.attempt, message.step, step)
        self._store_whole_episodes()

    def _on_samples(self, message: msg.Samples) -> None:
        samples = samples_from(message, self.scenario)
        if samples or message.episode >= self._inbox.episode:  # an empty one is not waited for
            self._inbox.add_samples(message.episode, message.attempt, samples)
            self._store_whole_episodes()

    def _on_signals(self, message: msg.Signals) -> None:
        self._inbox.add_signals(message.episode, self.scenario.signals.table(series_from(message)))
        self._store_whole_episodes()

    def _on_result(self, message: msg.EpisodeResult) -> None:
        self._inbox.plant_sends_samples = (
            self.count_publishers(self.resolve_topic_name(topics.SAMPLES.name)) > 0
        )
        self._inbox.add_ending(message.episode, ending_from(message, self.scenario))
        self._header = message.header
        self._store_whole_episodes()

    def _on_feedback(self, message: msg.CostFeedback) -> None:
        feedback = feedback_from(message)
        if message.episode < self.run.episodes:
            self.run.add_late_feedback(message.episode, feedback)
            self._publish_late(message.episode)
        else:
            self._inbox.add_feedback(message.episode, feedback)
            self._store_whole_episodes()

    def _on_resample(self, request: Any, response: Any) -> Any:
        episode = self.run.episodes
        response.success = request.episode == episode
        if response.success:
            self._current_draw()
        elif request.episode > episode:
            response.message = f"episode {episode} lacks {self._inbox.missing()}"
        else:
            response.message = f"episode {request.episode} is over"
        return response

    def _current_draw(self) -> tuple[str, Array]:
        if self._draw is None:
            episode, names = self.run.episodes, self.scenario.parameter_names
            theta, margins = self.run.agent.decide(episode)
            if margins is not None:
                limits, values = self.scenario.limits.names, margins.ravel().tolist()
                self._margins.publish(
                    msg.Margins(header=self._header, episode=episode, names=limits, values=values)
                )
            self._draw = self.run.agent.strategy, theta
            self._model_parameters.publish(
                msg.ModelParameters(
                    header=self._header, episode=episode, names=names, values=theta.tolist()
                )
            )
        return self._draw

    def _store_whole_episodes(self) -> None:
        while whole := self._inbox.take():
            for flaw in whole.flaws:
                self.reject(f"part of episode {self.run.episodes}", flaw)
            episode = self._learn_from(whole)
            self.run.commit(episode)
            self._draw = None
            self.get_logger().info(_describe(episode))
            self._publish_check(episode.index)
            self._publish_posterior(episode.belief)
            if episode.word:
                self._answers.announce(episode.index, episode.word)

    def _learn_from(self, whole: Whole) -> Episode:
        strategy, theta = self._current_draw()
        agent, (trajectory, feedback, outcome, _) = self.run.agent, whole
        try:
            episode = agent.conclude(self.run.episodes, theta, trajectory, feedback, outcome)
        except DataError as error:
            raise RunError(f"cannot learn from episode {self.run.episodes}: {error}") from None
        return replace(episode, strategy=strategy)

    def _publish_late(self, episode: int) -> None:
        self._publish_check(episode)
        self._publish_posterior(self.run.agent.posterior.belief())

    def _publish_check(self, episode: int) -> None:
        findings = self.run.check.findings
        self._model_check.publish(
            msg.ModelCheck(header=self._header, episode=episode, findings=findings)
        )
        for finding in findings:
            self.get_logger().warning(f"model check of episode {episode}: {finding}")
        if findings:
            self.publish_diagnostics()

    def _publish_posterior(self, belief: Belief) -> None:
        progress = {
            "header": self._header,
            "episodes": self.run.episodes,
            "awaiting_feedback": self.run.awaits_feedback,
            "run_folder": str(self.run.folder),
        }
        if belief.calibration:
            self._calibration.publish(conversions.posterior_message(belief.calibration, **progress))
        self._posterior.publish(conversions.posterior_message(belief, **progress))


def _describe(episode: Episode) -> str:
    outcome = episode.outcome
    figures = {"cost": outcome.cost, "regret": outcome.regret, "violation": outcome.violation}
    parts = [f"{name} {value:.3g}" for name, value in figures.items() if not math.isnan(value)]
    parts += [f"stopped early: {outcome.stop_reason}"] * bool(outcome.stop_reason)
    return f"episode {episode.index}: {', '.join(parts)}"


NODE = PosteriorEstimator
