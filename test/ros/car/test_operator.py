"""When the rehearsal's operator carries a car that stands still."""

import pytest

from bayes_mpc import load_scenario
from bayes_mpc.vehicle.standin.truth import PATIENCE

LOOKS = 2 * int(PATIENCE)  # the operator looks once a second


@pytest.mark.parametrize("looks_per_episode", [2, LOOKS])
def test_a_still_car_is_carried_only_when_one_episode_is_stuck(
    graph, monkeypatch, looks_per_episode
):
    """A draw may leave the car where it is. Many such episodes in a row are still progress."""
    from geometry_msgs.msg import PoseArray

    from bayes_mpc.ros.car import rehearsal_operator
    from bayes_mpc.ros.car.standin_messages import pose_message
    from bayes_mpc.ros.startup.spinning import ros_context
    from bayes_mpc.vehicle.geometry.outline import Pose
    from bayes_mpc_msgs.msg import EpisodeResult, EpisodeStatus

    monkeypatch.setenv("ROS_DOMAIN_ID", str(graph.domain))
    monkeypatch.setattr(rehearsal_operator, "SETTLING_TIME", 0)
    scenario = load_scenario("car_trailer", {"car.drive_back": True})
    truth, carried = PoseArray(poses=2 * [pose_message(Pose(0.0, 0.0, 0.0))]), []
    with ros_context([]):
        operator = rehearsal_operator.RehearsalOperator(scenario, "rehearsal", lambda *_: None)
        monkeypatch.setattr(operator, "_carry_to_start", carried.append)
        for episode in range(LOOKS // looks_per_episode):
            operator._on_status(EpisodeStatus(episode=episode, phase=EpisodeStatus.RUNNING))
            for _ in range(looks_per_episode):
                operator._attend()
            operator._on_result(EpisodeResult(episode=episode))
            operator._on_truth(truth)
        operator.destroy_node()
    assert bool(carried) == (looks_per_episode > PATIENCE)
