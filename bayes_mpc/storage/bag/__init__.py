"""Writing, repairing and reading rosbag2 recordings."""
