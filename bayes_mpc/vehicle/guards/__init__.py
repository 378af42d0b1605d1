"""The reasons to stop a car."""
