"""The run folder and its bag."""
