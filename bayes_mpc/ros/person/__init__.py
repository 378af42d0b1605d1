"""How a person beside the plant is heard."""
