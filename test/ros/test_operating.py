"""The action, pause and resume, and parameters."""

import csv

import pytest


def set_parameter(graph, node, name, value):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return graph.call(SetParameters, f"{node}/set_parameters", parameters=parameters).results[0]


def test_goals_pause_cancel_and_live_parameters(graph, reference):
    from action_msgs.msg import GoalStatus
    from rclpy.action import ActionClient
    from std_srvs.srv import Trigger

    from bayes_mpc.ros import topics
    from bayes_mpc_msgs.action import RunEpisodes
    from bayes_mpc_msgs.msg import EpisodeStatus

    def result_of(future):
        graph.until(future.done)
        return future.result()

    def send(episodes):
        goal = RunEpisodes.Goal(episodes=episodes)
        return result_of(client.send_goal_async(goal, feedback_callback=progress.append))

    statuses, progress = graph.collect(topics.EPISODE_STATUS), []
    client = ActionClient(graph.probe, RunEpisodes, topics.RUN_EPISODES)
    keys = ("--set", "autostart=false", "--set", "record=false")
    sim = graph.command("sim", "--seed", 3, "--out", graph.out, *keys)
    graph.until(lambda: client.server_is_ready() and statuses and "goal" in statuses[-1].message)

    assert graph.call(Trigger, topics.PAUSE).success
    goal = send(2)
    graph.until(lambda: statuses[-1].phase == EpisodeStatus.PAUSED)
    assert not send(1).accepted
    assert graph.finished_episodes() == 0
    assert graph.call(Trigger, topics.RESUME).success
    answer = result_of(goal.get_result_async())
    assert (answer.status, answer.result.completed) == (GoalStatus.STATUS_SUCCEEDED, 2)
    assert {0, 1} <= {report.feedback.completed for report in progress}
    assert graph.table() == reference(2)

    for node, name, value, reason in [
        ("mpc_controller", "horizon", 20, "fixed for a run"),
        ("mpc_controller", "solver", "ipopt", "read only at start"),
        ("mpc_controller", "strategy", "mean", "on the node posterior_estimator"),
        ("posterior_estimator", "strategy", "meen", "Did you mean 'mean'"),
    ]:
        refusal = set_parameter(graph, node, name, value)
        assert not refusal.successful
        assert reason in refusal.reason
    assert set_parameter(graph, "posterior_estimator", "strategy", "prior").successful
    assert set_parameter(graph, "simulator", "speed", 20).successful

    goal = send(1000)
    graph.until(lambda: graph.finished_episodes() > 2)
    goal.cancel_goal_async()
    answer = result_of(goal.get_result_async())
    assert answer.status == GoalStatus.STATUS_CANCELED
    rows = list(csv.DictReader(graph.table().splitlines()))
    assert len(rows) == 2 + answer.result.completed < 1000
    assert {(row["strategy"], row["goal_x_draw"]) for row in rows[2:]} == {("prior", "2.5")}
    client.destroy()
    sim.terminate()
    sim.finish(143)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/**:\n ros__parameters:\n  horizn: 3\n", "Did you mean 'horizon'"),
        ("/**:\n ros__parameters:\n  dt: -1\n", "dt must be above 0"),
        ("mpc_controler:\n ros__parameters:\n  horizon: 3\n", "Did you mean 'mpc_controller'"),
        ("/**:\n ros__parameters:\n  process_noise: [1, 0.5]\n", "config:=FILE"),
    ],
)
def test_a_node_refuses_a_bad_parameter_file(graph, text, message):
    (graph.folder / "bad.yaml").write_text(text)
    assert message in graph.node("mpc_controller", {}, "--params-file", "bad.yaml").finish(2)


def test_two_simulations_at_once_keep_apart(graph, reference):
    flags = ("--seed", 3, "--set", "record=false", "--episodes")
    first = graph.command("sim", *flags, 60, "--speed", 1, "--out", graph.folder / "first")
    graph.until((graph.folder / "first" / "episodes.csv").exists)
    assert "/sim2" in graph.command("sim", *flags, 2, "--out", graph.out).finish()
    assert graph.table() == reference(2)
    first.terminate()
    first.finish(143)
