"""Starts a run's nodes: in one process, as children, or from a launch file."""
