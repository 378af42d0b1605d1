"""The ways from a prior and a likelihood to draws, means and intervals."""
