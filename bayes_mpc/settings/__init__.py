"""Configuration keys, and the reading and checking of their values."""
