"""What the core and a dying node have to say reaches /rosout, and the terminal once."""


def test_a_warning_of_the_core_and_a_fatal_error(graph):
    from rcl_interfaces.msg import Log

    from bayes_mpc.ros.topics import EPISODE_STATUS, Topic

    said = graph.collect(Topic("/rosout", Log))
    (config := graph.folder / "empty.yaml").touch()
    node = graph.node("recorder", {"config": config})
    graph.until(lambda: said)
    status = EPISODE_STATUS.type
    graph.publisher(EPISODE_STATUS).publish(status(phase=status.FAILED, message="no fuel"))
    graph.until(lambda: said[-1].level == 50)
    assert (said[0].name, said[0].level) == ("recorder", 30)
    assert "sets no keys" in said[0].msg and "no fuel" in said[-1].msg
    output = node.finish(1)
    assert output.count("sets no keys") == output.count("no fuel") == 1
