"""The pilot on ROS: its task under the supervisor, Nav2's actions, its world and its displays."""
