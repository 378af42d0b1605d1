"""A real car, with no ROS. Nothing here reads a clock: every call is handed the time."""
