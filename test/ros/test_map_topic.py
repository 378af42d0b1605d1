from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bayes_mpc.scenarios.dock_yard import stored_keys
from bayes_mpc.vehicle.geometry.occupancy import Occupancy


def test_a_latched_map_goes_into_the_keys_and_is_not_asked_for_again(graph, monkeypatch):
    from nav_msgs.msg import OccupancyGrid
    from rclpy.qos import DurabilityPolicy, QoSProfile

    grid = OccupancyGrid(data=[0, 100, -1, 0, 0, 10])
    grid.info.width, grid.info.height, grid.info.resolution = 3, 2, 0.5
    grid.info.origin.position.x = -2.0
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = graph.probe.create_publisher(OccupancyGrid, "/map", latched)
    publisher.publish(grid)
    monkeypatch.setenv("ROS_DOMAIN_ID", str(graph.domain))
    keys = stored_keys({"model.map_topic": "/map"})
    cells = Occupancy.from_text(keys["model.map_cells"])
    assert (cells.resolution, cells.origin) == (0.5, (-2, 0, 0))
    assert cells.blocked.tolist() == [[False, True, True], [False, False, False]]
    graph.probe.destroy_publisher(publisher)
    assert stored_keys(keys) == keys


def test_unknown_cells_that_a_map_server_sends_as_free_are_found_in_its_file(
    graph, monkeypatch, tmp_path
):
    from nav_msgs.msg import OccupancyGrid
    from rclpy.qos import DurabilityPolicy, QoSProfile

    (tmp_path / "yard.pgm").write_bytes(b"P5 3 1 255\n" + bytes([254, 0, 205]))
    fields = "image: yard.pgm\nresolution: 0.5\norigin: [0, 0, 0]\nfree_thresh: 0.25"
    (tmp_path / "yard.yaml").write_text(fields)
    graph.probe.declare_parameter("yaml_filename", str(tmp_path / "yard.yaml"))
    grid = OccupancyGrid(data=[0, 100, 0])
    grid.info.width, grid.info.height, grid.info.resolution = 3, 1, 0.5
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    graph.probe.create_publisher(OccupancyGrid, "/map", latched).publish(grid)
    monkeypatch.setenv("ROS_DOMAIN_ID", str(graph.domain))
    with ThreadPoolExecutor() as pool:
        keys = pool.submit(stored_keys, {"model.map_topic": "/map"})
        graph.until(keys.done)
    cells = Occupancy.from_text(keys.result()["model.map_cells"])
    assert cells.blocked.tolist() == [[False, True, True]]


def test_a_server_whose_file_is_elsewhere_gets_a_warning(graph, caplog):
    from bayes_mpc.ros.map_topic import with_unknown_cells

    heard = Occupancy("/map", 0.5, (0, 0, 0), np.zeros((1, 3), bool))
    assert with_unknown_cells(heard, ["/on/the/robot.yaml"]) is heard
    assert "free_thresh" in caplog.text
