"""`bayes-mpc rehearse`: real processes, over real DDS."""

import csv
import signal
import sys

import pytest

from bayes_mpc.cli.main import main

# Slow and patient, so that a busy machine does not trip the guards.
PATIENT = {
    "dt": 0.5,
    "horizon": 7,
    "solve_time_limit": 0,
    "node_timeout": 60,
    "feedback_wait": 20,
    "car.state_timeout": 3,
    "car.peer_timeout": 10,
    "car.max_clock_jump": 10,
}


def rehearse(graph, config, keys, episodes, **options):
    pytest.importorskip("mujoco", reason="the extra `mujoco` is not installed")
    flags = [
        word for item in {**PATIENT, **keys}.items() for word in ("--set", f"{item[0]}={item[1]}")
    ]
    run = ("--config", config, "--episodes", episodes, "--out", graph.out)
    return graph.command("rehearse", *run, *flags, **options)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def test_a_rehearsal_drives_scores_and_ends(graph):
    """With every convention changed, the stand-in and the bridge must still agree."""
    keys = {
        "car.origin": [10, -5, 3.1],
        "car.pose_offset": [0.2, 0.05, 0.5],
        "car.invert_hitch": True,
        "model.max_speed": 0.3,  # at this dt, a faster car covers a trailer's length in one step
        "model.start_x": [2.2, 2.2],
        "model.start_y": [0.0, 0.0],
        "car.pose_type": "pose_with_covariance",
    }
    process = rehearse(graph, "f1tenth_trailer", keys, 1)
    output = process.finish()
    assert "cm from the true goal" in output and "The stand-in has steering_gain 0.8," in output
    (episode,), (parked,) = rows(graph.out / "episodes.csv"), rows(graph.out / "parking.csv")
    if not episode["stop_reason"]:
        assert float(parked["parking_error"]) < 0.4  # it starts 0.7 m away
        assert float(episode["feedback"]) > float(parked["parking_error"]) ** 2 - 0.1
    assert not any(word in episode["stop_reason"] for word in ("following", "jump", "jackknife"))
    assert process.group_is_gone()


def test_it_stays_in_its_namespace_and_leaves_nothing_after_sigkill(graph):
    keys = {"car.command_topic": "/cmd", "car.pose_topic": "/mocap/car", "record": False}
    process, probe = rehearse(graph, "ros2_control", keys, 100), graph.probe
    from nav_msgs.msg import Odometry

    odometry = []
    probe.create_subscription(Odometry, "/rehearsal/odom", odometry.append, 1)
    graph.until(lambda: odometry and odometry[-1].pose.pose.position.x < -0.1)
    graph.until(lambda: probe.count_publishers("/rehearsal/cmd"))
    assert not probe.count_publishers("/cmd") and not probe.count_publishers("/mocap/car")
    spoken = [
        kinds[0]
        for find in (
            probe.get_publisher_names_and_types_by_node,
            probe.get_subscriber_names_and_types_by_node,
        )
        for _, kinds in find("standin_car", "/rehearsal")
    ]
    assert "geometry_msgs/msg/TwistStamped" in spoken
    assert not any(kind.startswith("bayes_mpc") for kind in spoken)
    process.send_signal(signal.SIGKILL)
    graph.until(process.group_is_gone)


def test_a_real_run_is_never_carried_on_with_the_stand_in(tmp_path, capsys):
    out = str(tmp_path / "run")
    assert (
        main(
            ["learn", "--set=report=false", "--config", "f1tenth", "--episodes", "1", "--out", out]
        )
        == 0
    )
    assert main(["rehearse", "--resume", "--out", out]) == 2
    assert "is not a rehearsal" in capsys.readouterr().err


def test_without_mujoco_it_says_what_to_install(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    assert main(["rehearse", "--out", str(tmp_path / "run")]) == 1
    assert "pip install mujoco" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_a_problem_that_is_no_vehicle_is_refused(capsys):
    assert main(["rehearse", "--scenario", "reactor"]) == 2
    assert "is not a vehicle" in capsys.readouterr().err
