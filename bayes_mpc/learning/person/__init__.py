"""Learning from what a person says of an episode."""
