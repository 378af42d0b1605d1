"""Every way of running gives the same episodes, also when it is cut short."""

import os
import signal

import pytest

NODES = ["posterior_estimator", "recorder", "mpc_controller", "simulator", "episode_manager"]


def heard(graph):
    from bayes_mpc.ros import topics

    beats = graph.collect(topics.HEARTBEAT)
    return lambda: {beat.node for beat in beats}


def test_sim_equals_learn_and_sums_up(graph, reference):
    flags = "--seed", 3, "--episodes", 4, "--set", "report=true"
    output = graph.command("sim", *flags, "--out", graph.out).finish()
    assert graph.table() == reference(4)
    assert "rejected" not in output
    for expected in ("trailer_length [m]", "90 % interval", "late regret", "report.html", "/bag"):
        assert expected in output


@pytest.mark.parametrize("order", [NODES, NODES[::-1]], ids=["manager last", "manager first"])
def test_separate_processes_equal_learn_in_any_order(graph, reference, order):
    from bayes_mpc.ros import topics

    present, clock, nodes = heard(graph), graph.collect(topics.CLOCK), []
    for name in order:
        nodes.append(graph.node(name, {"seed": 3, "episodes": 3}))
        graph.until(lambda name=name: name in present() or graph.finished_episodes())
    graph.until(lambda: all(node.poll() is not None for node in nodes))
    assert not any("rejected" in node.finish() for node in nodes)
    assert graph.table() == reference(3)
    times = [tick.clock.sec + 1e-9 * tick.clock.nanosec for tick in clock]
    assert len(times) > 40
    assert times == sorted(set(times))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=str)
def test_an_interrupted_sim_resumes_to_the_same_run(graph, reference, stop):
    sim = graph.command("sim", "--seed", 3, "--episodes", 60, "--speed", 10, "--out", graph.out)
    graph.until(lambda: graph.finished_episodes() >= 2)
    sim.send_signal(stop)
    output = sim.finish(-stop if stop == signal.SIGKILL else 128 + stop)
    assert stop == signal.SIGKILL or "--resume" in output
    assert sim.group_is_gone()
    kept = graph.finished_episodes()
    assert graph.table() == reference(kept)
    graph.command("sim", "--resume", "--episodes", kept + 2, "--out", graph.out).finish()
    assert graph.table() == reference(kept + 2)


def test_an_interrupted_learn_resumes_to_the_same_run(graph, reference):
    learn = graph.command("learn", "--seed", 3, "--episodes", 10**6, "--out", graph.out)
    graph.until(graph.finished_episodes)
    learn.send_signal(signal.SIGINT)
    learn.finish(130)
    total = max(60, graph.finished_episodes() + 1)
    graph.command("learn", "--resume", "--episodes", total, "--out", graph.out).finish()
    assert graph.finished_episodes() == total
    assert graph.table().startswith(reference(60))


def test_nodes_that_restart_carry_on_with_nothing_lost(graph, reference):
    keys = {"seed": 3, "episodes": 60, "speed": 10, "resume": True, "record": False}
    keys["node_timeout"] = 60
    nodes = {name: graph.node(name, keys) for name in NODES if name != "recorder"}
    for name in list(nodes):
        before = graph.finished_episodes()
        graph.until(lambda before=before: graph.finished_episodes() > before)
        nodes[name].kill()
        nodes[name].wait()
        nodes[name] = graph.node(name, keys)
    before = graph.finished_episodes()
    graph.until(lambda: graph.finished_episodes() > before + 1)
    for node in nodes.values():
        node.terminate()
        node.finish()
    assert graph.table() == reference(graph.finished_episodes())


def test_a_missing_node_is_named(graph):
    keys = {"startup_timeout": 1}
    output = graph.node("episode_manager", keys).finish(1)
    assert "posterior_estimator, mpc_controller, simulator or car_bridge, recorder" in output


@pytest.mark.parametrize("victim", ["mpc_controller", "episode_manager"])
def test_a_dead_node_is_named_and_ends_the_others(graph, reference, victim):
    keys = {"seed": 3, "episodes": 60, "speed": 10, "record": False, "node_timeout": 3}
    nodes = {name: graph.node(name, keys) for name in NODES if name != "recorder"}
    graph.until(graph.finished_episodes)
    os.kill(nodes.pop(victim).pid, signal.SIGKILL)
    for node in nodes.values():
        assert f"{victim} has been silent" in node.finish(1)
    assert graph.table() == reference(graph.finished_episodes())


@pytest.mark.parametrize(
    ("seeds", "message"),
    [([1], "mpc_controller was started with another"), ([0, 0], "two mpc_controller nodes")],
)
def test_nodes_that_do_not_belong_together_are_refused(graph, seeds, message):
    for seed in seeds:
        graph.node("mpc_controller", {"seed": seed})
    assert message in graph.node("episode_manager").finish(1)


def test_sim_equals_learn_when_both_start_from_an_earlier_run(graph, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    graph.command("learn", "--episodes", 1, "--out", first).finish()
    flags = "--episodes", 2, "--set", f"start_from={first}"
    graph.command("learn", *flags, "--out", second).finish()
    graph.command("sim", *flags, "--out", graph.out).finish()
    assert (graph.out / "episodes.csv").read_text() == (second / "episodes.csv").read_text()
