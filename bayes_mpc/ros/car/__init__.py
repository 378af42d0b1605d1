"""A car's own messages, and the tools that talk to a car's operator."""
