"""Bad messages are rejected with a warning, and change nothing."""

import copy
import math

import numpy as np
import pytest

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.loop import run_episodes
from bayes_mpc.learning.plants.simulated import SimulatedPlant

msg = pytest.importorskip("bayes_mpc_msgs.msg", reason="ROS 2 is not sourced; use ./run test")

from bayes_mpc.ros import topics  # noqa: E402

STATE = [0.5, 0.1, 0.0, 0.1, 7.0, -1.0]


def changed(message, **fields):
    message = copy.deepcopy(message)
    for name, value in fields.items():
        setattr(message, name, value)
    return message


def send_and_expect(graph, node, publisher, message, warning):
    before = node.output.count(warning)
    publisher.publish(message)
    graph.until(lambda: node.output.count(warning) > before)


def test_the_estimator_learns_from_the_good_messages_alone(graph):
    from bayes_mpc_msgs.srv import Resample

    scenario = load_scenario()
    mpc = Mpc(scenario)
    (episode,) = run_episodes(Agent(scenario), mpc, SimulatedPlant(scenario, mpc), [0])
    x, u = episode.trajectory.states.tolist(), episode.trajectory.inputs.tolist()
    good = [msg.Transition(step=k, state=x[k], input=u[k], next_state=x[k + 1]) for k in range(39)]
    score = msg.CostFeedback(value=float(episode.feedback[0]))

    node, posteriors = graph.node("posterior_estimator"), graph.collect(topics.POSTERIOR)
    transitions, feedback, results = map(
        graph.publisher, (topics.TRANSITION, topics.COST_FEEDBACK, topics.EPISODE_RESULT)
    )
    results.publish(msg.EpisodeResult(steps=39, feedback_follows=True))
    for message in reversed(good[1:]):
        transitions.publish(message)
    for publisher, message, warning in [
        (transitions, changed(good[5], next_state=x[0]), "step 5 of episode 0 is a duplicate"),
        (transitions, changed(good[0], state=x[0][:5]), "state has 5 entries, not 6"),
        (transitions, changed(good[0], input=[math.nan, 0.0]), "omega = nan"),
        (transitions, changed(good[0], next_state=[1e200] * 6), "y = 1e+200"),
        (transitions, changed(good[0], step=39), "past the episode's 39 steps"),
        (transitions, changed(good[0], episode=99), "episode 99 has not begun"),
        (feedback, changed(score, value=math.nan), "feedback must be finite"),
    ]:
        send_and_expect(graph, node, publisher, message, warning)
    feedback.publish(score)
    refusal = graph.call(Resample, topics.RESAMPLE, episode=1)
    assert (refusal.success, refusal.message) == (False, "episode 0 lacks transition 0")

    transitions.publish(good[0])
    graph.until(lambda: posteriors and posteriors[-1].episodes == 1)
    send_and_expect(graph, node, transitions, good[3], "it is late")
    send_and_expect(graph, node, feedback, changed(score, value=9.0), "already has its feedback")
    assert graph.call(Resample, topics.RESAMPLE, episode=1).success
    assert list(posteriors[-1].mean) == episode.belief.mean.tolist()


def test_the_controller_acts_only_on_this_episodes_draw_and_brakes_on_failure(graph):
    from diagnostic_msgs.msg import DiagnosticStatus

    scenario = load_scenario()
    theta = scenario.parameters(goal_y=0.3)
    node, controls = graph.node("mpc_controller"), graph.collect(topics.CONTROL)
    diagnostics = graph.collect(topics.DIAGNOSTICS)
    states = graph.publisher(topics.STATE)
    # ROS's default QoS, which is not latched: anyone may publish parameters.
    draws = graph.probe.create_publisher(msg.ModelParameters, "model_parameters", 10)
    graph.until(lambda: draws.get_subscription_count() and diagnostics)

    names, values = scenario.parameter_names[::-1], theta.tolist()[::-1]
    draw = msg.ModelParameters(episode=1, names=names, values=values)
    state = msg.State(episode=1, step=4, values=STATE)
    draws.publish(changed(draw, episode=0, values=[1.0, 4.0, 2.0, 1.0]))
    states.publish(state)
    for publisher, message, warning in [
        (draws, changed(draw, values=values[:3]), "has 3 entries, not 4"),
        (draws, changed(draw, names=["goal_z", *names[1:]]), "no parameter 'goal_z'"),
        (draws, changed(draw, names=names[1:], values=values[1:]), "goal_y is missing"),
        (states, changed(state, values=[math.nan] * 6), "y = nan"),
        (states, changed(state, names=list("abcdef")), "has the names a, b"),
    ]:
        send_and_expect(graph, node, publisher, message, warning)
    assert not controls

    draws.publish(draw)
    graph.until(lambda: controls)
    expected = Mpc(scenario).solve(4, STATE, theta).inputs[0]
    assert list(controls[0].values) == expected.tolist()
    send_and_expect(graph, node, states, state, "is a duplicate")
    send_and_expect(graph, node, states, changed(state, episode=0), "it is late")

    draws.publish(changed(draw, episode=2, values=[0.3, 2.5, 0.0, 1.0]))  # a trailer of no length
    states.publish(changed(state, episode=2))
    graph.until(lambda: len(controls) == 2)
    assert (controls[1].ok, list(controls[1].values)) == (False, [0.0, 2.0])
    graph.until(lambda: any(d.status[0].level == DiagnosticStatus.ERROR for d in diagnostics))

    draws.publish(changed(draw, episode=3))
    states.publish(changed(state, episode=3))
    graph.until(lambda: len(controls) == 3)
    assert controls[2].ok
    np.testing.assert_allclose(controls[2].values, expected, atol=1e-9)


def test_the_simulator_takes_only_the_answer_to_its_last_state(graph):
    from bayes_mpc_msgs.srv import ResetPlant

    node, states = graph.node("simulator"), graph.collect(topics.STATE)
    controls = graph.publisher(topics.CONTROL)
    assert graph.call(ResetPlant, topics.RESET_PLANT, episode=0).success
    graph.until(lambda: states)
    control = msg.Control(attempt=states[0].attempt, values=[0.0, -99.0], ok=True)
    for message, warning in [
        (changed(control, step=1), "late or repeated"),
        (changed(control, attempt=1), "another plant's state"),
        (changed(control, values=[math.nan, 0.0]), "omega = nan"),
    ]:
        send_and_expect(graph, node, controls, message, warning)
    controls.publish(control)
    send_and_expect(graph, node, controls, control, "step 0 of episode 0 is late or repeated")
    assert graph.call(ResetPlant, topics.RESET_PLANT, episode=0).success
    graph.until(lambda: len(states) > 1)
    assert [state.step for state in states] == [0, 1]
    assert states[1].values[5] == pytest.approx(-0.2, abs=0.01)  # at the input limit
