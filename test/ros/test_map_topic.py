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
