"""From a car's messages to timed samples, and from those to its state."""
