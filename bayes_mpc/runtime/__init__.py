"""Runs any hardware: one supervisor, with a plant, a task and guards as its parts."""
