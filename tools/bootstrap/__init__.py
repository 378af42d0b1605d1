"""Set-up of a checkout: Python packages, ROS 2, message packages and the live package."""
