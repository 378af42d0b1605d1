"""The scene as messages, and opening RViz on it."""
