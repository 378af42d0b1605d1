"""A posterior from a recording: a bag, or a CSV log."""
