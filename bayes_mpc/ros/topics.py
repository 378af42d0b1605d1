"""The names, types and QoS of what the nodes say to each other."""

from dataclasses import dataclass
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock

from bayes_mpc.model.scenario import Scenario
from bayes_mpc_msgs import msg


@dataclass(frozen=True)
class Topic:
    """All topics are reliable. Latched ones also reach a node that starts, or restarts, late."""

    name: str
    type: Any
    latched: bool = True
    per_step: bool = False  # the publisher keeps a whole episode, not just its last message
    kept: int = 1

    def publisher_qos(self, scenario: Scenario) -> QoSProfile:
        return self.qos(scenario.episode_length + 1 if self.per_step else self.kept)

    def subscriber_qos(self, scenario: Scenario) -> QoSProfile:
        return self.qos(2 * scenario.episode_length + 100 if self.per_step else 100)

    def qos(self, depth: int) -> QoSProfile:
        durability = DurabilityPolicy.TRANSIENT_LOCAL if self.latched else DurabilityPolicy.VOLATILE
        return QoSProfile(depth=depth, durability=durability)


STATE = Topic("state", msg.State, per_step=True)
CONTROL = Topic("control", msg.Control, per_step=True)
CONTROL_REQUEST = Topic("control_request", msg.ControlRequest)  # only with `continuing`
PLAN = Topic("plan", msg.Plan, per_step=True)
TRANSITION = Topic("transition", msg.Transition, per_step=True)
COST_FEEDBACK = Topic("cost_feedback", msg.CostFeedback)
ANSWER = Topic("answer", msg.Answer, latched=False, kept=10)  # an old one must not be said again
ANSWER_HEARD = Topic("answer_heard", msg.Answer, latched=False, kept=10)
EPISODE_RESULT = Topic("episode_result", msg.EpisodeResult)
MODEL_PARAMETERS = Topic("model_parameters", msg.ModelParameters)
MARGINS = Topic("margins", msg.Margins)
EPISODE_SIGNALS = Topic("episode_signals", msg.Signals)
SAMPLES = Topic("samples", msg.Samples)
POSTERIOR = Topic("posterior", msg.Posterior)
CALIBRATION = Topic("calibration", msg.Posterior)  # of the sensors' own parameters
MODEL_CHECK = Topic("model_check", msg.ModelCheck)
EPISODE_STATUS = Topic("episode_status", msg.EpisodeStatus)
HEARTBEAT = Topic("heartbeat", msg.Heartbeat, latched=False, kept=10)
CLOCK = Topic("clock", Clock, per_step=True)  # relative, so that each namespace has its own time
DIAGNOSTICS = Topic("/diagnostics", DiagnosticArray, latched=False, kept=10)

RESAMPLE = "resample"
RESET_PLANT = "reset_plant"
SYNC_RECORDER = "sync_recorder"
PAUSE = "pause"
RESUME = "resume"
RUN_EPISODES = "run_episodes"
