"""Functions among the parameters: Gaussian processes that are linear in their weights."""
